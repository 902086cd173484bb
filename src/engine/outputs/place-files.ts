import { chmodSync, lstatSync, mkdirSync, rmdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { discard, isTemporary, moveIntoPlace, sweepTemporaries, temporaryPath } from "../../base/disk/atomic.ts";
import { entriesIn, remove } from "../../base/disk/files.ts";
import { failure, throwIfInterrupted } from "../../base/errors.ts";
import type { Hash } from "../../base/hash.ts";
import { contentOf } from "../../store/blobs.ts";
import { type DiskFile, filesAt, isExecutable, lstatIfExists, settle, signatureOfAll } from "../../store/disk-files.ts";
import type { FilesetFile } from "../../store/listing.ts";
import type { DatasetRef } from "../../store/store.ts";
import { Replan } from "../interruptions.ts";
import type { Workspace } from "../workspace.ts";
import { displace } from "./displace.ts";
import type { OutputPlace } from "./placed.ts";

/** Puts a stored output at its path, unless it is there already. `dataset` is the file that holds its listing. */
export async function placeFiles(
  workspace: Workspace,
  place: OutputPlace,
  { ref, dataset }: { ref: DatasetRef; dataset: string },
): Promise<void> {
  const isThere = !place.isFolder || lstatIfExists(place.path)?.isDirectory();
  if (isThere && place.idOf(filesAt(place.path)) === ref.id) return;
  const listing = await workspace.store.listingIn(dataset);
  await place.change(async () => {
    const { files, bytesWritten } = await writeListing(workspace, place, listing);
    place.remember({ id: ref.id, signature: signatureOfAll(files) });
    if (bytesWritten === undefined) return;
    workspace.task.emit({ type: "transfer", action: "place", label: place.name, bytes: bytesWritten, state: "done" });
  });
}

/** Leaves nothing at the path. The caller holds its lock. */
export async function clearPlace(workspace: Workspace, place: OutputPlace): Promise<void> {
  const files = filesAt(place.path);
  if (place.idOf(files) === undefined) await keepOnly(workspace, place, new Map());
  remove(place.path);
}

/** Makes the path hold exactly the listed files. `bytesWritten` is absent if it did so already. */
export async function writeListing(
  workspace: Workspace,
  place: OutputPlace,
  listing: readonly FilesetFile[],
): Promise<{ files: DiskFile[]; bytesWritten: number | undefined }> {
  const wanted = new Map(listing.map((file) => [place.isFolder ? file.path : "", file]));
  const files = await keepOnly(workspace, place, wanted);
  for (const { name } of files) wanted.delete(name);
  if (place.isFolder) mkdirSync(place.path, { recursive: true });
  else sweepTemporaries(dirname(place.path));
  let bytesWritten: number | undefined;
  for (const [name, file] of wanted) {
    throwIfInterrupted(workspace.task.signal);
    files.push(await copyFromCache(workspace, file, { name, path: join(place.path, name) }));
    bytesWritten = (bytesWritten ?? 0) + file.size;
  }
  return { files, bytesWritten };
}

/** Keeps the files that are as wanted, deletes those that the cache has, and sets the others aside. */
async function keepOnly(
  workspace: Workspace,
  place: OutputPlace,
  wanted: ReadonlyMap<string, FilesetFile>,
): Promise<DiskFile[]> {
  const found = filesAt(place.path);
  const isAllOurs = place.idOf(found) !== undefined;
  const kept: DiskFile[] = [];
  const personal: string[] = [];
  for (const file of place.withoutHalfWritten(found)) {
    throwIfInterrupted(workspace.task.signal);
    const listed = wanted.get(file.name);
    const mayBeListed = listed?.size === file.stats.size && isExecutable(file.stats) === (listed.executable ?? false);
    const settled = mayBeListed ? settle(file) : file;
    const hash = mayBeListed || !isAllOurs ? await hashOf(settled) : undefined;
    if (mayBeListed && hash === listed.hash) kept.push(settled);
    else if (isAllOurs || (await isStored(workspace, file, hash))) remove(file.path);
    else personal.push(file.path);
  }
  displace(workspace, place.name, personal);
  if (kept.length === 0) remove(place.path);
  else if (place.isFolder) removeEmptyFolders(place.path);
  return kept;
}

async function hashOf({ path, stats }: DiskFile): Promise<Hash | undefined> {
  return stats.isFile() ? (await contentOf(path)).hash : undefined;
}

/** Whether deleting a file loses nothing. A temporary file is one that edata was copying when it was killed. */
async function isStored({ store }: Workspace, { name, stats }: DiskFile, hash: Hash | undefined): Promise<boolean> {
  if (isTemporary(name.slice(name.lastIndexOf("/") + 1))) return true;
  return hash !== undefined && store.blobs.isSound({ hash, size: stats.size });
}

function removeEmptyFolders(folder: string): void {
  for (const entry of entriesIn(folder)) {
    if (!entry.isDirectory()) continue;
    const path = join(folder, entry.name);
    removeEmptyFolders(path);
    if (entriesIn(path).length === 0) rmdirSync(path);
  }
}

/** Nothing that a listing names can be reached through a link, because `keepOnly` has left none in the folder. */
async function copyFromCache(
  { store, task }: Workspace,
  file: FilesetFile,
  { name, path }: Pick<DiskFile, "name" | "path">,
): Promise<DiskFile> {
  const temporary = temporaryPath(dirname(path));
  if (!(await store.blobs.copyOut(file, temporary))) {
    store.forgetBlobs();
    const message = `The stored copy of ${file.path} is missing or damaged`;
    task.emit({ type: "warning", message: `${message}. It is not used` });
    throw new Replan(failure("DAMAGED_FILE", message, { hint: "Check the disk, and run the command again." }));
  }
  try {
    const { mode } = lstatSync(temporary);
    // Whoever may read an executable file may run it.
    const wantedMode = file.executable ? mode | ((mode & 0o444) >> 2) : mode & ~0o111;
    if (wantedMode !== mode) chmodSync(temporary, wantedMode);
    moveIntoPlace(temporary, path);
  } catch (error) {
    discard(temporary);
    throw error;
  }
  return settle({ name, path, stats: lstatSync(path) });
}
