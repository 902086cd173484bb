import { closeSync, copyFileSync, fsyncSync, lstatSync, mkdirSync, openSync, renameSync } from "node:fs";
import { dirname, join } from "node:path";
import { discard, moveIntoPlace, sweepTemporaries, temporaryPath, writeAtomic } from "../../base/disk/atomic.ts";
import { readTextIfExists, repositoryTop, statIfExists } from "../../base/disk/files.ts";
import { errnoOf, fileError } from "../../base/disk/system-errors.ts";
import type { Hash } from "../../base/hash.ts";
import { type Project, shownPath } from "../../catalog/project.ts";
import { withLock } from "../../store/lock.ts";
import { filesSharingPath, type RawFile } from "../datasource.ts";
import type { SourceContext } from "../source.ts";
import { addDownloadRecord, asidePath, DOWNLOADS_FOLDER, downloadRecords, originOf } from "./records.ts";

/** What has to happen for a finished download to get into data/raw. */
type Placement =
  /** data/raw/<name> does not exist yet. */
  | { action: "place" }
  /** It holds these very bytes, put there by edata or by the user. */
  | { action: "keep"; placedByEdata: boolean }
  /** It holds an earlier version of the same download. */
  | { action: "replace"; earlier: Hash }
  /** It belongs to the user or to another datasource. */
  | { action: "set aside" };

/**
 * Moves a finished download into data/raw, and returns its path. It gets data/raw/<name> unless that belongs to the
 * user or to another datasource. An earlier version is set aside and never deleted, because its URL may be gone.
 */
export function placeDownload(
  context: SourceContext,
  file: RawFile,
  download: { path: string; sha256: Hash },
): Promise<string> {
  const { project, task } = context;
  const { name, owner } = file;
  const { sha256: hash } = download;
  const rawPath = join(project.paths.raw, name);
  return withLock({ folder: project.paths.locks, subject: "data/raw", task }, async () => {
    const placement = await choosePlacement(context, file, hash);
    const placed = placement.action === "keep" ? placement.placedByEdata : placement.action !== "set aside";
    // The record is written before the file is moved. After a crash, a record without its file does no harm, but a
    // file without its record would be taken for the user's own.
    addDownloadRecord(project, name, { owner, origin: originOf(file.url ?? ""), hash, placed });
    ignoreInGit(project, placed ? name : undefined);
    if (placement.action === "keep") return rawPath;
    if (placement.action === "replace") {
      const aside = asidePath(project, name, placement.earlier);
      moveDurably(rawPath, aside);
      task.emit({ type: "note", message: `Moved the earlier ${name} to ${shownPath(project, aside)}` });
    }
    const target = placed ? rawPath : asidePath(project, name, hash);
    moveDurably(download.path, target);
    return target;
  });
}

async function choosePlacement({ project, files }: SourceContext, file: RawFile, hash: Hash): Promise<Placement> {
  const isReservedForUser = filesSharingPath(project, file).some(({ url }) => url === undefined);
  if (isReservedForUser) return { action: "set aside" };

  const rawPath = join(project.paths.raw, file.name);
  // lstat also sees a broken link, which must not be overwritten.
  const isFree = lstatSync(rawPath, { throwIfNoEntry: false }) === undefined;
  if (isFree) return { action: "place" };

  const existing = statIfExists(rawPath)?.isFile() ? await files.of(rawPath) : undefined;
  const recordsOfExisting = downloadRecords(project, file.name).filter(
    (record) => record.placed && record.hash === existing?.hash,
  );
  if (existing?.hash === hash) return { action: "keep", placedByEdata: recordsOfExisting.length > 0 };

  const earlierVersion = recordsOfExisting.find(({ owner }) => owner === file.owner);
  return earlierVersion ? { action: "replace", earlier: earlierVersion.hash } : { action: "set aside" };
}

const MARK = "# Written by edata, to keep downloads out of git. Remove this line to take the file over.";

/** Brackets and a final space have a meaning in .gitignore, unless a backslash comes before them. */
const NEEDS_BACKSLASH = /[[\]]| $/g;
const LINE_BREAK = /\r?\n/;

/**
 * Keeps a download out of git, while the user's own files in data/raw can still be committed. `name` is `undefined`
 * for a download that edata did not put at data/raw/<name>.
 */
function ignoreInGit({ root, paths }: Project, name: string | undefined): void {
  if (repositoryTop(root) === undefined) return;
  // The downloads folder ignores itself, so that it stays out of git even if the user has taken over data/raw/.gitignore.
  const inDownloadsFolder = join(paths.raw, DOWNLOADS_FOLDER, ".gitignore");
  if (!statIfExists(inDownloadsFolder)) writeAtomic(inDownloadsFolder, "*\n");
  const file = join(paths.raw, ".gitignore");
  const text = readTextIfExists(file) ?? `${MARK}\n/.gitignore\n`;
  if (name === undefined || !text.startsWith(MARK)) return;
  const line = `/${name.replace(NEEDS_BACKSLASH, "\\$&")}`;
  if (text.split(LINE_BREAK).includes(line)) return;
  const separator = text.endsWith("\n") ? "" : "\n";
  writeAtomic(file, `${text}${separator}${line}\n`);
}

/** Moves a file atomically and flushes it, even if data/raw and data/interim are on different disks. */
export function moveDurably(from: string, to: string): void {
  const temporary = temporaryPath(dirname(to));
  try {
    mkdirSync(dirname(to), { recursive: true });
    try {
      flush(from);
      renameSync(from, to);
    } catch (error) {
      if (errnoOf(error) !== "EXDEV") throw error;
      sweepTemporaries(dirname(to));
      copyFileSync(from, temporary);
      flush(temporary);
      moveIntoPlace(temporary, to);
      discard(from);
    }
  } catch (error) {
    discard(temporary);
    throw fileError("write", to, error);
  }
}

function flush(path: string): void {
  const fd = openSync(path, process.platform === "win32" ? "r+" : "r");
  try {
    fsyncSync(fd);
  } finally {
    closeSync(fd);
  }
}
