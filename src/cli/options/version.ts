import { join, posix, resolve } from "node:path";
import { NotFoundError } from "../../base/errors.ts";
import { getOwn } from "../../base/json.ts";
import type { AnyDataset } from "../../dataset/dataset.ts";
import { seal } from "../../dataset/metadata.ts";
import { buildOne, load, oneTarget } from "../../engine/run/load.ts";
import type { BuildOptions } from "../../engine/run/scheduler.ts";
import type { BuiltDataset } from "../../engine/traversal.ts";
import type { Workspace } from "../../engine/workspace.ts";
import type { Params } from "../../graph/params.ts";
import {
  type FilesetFile,
  listingOf,
  metadataOfKind,
  outputKind,
  type ResultKind,
  resultKindOf,
} from "../../store/listing.ts";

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

/** What lies at a path of a version. Of an output with several files, that may be one of them, or a subfolder. */
export function partAt(workspace: Workspace, whole: Version, part: string): Version {
  const narrow = (kind: ResultKind, listing: FilesetFile[]): { files: FilesetFile[]; path: string } | undefined => {
    const base = kind.type === "output" && (kind.isFolder ? kind.path : kind.base);
    if (!base || !(base === "." || part.startsWith(posix.join(base, "/")))) return undefined;
    const name = posix.relative(base, part);
    const file = listing.find(({ path }) => path === name);
    if (file) return { files: [{ ...file, path: posix.basename(name) }], path: part };
    const below = listing.filter(({ path }) => path.startsWith(`${name}/`));
    if (below.length === 0) {
      throw new NotFoundError(`No step makes ${part}`, { hint: `"edata load ${base}" lists the files there.` });
    }
    return { files: below.map((each) => ({ ...each, path: posix.relative(name, each.path) })), path: `${part}/` };
  };
  return {
    ...whole,
    declaredPath: () => whole.declaredPath() && part,
    async find() {
      const found = await whole.find();
      const { kind, path = "", outputPath = "" } = found;
      if (kind.type !== "output" || !narrow(kind, await workspace.store.listingIn(path))) return found;
      return { ...found, outputPath: join(outputPath, posix.relative(kind.path, part)) };
    },
    async load() {
      const dataset = await whole.load();
      const kind = resultKindOf(dataset.metadata);
      const narrowed = kind.type === "output" && narrow(kind, listingOf(dataset.data) ?? []);
      if (!narrowed) return dataset;
      return dataset.with({ data: narrowed.files, metadata: metadataOfKind(outputKind(narrowed.path)) });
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
