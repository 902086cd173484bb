import { statIfExists } from "../../base/disk/files.ts";
import { failure, throwIfInterrupted } from "../../base/errors.ts";
import { fileAlgorithmOf } from "../../base/hash.ts";
import { quotedList } from "../../base/words.ts";
import { filesetFiles, type LocatedFile } from "../../sources/fileset/locations.ts";
import type { DatasetRef } from "../../store/store.ts";
import type { Workspace } from "../workspace.ts";

/** A file that a result needs, known by the hash of its bytes. Its `path` is where this machine should have it. */
export type ResultBlob = LocatedFile;

/**
 * A result as the cache, the shared cache and the checks see it: an id, its `.dataset` file, and the blobs that it needs.
 * A value or a table has no blobs, and a fileset has one for each of its files.
 */
export interface StoredResult extends DatasetRef {
  path: string;
  blobs: ResultBlob[];
}

/** The result whose sound `.dataset` file is at `path`. */
export async function openResult({ project, store }: Workspace, ref: DatasetRef, path: string): Promise<StoredResult> {
  if (ref.kind.type === "value") return { ...ref, path, blobs: [] };
  if (ref.kind.type === "output") {
    const listing = await store.listingIn(path);
    const blobs = listing.map(({ path: name, size, hash }) => ({ name, size, hash, path: store.blobs.pathOf(hash) }));
    return { ...ref, path, blobs };
  }
  const { readDatasetFile } = await import("../../dataset/file/read.ts");
  return { ...ref, path, blobs: filesetFiles(project, readDatasetFile(path)) };
}

/** The path of a copy of the blob that has the right bytes, if this machine has one. */
export async function findBlob({ files, store }: Workspace, blob: ResultBlob): Promise<string | undefined> {
  const { path, hash } = blob;
  // The cache may hold a million small blobs, which would swamp the index of people's files.
  if (path === store.blobs.pathOf(hash)) return (await store.blobs.isSound(blob)) ? path : undefined;
  const found = await files.of(path, fileAlgorithmOf(hash));
  return found?.hash === hash ? path : undefined;
}

/** Reads every blob of a result again, wherever it is kept. Throws for those that are missing or have changed. */
export async function verifyBlobs(workspace: Workspace, ref: DatasetRef, path: string): Promise<void> {
  const { project } = workspace;
  if (ref.kind.type === "value") return;
  if (ref.kind.type === "output") return verifyOwnBlobs(workspace, await openResult(workspace, ref, path));
  const { readDatasetFile } = await import("../../dataset/file/read.ts");
  const { Fileset } = await import("../../sources/fileset/fileset.ts");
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
