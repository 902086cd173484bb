// Puts file outputs and exports at the paths that their steps declare. The cache holds the result, and the path only a
// copy, which people may edit or add to. So a file is deleted only if the cache provably has it, and anything else is
// set aside.

import { chmodSync, lstatSync, mkdirSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { discard, isTemporary, moveIntoPlace, sweepTemporaries, temporaryPath } from "../../base/disk/atomic.ts";
import { lstatIfExists, remove, statIfExists } from "../../base/disk/files.ts";
import { fileError, isForbidden } from "../../base/disk/system-errors.ts";
import { failure, hasCode, throwIfInterrupted } from "../../base/errors.ts";
import type { Hash } from "../../base/hash.ts";
import type { Notice } from "../../base/task.ts";
import { WRITER_VERSION } from "../../formats/list.ts";
import { allPathsOf, type DeclaredPath } from "../../steps/job.ts";
import {
  type DiskFile,
  filesAt,
  gitFilesAt,
  looksAsListed,
  removeEmptyFolders,
  settle,
  signatureOfAll,
  unlockFolders,
} from "../../store/disk-files.ts";
import { contentOf } from "../../store/file-hashes.ts";
import { isCommitted } from "../../store/git.ts";
import type { FilesetFile } from "../../store/listing.ts";
import type { DatasetRef } from "../../store/store.ts";
import { Replan } from "../errors.ts";
import type { Workspace } from "../workspace.ts";
import { roleInPins } from "./check-paths.ts";
import { foldersAbove } from "./output-paths.ts";
import { holdsResult, OutputPlace, type StoredDataset } from "./output-place.ts";
import { restrict } from "./protect.ts";
import { displace } from "./set-aside.ts";

/**
 * Puts a dataset at the path that its step declares for it.
 * In a read-only project, files that are right will do, and a table or value can be had without its export.
 */
export async function place(workspace: Workspace, declared: DeclaredPath, stored: StoredDataset): Promise<void> {
  try {
    await placeOrThrow(workspace, declared, stored);
  } catch (error) {
    if (!isForbidden(error)) throw error;
    if (declared.key === "export") return warnOfUnwritten(workspace, declared, stored.ref);
    if (!(await holdsResult(workspace, declared, stored))) throw error;
  }
}

/** The same, for a step that is about to read the path. */
export async function placeOrThrow(workspace: Workspace, declared: DeclaredPath, stored: StoredDataset): Promise<void> {
  const put = declared.key === "files" ? placeFiles : placeExport;
  for (const at of allPathsOf(declared).map((path) => new OutputPlace(workspace, path))) {
    await put(workspace, at, stored);
    if (workspace.privateDatasets.has(stored.ref.metadata.dataset_name)) restrict(workspace, at);
  }
}

/** For each workspace, the paths that it has warned of. */
const unwritten = new WeakMap<Workspace, Set<string>>();

export function warnOfUnwritten(workspace: Workspace, { path }: DeclaredPath, { metadata }: DatasetRef): void {
  const warned = unwritten.getOrInsert(workspace, new Set());
  if (warned.has(path)) return;
  warned.add(path);
  const message = `${path} may not be what the pin of "${metadata.dataset_name}" says, and it cannot be written`;
  workspace.task.emit({ type: "warning", message });
}

/** Deletes another version of a dataset from its path, so that nobody takes it for the pinned one. */
export async function removeOutdated(workspace: Workspace, declared: DeclaredPath, ref: DatasetRef): Promise<void> {
  for (const at of allPathsOf(declared).map((path) => new OutputPlace(workspace, path))) {
    const isOutdated = (): boolean => at.heldId() !== ref.id && at.isReplaceable();
    if (!isOutdated()) continue;
    await at.change(async () => {
      if (isOutdated()) at.clear();
    });
  }
}

/** Puts a stored output at its path, unless it is there already. `dataset` is the file that holds its listing. */
async function placeFiles(workspace: Workspace, place: OutputPlace, { ref, dataset }: StoredDataset): Promise<void> {
  const isThere = (): boolean => place.heldId() === ref.id && lstatIfExists(place.path) !== undefined;
  if (isThere()) return;
  const listing = await place.listingIn({ ref, dataset });
  await place.change(async () => {
    // Another step that has it as an input may have put it there meanwhile, and be reading it.
    if (isThere()) return;
    const { files, bytesWritten } = await writeListing(workspace, place, listing);
    place.remember(ref, { signature: signatureOfAll(files) });
    if (bytesWritten === undefined) return;
    workspace.task.emit({ type: "transfer", action: "place", label: place.name, bytes: bytesWritten, state: "done" });
  });
}

/** Leaves nothing at the path but a folder's files for git, and makes the folder that it lies in. The caller holds its lock. */
export async function clearPlace(workspace: Workspace, place: OutputPlace): Promise<void> {
  await makeParent(workspace, place);
  if (!place.isReplaceable()) await keepOnly(workspace, place, new Map());
  clearForOutput(workspace, place);
}

/** A folder's files for git can stay only if the output is a folder. Otherwise they are set aside. */
function clearForOutput(workspace: Workspace, place: OutputPlace): void {
  if (!place.isFolder) displace(workspace, place.name, gitFilesAt(place.path));
  place.clear();
}

/** Makes the folder that a path lies in. A file may have that folder's name, such as the output of an earlier entry. */
async function makeParent(workspace: Workspace, place: OutputPlace): Promise<void> {
  for (const name of foldersAbove(place.name)) {
    const above = new OutputPlace(workspace, name);
    if (statIfExists(above.path)?.isFile()) await above.change(() => keepOnly(workspace, above, new Map()));
  }
  try {
    mkdirSync(dirname(place.path), { recursive: true });
  } catch (error) {
    throw fileError("write", place.path, error);
  }
}

/** Makes the path hold exactly the listed files. `bytesWritten` is absent if it did so already. */
async function writeListing(
  workspace: Workspace,
  place: OutputPlace,
  listing: readonly FilesetFile[],
): Promise<{ files: DiskFile[]; bytesWritten: number | undefined }> {
  const wanted = new Map(listing.map((file) => [place.isFolder ? file.path : "", file]));
  await makeParent(workspace, place);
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

/** Keeps the files that are as wanted, deletes those of an earlier result, and sets the others aside. */
async function keepOnly(
  workspace: Workspace,
  place: OutputPlace,
  wanted: ReadonlyMap<string, FilesetFile>,
): Promise<DiskFile[]> {
  const { store, task } = workspace;
  unlockFolders(place.path);
  const found = filesAt(place.path);
  const isUntouched = place.isReplaceable(found);
  const lastNames = isUntouched ? undefined : await namesLastPlaced(workspace, place);
  const isOfEarlierResult = async ({ name, path, stats }: DiskFile): Promise<boolean> => {
    // A temporary file is one that edata was copying when it was killed.
    if (isUntouched || isTemporary(basename(path))) return true;
    const hasNewName = name !== "" && lastNames !== undefined && !lastNames.has(name) && !wanted.has(name);
    // A copy that somebody made under a new name is theirs to keep, even after `gc` has deleted the stored one.
    // The name may also have been the whole output of an earlier entry.
    if (hasNewName && new OutputPlace(workspace, `${place.name}/${name}`).heldId() === undefined) return false;
    return stats.isFile() && store.blobs.isSound(await contentOf(path));
  };

  const kept: DiskFile[] = [];
  const personal: string[] = [];
  for (const file of found) {
    throwIfInterrupted(task.signal);
    const asWanted = await settledIfAsListed(file, wanted.get(file.name));
    if (asWanted) kept.push(asWanted);
    else if (await isOfEarlierResult(file)) remove(file.path);
    else personal.push(file.path);
  }
  displace(workspace, place.name, personal);
  if (kept.length === 0) clearForOutput(workspace, place);
  else if (place.isFolder) removeEmptyFolders(place.path);
  return kept;
}

/** The names in the result that edata last put at a path, if it still knows them. */
async function namesLastPlaced({ store }: Workspace, { last }: OutputPlace): Promise<Set<string> | undefined> {
  const claim = last && (await store.claimOf(store.cacheFile(last.id)));
  const dataset = claim?.kind.type === "output" && (await store.findFile(claim));
  return dataset ? new Set((await store.listingIn(dataset)).map(({ path }) => path)) : undefined;
}

/** The file with a signature that can be trusted from now on, if it is the listed one. */
async function settledIfAsListed(file: DiskFile, listed: FilesetFile | undefined): Promise<DiskFile | undefined> {
  if (!listed || !looksAsListed(file.stats, listed)) return undefined;
  const settled = settle(file);
  return (await contentOf(file.path)).hash === listed.hash ? settled : undefined;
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

/** Writes a table or a value to the file that `export` names, unless that is up to date. */
async function placeExport(workspace: Workspace, place: OutputPlace, { ref, dataset }: StoredDataset): Promise<void> {
  const isUpToDate = (): boolean => place.heldId() === ref.id && place.last?.writer === WRITER_VERSION;
  if (isUpToDate()) return;
  await place.change(async () => {
    // Another step that has it as an input may have written it meanwhile.
    if (isUpToDate()) return;
    const folder = dirname(place.path);
    await makeParent(workspace, place);
    sweepTemporaries(folder);
    const temporary = temporaryPath(folder);
    try {
      await writeExport(workspace, dataset, { path: temporary, place, name: ref.metadata.dataset_name });
      const { hash, size } = await contentOf(temporary);
      if ((await hashAt(place)) !== hash) {
        await clearExport(workspace, place);
        moveIntoPlace(temporary, place.path);
        workspace.task.emit({ type: "transfer", action: "place", label: place.name, bytes: size, state: "done" });
      }
      place.remember(ref, { hash, writer: WRITER_VERSION, signature: signatureOfAll(filesAt(place.path).map(settle)) });
    } finally {
      discard(temporary);
    }
  });
}

/** Deletes an export that edata wrote, and sets anything else at its path aside. The caller holds the path's lock. */
async function clearExport(workspace: Workspace, place: OutputPlace): Promise<void> {
  const files = filesAt(place.path);
  const written = place.last?.hash;
  const hash = await hashAt(place);
  const isOurs = place.idOf(files) !== undefined || (hash !== undefined && hash === written);
  const role = files.length > 0 && !isOurs && roleInPins(workspace, place.path, { codeOnly: true });
  if (role) {
    throw failure("BAD_CATALOG", `Cannot export to ${place.name}: it is ${role}`, { hint: "Choose another path." });
  }
  // Git puts another version of a committed export at its path, and can do so again.
  const canBeBroughtBack = isOurs || (hash !== undefined && isCommitted(workspace.project.root, place.name));
  displace(workspace, place.name, canBeBroughtBack ? [] : files.map(({ path }) => path));
  clearForOutput(workspace, place);
}

async function hashAt({ path }: OutputPlace): Promise<Hash | undefined> {
  const [file] = filesAt(path);
  return file?.name === "" && file.stats.isFile() ? (await contentOf(path)).hash : undefined;
}

async function writeExport(
  { task }: Workspace,
  dataset: string,
  to: { path: string; place: OutputPlace; name: string },
): Promise<void> {
  const { readDatasetFile } = await import("../../dataset/file/read.ts");
  const { writeValueToFile } = await import("../../steps/exchange/file-value.ts");
  // A step may read the export, so its cells are written as they are, as by "load -o".
  const hint = `For a spreadsheet, export xlsx, or run "edata load ${to.name} --for-spreadsheet -o FILE".`;
  const warn = (notice: Notice): void =>
    task.emit(notice.type === "warning" ? { ...notice, location: { file: to.place.path }, hint } : notice);
  try {
    await writeValueToFile(readDatasetFile(dataset), { path: to.path, formatFrom: to.place.path, warn });
  } catch (error) {
    if (!hasCode(error, "BAD_VALUE", "BAD_USAGE")) throw error;
    throw failure("BAD_VALUE", `Cannot export "${to.name}" to ${to.place.name}: ${error.message}`, {
      hint: error.hint,
    });
  }
}
