import { resolve } from "node:path";
import { getOwn } from "../../base/json.ts";
import type { AnyDataset } from "../../dataset/dataset.ts";
import { seal } from "../../dataset/metadata.ts";
import { buildOne, load, oneTarget } from "../../engine/run/load.ts";
import type { BuildOptions } from "../../engine/run/scheduler.ts";
import type { BuiltDataset } from "../../engine/traversal.ts";
import type { Workspace } from "../../engine/workspace.ts";
import type { Params } from "../../graph/params.ts";

/** The version of a dataset that is asked for. Nothing is built or pulled until `find` or `load` is called. */
export interface Version {
  /** For an output under `files`, the path that its step writes, from the project's root. */
  declaredPath(): string | undefined;
  /** `outputPath` is where an output under `files` can be read in this version. */
  find(): Promise<BuiltDataset & { outputPath: string | undefined }>;
  load(): Promise<AnyDataset>;
  /** Of today's version, this is known once it has been found or loaded. */
  isPrivate(): Promise<boolean>;
}

/** Today's version, or with `rev` the one that was pinned at that git revision. */
export async function versionToLoad(
  workspace: Workspace,
  { name, params = {}, rev }: { name: string; params?: Params | undefined; rev?: string | undefined },
  options: Partial<BuildOptions>,
): Promise<Version> {
  if (rev === undefined) return todaysVersion(workspace, oneTarget(workspace, name, params), options);
  const { versionAt } = await import("./revision.ts");
  const { pin, revision, find } = versionAt(workspace, { name: String(name), params, rev: String(rev) });
  const { id, metadata, kind } = pin;
  return {
    declaredPath: () => (kind.type === "output" ? kind.path : undefined),
    async isPrivate() {
      const { anyIsPrivate, pinnedVersion } = await import("../../engine/history/versions.ts");
      const isPrivate = await anyIsPrivate(workspace, [pinnedVersion(pin, revision)]);
      if (isPrivate) workspace.privateDatasets.add(metadata.dataset_name);
      return isPrivate;
    },
    async find() {
      const found = { id, metadata, kind, path: await find() };
      if (kind.type !== "output") return { ...found, outputPath: undefined };
      const { copyOfVersion } = await import("../../engine/outputs/copy-files.ts");
      return { ...found, outputPath: await copyOfVersion(workspace, found) };
    },
    async load() {
      if (!options.metadataOnly) return (await import("../../dataset/file/read.ts")).readDatasetFile(await find());
      const { storedDataset } = await import("../../dataset/dataset.ts");
      return storedDataset(seal(metadata, metadata.dataset_name, metadata.hashes));
    },
  };
}

function todaysVersion(workspace: Workspace, name: string, options: Partial<BuildOptions>): Version {
  return {
    declaredPath: () => getOwn(workspace.graph.producerOf(name)?.files, name),
    async find() {
      const built = await buildOne(workspace, name, options);
      const { kind } = built;
      return { ...built, outputPath: kind.type === "output" ? resolve(workspace.project.root, kind.path) : undefined };
    },
    load: () => load(workspace, name, options),
    isPrivate: async () => workspace.privateDatasets.has(name),
  };
}
