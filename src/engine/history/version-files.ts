import { chmodSync } from "node:fs";
import { basename, join } from "node:path";
import { discard } from "../../base/disk/atomic.ts";
import { fileAlgorithmOf, hexOf } from "../../base/hash.ts";
import { readDatasetFile } from "../../dataset/file/read.ts";
import { filesAt } from "../../store/disk-files.ts";
import { type FilesetFile, isOneFile } from "../../store/listing.ts";
import { withLock } from "../../store/lock.ts";
import type { DatasetRef } from "../../store/store.ts";
import { copyFiles } from "../outputs/copy-files.ts";
import type { Workspace } from "../workspace.ts";

const WRITE_BITS = 0o222;

/**
 * Gives the path of a read-only copy of a stored output under `files`, with the name that its step gave it.
 * The output's own path holds today's version, and a program must not be handed the cache's blobs.
 */
export function copyOfVersion(workspace: Workspace, version: DatasetRef & { path: string }): Promise<string> {
  const { project, store, task } = workspace;
  const { id, kind, path } = version;
  const copy = join(project.paths.versions, hexOf(id), basename(kind.type === "output" ? kind.path : ""));
  return withLock({ folder: project.paths.locks, subject: `the copy of ${id}`, task }, async () => {
    if (await holdsExactly(workspace, copy, { listing: await store.listingIn(path), isFile: isOneFile(kind) })) {
      return copy;
    }
    discard(copy);
    await copyFiles(workspace, readDatasetFile(path), { to: copy, check() {} });
    for (const file of filesAt(copy)) chmodSync(file.path, file.stats.mode & ~WRITE_BITS);
    return copy;
  });
}

async function holdsExactly(
  { files }: Workspace,
  copy: string,
  { listing, isFile }: { listing: FilesetFile[]; isFile: boolean },
): Promise<boolean> {
  const present = new Map(filesAt(copy).map((file) => [file.name, file]));
  if (present.size === 0 || present.size !== listing.length) return false;
  for (const { path, hash } of listing) {
    const file = present.get(isFile ? "" : path);
    if (!file?.stats.isFile() || (await files.of(file.path, fileAlgorithmOf(hash)))?.hash !== hash) return false;
  }
  return true;
}
