// A stored result with the files that it lists: finding them, checking them, and moving them to and from the shared
// cache. A step's outputs go before its record, so whoever finds that can rely on them.

import { statIfExists } from "../base/disk/files.ts";
import { failure, throwIfInterrupted } from "../base/errors.ts";
import { fileAlgorithmOf, type Hash } from "../base/hash.ts";
import { allSettledOrThrow } from "../base/task.ts";
import { plural, quotedList } from "../base/words.ts";
import { isTemporaryOutput } from "../graph/graph.ts";
import { filesetFiles, type LocatedFile } from "../sources/fileset/locations.ts";
import { isSameResult, type RecipeRecord, readRecords } from "../store/records.ts";
import type { TransferOutcome } from "../store/remote/objects.ts";
import type { SharedCache } from "../store/remote/shared-cache.ts";
import type { DatasetRef } from "../store/store.ts";
import type { Workspace } from "./workspace.ts";

/** A file that a result needs, known by the hash of its bytes. Its `path` is where this machine should have it. */
type ResultBlob = LocatedFile;

/**
 * A result as the cache, the shared cache and the checks see it: an id, its `.dataset` file, and the blobs that it needs.
 * A value or a table has no blobs, and a fileset has one for each of its files.
 */
interface StoredResult extends DatasetRef {
  path: string;
  blobs: ResultBlob[];
}

/** The result whose sound `.dataset` file is at `path`. */
export async function openResult(workspace: Workspace, ref: DatasetRef, path: string): Promise<StoredResult> {
  const { project, store } = workspace;
  if (ref.kind.type === "value") return { ...ref, path, blobs: [] };
  if (ref.kind.type === "output" && !isTemporary(workspace, ref)) {
    const listing = await store.listingIn(path);
    const blobs = listing.map(({ path: name, size, hash }) => ({ name, size, hash, path: store.blobs.pathOf(hash) }));
    return { ...ref, path, blobs };
  }
  const { readDatasetFile } = await import("../dataset/file/read.ts");
  return { ...ref, path, blobs: filesetFiles(project, readDatasetFile(path)) };
}

function isTemporary({ graph }: Workspace, { metadata }: DatasetRef): boolean {
  return isTemporaryOutput(graph, metadata.dataset_name);
}

/** The path of a copy of the blob that has the right bytes, if this machine has one. */
async function findBlob({ files, store }: Workspace, blob: ResultBlob): Promise<string | undefined> {
  const { path, hash } = blob;
  const cached = store.blobs.pathOf(hash);
  // The cache may hold a million small blobs, which would swamp the index of people's files.
  if (path !== cached && (await files.of(path, fileAlgorithmOf(hash)))?.hash === hash) return path;
  return (await store.blobs.isSound(blob)) ? cached : undefined;
}

/** Reads every blob of a result again, wherever it is kept. Throws for those that are missing or have changed. */
export async function verifyBlobs(workspace: Workspace, ref: DatasetRef, path: string): Promise<void> {
  const { project } = workspace;
  if (ref.kind.type === "value" || isTemporary(workspace, ref)) return;
  if (ref.kind.type === "output") return verifyOwnBlobs(workspace, await openResult(workspace, ref, path));
  const { readDatasetFile } = await import("../dataset/file/read.ts");
  const { Fileset } = await import("../sources/fileset/fileset.ts");
  await new Fileset(readDatasetFile(path), { project: project.root }).verify();
}

/** A blob that the cache lacks is no fault, since the result is then simply not here. */
async function verifyOwnBlobs({ store, task }: Workspace, { blobs, metadata }: StoredResult): Promise<void> {
  const damaged: ResultBlob[] = [];
  for (const blob of blobs) {
    throwIfInterrupted(task.signal);
    if (statIfExists(blob.path) && !(await store.blobs.isSound(blob))) damaged.push(blob);
  }
  if (!damaged[0]) return;
  const name = metadata.dataset_name;
  throw failure(
    "DAMAGED_FILE",
    `The stored copy of "${name}" is damaged: ${quotedList(damaged.map((blob) => blob.name))}`,
    {
      location: { file: damaged[0].path },
      hint: `Delete the damaged files from the cache. "edata load ${name}" then brings them back.`,
    },
  );
}

interface Transferred {
  name: string;
  id: Hash;
  outcome: TransferOutcome;
  /** How many of its blobs moved, if it has any. */
  files?: number | undefined;
}

/** Uploads what the shared cache lacks of a result. */
export async function pushResult(workspace: Workspace, shared: SharedCache, ref: DatasetRef): Promise<Transferred> {
  const { store, task } = workspace;
  const { id, metadata } = ref;
  const name = metadata.dataset_name;
  const path = await store.findFile(ref);
  if (!path) return { name, id, outcome: (await shared.hasDataset(ref)) ? "present" : "absent" };
  const { blobs } = await openResult(workspace, ref, path);
  // A push hashes what it reads, so the cache's own blobs need not be read before.
  const find = async (blob: ResultBlob): Promise<string | undefined> =>
    store.blobs.has(blob) && blob.path === store.blobs.pathOf(blob.hash) ? blob.path : findBlob(workspace, blob);
  const { outcome, pushed, absent } = await shared.push({ ...ref, path, files: blobs, find });
  const message = `${plural(absent, "file")} of "${name}" cannot be pushed: not on this machine as listed`;
  if (absent) task.emit({ type: "note", message });
  return { name, id, outcome, files: blobs.length > 0 ? pushed : undefined };
}

/** Uploads a step's outputs, and then the record that makes them known as the result of its recipe. */
export async function pushStepResult(
  workspace: Workspace,
  shared: SharedCache,
  { outputs, record }: { outputs: readonly DatasetRef[]; record?: RecipeRecord | undefined },
): Promise<Transferred[]> {
  const results = await allSettledOrThrow(
    outputs.filter((ref) => !isTemporary(workspace, ref)).map((ref) => pushResult(workspace, shared, ref)),
  );
  if (!record || record.kept || results.some(({ outcome }) => outcome === "absent")) return results;
  // A record that was made from pins says less than the one that the run left here.
  const local = readRecords(workspace.project.paths.cache, record.recipe).find((each) => isSameResult(each, record));
  await shared.pushRecord({ ...record, ...local, guessed: record.guessed ?? local?.guessed });
  return results;
}

/** Downloads a result with the blobs that it owns, and gives its `.dataset` file if all of that could be had. */
export async function pullWhole(
  workspace: Workspace,
  shared: SharedCache,
  ref: DatasetRef,
): Promise<string | undefined> {
  if (ref.kind.type !== "output") return shared.pullDataset(ref);
  await pullResult(workspace, shared, ref);
  return workspace.store.findAndMend(ref);
}

/** Downloads what this machine lacks of a result. With no shared cache, it only tells whether all is here. */
export async function pullResult(
  workspace: Workspace,
  shared: SharedCache | undefined,
  ref: DatasetRef,
): Promise<Transferred> {
  const { id, metadata } = ref;
  const name = metadata.dataset_name;
  const local = await workspace.store.findFile(ref);
  const path = local ?? (await shared?.pullDataset(ref));
  if (!path) return { name, id, outcome: shared?.foundDamaged(ref) ? "damaged" : "absent" };
  const { blobs } = await openResult(workspace, ref, path);
  const lacking: ResultBlob[] = [];
  for (const blob of blobs) if (!(await findBlob(workspace, blob))) lacking.push(blob);
  if (!shared) return { name, id, outcome: lacking.length > 0 ? "absent" : "present" };
  const { readDatasetFile } = await import("../dataset/file/read.ts");
  const outcomes = await shared.pullFiles(ref, lacking, (older) =>
    filesetFiles(workspace.project, readDatasetFile(older)),
  );
  const worst = (["damaged", "absent", "pulled"] as const).find((outcome) => outcomes.includes(outcome));
  const files = blobs.length > 0 ? outcomes.filter((outcome) => outcome === "pulled").length : undefined;
  return { name, id, outcome: worst ?? (local ? "present" : "pulled"), files };
}
