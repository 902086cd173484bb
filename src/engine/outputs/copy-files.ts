import { chmodSync, constants, copyFileSync, mkdirSync, statSync } from "node:fs";
import { basename, dirname, join, relative } from "node:path";
import { discard, moveIntoPlace, temporaryPath } from "../../base/disk/atomic.ts";
import { namesIn, statIfExists } from "../../base/disk/files.ts";
import { fileError } from "../../base/disk/system-errors.ts";
import { failure, throwIfInterrupted } from "../../base/errors.ts";
import { fileAlgorithmOf, hexOf } from "../../base/hash.ts";
import type { AnyDataset } from "../../dataset/dataset.ts";
import { readDatasetFile } from "../../dataset/file/read.ts";
import { Fileset } from "../../sources/fileset/fileset.ts";
import { filesAt } from "../../store/disk-files.ts";
import { type FilesetFile, isOneFile, isSafeName, resultKindOf } from "../../store/listing.ts";
import { withLock } from "../../store/lock.ts";
import type { DatasetRef } from "../../store/store.ts";
import type { Workspace } from "../workspace.ts";
import type { Overwrite } from "./overwrite.ts";

const WRITE_BITS = 0o222;

/**
 * Copies the files of a fileset to a path, which appears whole or not at all. A folder that has files is not replaced.
 * `guard` may refuse the place where a file would go.
 */
export async function copyFiles(
  { project, task }: Workspace,
  dataset: AnyDataset,
  { to, guard }: { to: string; guard?: (target: string) => Overwrite },
): Promise<void> {
  const fileset = new Fileset(dataset, { project: project.root });
  const existing = statIfExists(to);
  const isFolder = !isOneFile(resultKindOf(dataset.metadata));
  if (isFolder && existing && (!existing.isDirectory() || namesIn(to).length > 0)) {
    throw failure("BAD_USAGE", `Cannot copy "${dataset.name}" to ${to}: something is there already`, {
      hint: "It is a folder. Name a new or an empty one.",
    });
  }
  const target = !isFolder && existing?.isDirectory() ? join(to, fileset.files[0]?.path ?? "") : to;
  const overwrite = guard?.(isFolder ? join(target, "file") : target);
  const temporary = temporaryPath(dirname(target));
  try {
    if (isFolder) mkdirSync(temporary, { recursive: true });
    for (const file of fileset.files) {
      throwIfInterrupted(task.signal);
      if (!isSafeName(file.path)) throw failure("BAD_VALUE", `"${dataset.name}" lists a path outside its folder`);
      copyFile(file, await fileset.localPath(file.path), isFolder ? join(temporary, file.path) : temporary);
    }
    (overwrite ?? moveIntoPlace)(temporary, target);
  } catch (error) {
    throw fileError("write", target, error);
  } finally {
    discard(temporary);
  }
}

function copyFile({ executable }: FilesetFile, from: string, to: string): void {
  mkdirSync(dirname(to), { recursive: true });
  copyFileSync(from, to, constants.COPYFILE_FICLONE);
  if (executable) chmodSync(to, statSync(to).mode | 0o111);
}

/**
 * Gives the path of a read-only copy of a stored output under `files`, with the name that its step gave it.
 * The output's own path holds today's version, and a program must not be handed the cache's blobs.
 */
export function copyOfVersion(workspace: Workspace, version: DatasetRef & { path: string }): Promise<string> {
  const { project, store, task } = workspace;
  const { id, kind, path } = version;
  const copy = join(project.paths.versions, hexOf(id), basename(kind.type === "output" ? kind.path : ""));
  return withLock({ folder: project.paths.locks, subject: `the copy of ${id}`, task }, async () => {
    const listing = await store.listingIn(path);
    const first = kind.type === "output" && kind.base ? join(copy, relative(kind.base, kind.path)) : copy;
    if (await holdsExactly(workspace, copy, { listing, isFile: isOneFile(kind) })) return first;
    discard(copy);
    await copyFiles(workspace, readDatasetFile(path), { to: copy });
    for (const file of filesAt(copy)) chmodSync(file.path, file.stats.mode & ~WRITE_BITS);
    return first;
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
