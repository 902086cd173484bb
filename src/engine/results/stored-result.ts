import { fileAlgorithmOf } from "../../base/hash.ts";
import { filesetFiles, type LocatedFile } from "../../sources/fileset/locations.ts";
import { hasBlobs } from "../../store/listing.ts";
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
export async function openResult({ project }: Workspace, ref: DatasetRef, path: string): Promise<StoredResult> {
  const { id, metadata } = ref;
  if (!hasBlobs(metadata)) return { id, metadata, path, blobs: [] };
  const { readDatasetFile } = await import("../../dataset/file/read.ts");
  return { id, metadata, path, blobs: filesetFiles(project, readDatasetFile(path)) };
}

/** The path of a copy of the blob that has the right bytes, if this machine has one. */
export async function findBlob({ files }: Workspace, { path, hash }: ResultBlob): Promise<string | undefined> {
  const found = await files.of(path, fileAlgorithmOf(hash));
  return found?.hash === hash ? path : undefined;
}

/** Reads every blob of a result again, wherever it is kept. Throws for those that are missing or have changed. */
export async function verifyBlobs({ project }: Workspace, { metadata }: DatasetRef, path: string): Promise<void> {
  if (!hasBlobs(metadata)) return;
  const { readDatasetFile } = await import("../../dataset/file/read.ts");
  const { Fileset } = await import("../../sources/fileset/fileset.ts");
  await new Fileset(readDatasetFile(path), { project: project.root }).verify();
}
