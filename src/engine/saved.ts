// Datasets that a script stores by hand, with `dump()`. No step can make them again, so nothing may overwrite or clean
// them up.

import { resolve } from "node:path";
import { discard } from "../base/disk/atomic.ts";
import { statIfExists } from "../base/disk/files.ts";
import { failure, NotFoundError, ObjectCollision } from "../base/errors.ts";
import { canonicalJson } from "../base/json.ts";
import { checkName, foldName, refuseReservedName } from "../catalog/names.ts";
import type { Project } from "../catalog/project.ts";
import { type AnyDataset, attributesOf, storedDataset } from "../dataset/dataset.ts";
import { damaged } from "../dataset/file/layout.ts";
import { readDatasetFile, readDatasetMetadata } from "../dataset/file/read.ts";
import { writeDatasetFile } from "../dataset/file/write.ts";
import { hashValue } from "../dataset/hash.ts";
import { checkMetadata, isSealed, seal } from "../dataset/metadata.ts";
import { fileOfStep } from "../graph/graph.ts";
import { kindEdited, listingOf, type ResultKind, withKnownKind } from "../store/listing.ts";
import { withLock } from "../store/lock.ts";
import { type DatasetRef, refOf } from "../store/store.ts";
import { GitIgnore } from "./outputs/gitignore.ts";
import { normalisePath } from "./outputs/output-paths.ts";
import { closedBits } from "./outputs/protect.ts";
import { readSoundPin, writePins } from "./pins.ts";
import { planOf } from "./plan.ts";
import { isMarkedPrivate } from "./privacy.ts";
import { scopeOf } from "./scope.ts";
import type { Workspace } from "./workspace.ts";

function nameOf({ project, graph }: Workspace, { name }: AnyDataset): string {
  if (name === undefined)
    throw failure("BAD_NAME", "A dataset needs a name to be saved", {
      hint: 'Write new Dataset({ name: "…", data }), or set its name.',
    });
  checkName(name);
  if (!project.pins.has(name) && !graph.producerOf(name)) refuseReservedName(name);
  const twin = [...project.pins.names(), ...graph.datasets].find(
    (other) => other !== name && foldName(other) === foldName(name),
  );
  if (twin === undefined) return name;
  throw new ObjectCollision(`"${name}" and "${twin}" would be one file on a disk that ignores case`, {
    hint: "Choose another name.",
  });
}

/** What a step makes is pinned by that step alone, or its recipe would vouch for something that it never gave. */
function isPinnedByStep({ project, graph }: Workspace, { metadata, id }: DatasetRef): boolean {
  const name = metadata.dataset_name;
  const step = graph.producerOf(name);
  if (!step || readSoundPin(project, name)?.id === id) return step !== undefined;
  throw new ObjectCollision(
    `"${name}" is made by step "${step.name}" (${fileOfStep(step)}), and cannot be saved by hand`,
    {
      hint: `Run "edata build ${name}", or save this under another name.`,
    },
  );
}

function hasNoData(dataset: AnyDataset): boolean {
  return attributesOf(dataset).every(([, value]) => value === undefined);
}

/** A dataset may list the files of a datasource, or those of an output that a step or a pin of this project has. */
function asItMayBeSaved({ project, outputPaths }: Workspace, dataset: AnyDataset, name: string): AnyDataset {
  return withKnownKind(dataset, name, (kind) => {
    if (kind.type !== "output") return listingOf(dataset.data) !== undefined || isPinnedKind(project, kind);
    return outputPaths.ownerOf(normalisePath(kind.path)) !== undefined || isPinnedKind(project, kind);
  });
}

function isPinnedKind(project: Project, kind: ResultKind): boolean {
  return project.pins.names().some((name) => Bun.deepEquals(readSoundPin(project, name)?.kind, kind));
}

/** `afterPrivate` says that the script has loaded private data. Only `private: false` in the metadata overrules that. */
export async function dump(
  workspace: Workspace,
  given: AnyDataset,
  { existsOk, afterPrivate }: { existsOk: boolean; afterPrivate?: boolean },
): Promise<void> {
  const { project, store, task } = workspace;
  const name = nameOf(workspace, given);
  const step = workspace.graph.producerOf(name);
  // The code of such a step can be run by hand too, and should then go on to its end.
  if (step?.transformations.some((each) => each.name === "edata.notebook" || each.name === "edata.command")) {
    return task.emit({
      type: "note",
      message: `"${name}" is not saved now: step "${step.name}" makes it, and "edata build" will store it`,
    });
  }
  const inherits = afterPrivate && given.metadata.private === undefined && !step;
  const dataset = asItMayBeSaved(workspace, inherits ? given.with({ metadata: { private: true } }) : given, name);
  if (dataset.metadata.private) closedBits(workspace);
  workspace.cache(GitIgnore).addOwnFiles();
  await withLock({ folder: project.paths.locks, subject: `dataset "${name}"`, task }, async () => {
    const temporary = store.temporary();
    const exists = (): ObjectCollision =>
      new ObjectCollision(`A dataset "${name}" is saved already`, {
        hint: "Use dump({ existsOk: true }) to replace it. The old one stays in the cache.",
      });
    if (!existsOk && statIfExists(store.namedFile(name))) throw exists();
    try {
      const ref = refOf(await writeDatasetFile(temporary, dataset, { name, algorithm: project.algorithm }));
      const byStep = isPinnedByStep(workspace, ref);
      const old = readSoundPin(project, name);
      if (!existsOk && (old?.id ?? ref.id) !== ref.id) throw exists();
      if (old && old.metadata.hashes.data !== ref.metadata.hashes.data && hasNoData(dataset)) {
        throw failure("BAD_VALUE", `Cannot replace "${name}" with a dataset that has no data`, {
          hint: "Was it loaded with metadataOnly? To change only its metadata, use updateCatalog().",
        });
      }
      // The marks come first, so that no clean-up ever sees a file without one.
      for (const saved of byStep ? [] : [ref, ...(old && !old.made ? [old] : [])]) store.markSaved(saved);
      await store.publish(ref, await store.commit(temporary, ref), { saved: !byStep });
      if (!byStep) writePins(project, [ref]);
    } finally {
      discard(temporary);
    }
  });
}

export async function updateCatalog(workspace: Workspace, given: AnyDataset): Promise<void> {
  const name = nameOf(workspace, given);
  const isMetadataOnly = isSealed(given.metadata) && hasNoData(given);
  const dataset = isMetadataOnly ? given : asItMayBeSaved(workspace, given, name);
  checkMetadata(dataset.metadata);
  const attributes = attributesOf(dataset);
  const unread = isMetadataOnly && isSealed(dataset.metadata) ? dataset.metadata.hashes : undefined;
  const hashes =
    unread ??
    Object.fromEntries(attributes.map(([key, value]) => [key, hashValue(value, workspace.project.algorithm, key)]));
  const ref = refOf(seal(dataset.metadata, name, hashes));
  if (isPinnedByStep(workspace, ref)) return;
  const old = readSoundPin(workspace.project, name);
  const sameData = old && old.id !== ref.id && canonicalJson(old.metadata.hashes) === canonicalJson(hashes);
  if (sameData && !Bun.deepEquals(old.kind, ref.kind)) throw kindEdited(name);
  const stored = sameData && (await workspace.store.find(old));
  if (!stored) return writePins(workspace.project, [ref]);
  // New metadata is a new id, which the stored copy would no longer match.
  await dump(workspace, Object.assign(readDatasetFile(stored), { metadata: dataset.metadata }), {
    existsOk: true,
    afterPrivate: isMarkedPrivate(old),
  });
}

/** The named copy, else the pinned version in the cache. Nothing is built. */
export async function fromDisk(workspace: Workspace, name: string, metadataOnly: boolean): Promise<AnyDataset> {
  const { project, store } = workspace;
  checkName(name);
  const named = store.namedFile(name);
  const ref = (await store.claimOf(named)) ?? readSoundPin(project, name);
  const path = ref && (await store.find(ref));
  if (path) return metadataOnly ? storedDataset(readDatasetMetadata(path)) : readDatasetFile(path);
  if (statIfExists(named)) throw damaged(named, "it fails its checks");
  throw new NotFoundError(`No dataset "${name}" is stored here`, {
    location: { file: resolve(named) },
    hint: `Dataset.load("${name}") builds it.`,
  });
}

export async function isPrivateToday(workspace: Workspace, name: string): Promise<boolean> {
  if (!workspace.graph.producerOf(name)) return false;
  return (await planOf(workspace, scopeOf(workspace, [name]))).datasets.get(name)?.private ?? true;
}
