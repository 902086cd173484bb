import { chmodSync, lstatSync, rmdirSync, type Stats } from "node:fs";
import { sep } from "node:path";
import { backdate } from "../base/disk/atomic.ts";
import { entriesIn, lstatIfExists, namesIn } from "../base/disk/files.ts";
import { isSettled, signatureOf } from "../base/disk/observations.ts";
import { failure } from "../base/errors.ts";
import { type Hash, hashOnce } from "../base/hash.ts";
import { compareText } from "../base/json.ts";

/**
 * What systems and tools leave in any folder that they visit. It is neither a result nor a person's work. A name here is
 * dropped from outputs, so the list is far shorter than that of what never counts, and a new name changes hashes.
 */
const LITTER = /^(\.DS_Store|Thumbs\.db|desktop\.ini|__pycache__|\.ipynb_checkpoints)$/;

/** At the top of an output folder, these are how a person keeps the folder in git. They are no part of a result. */
const GIT_FILES = [".gitignore", ".gitkeep"];

/** Something that is not a folder, at or below an output's path. It may be a link. */
export interface DiskFile {
  /** From the output's path, with forward slashes. It is empty where that path is no folder. */
  name: string;
  path: string;
  stats: Stats;
}

/** What is at a path, in order of name. No link is followed. */
export function filesAt(top: string): DiskFile[] {
  const files: DiskFile[] = [];
  const visit = (path: string, name: string): void => {
    const stats = lstatIfExists(path);
    // The runtime gives U+FFFD for a byte that is not UTF-8, and then finds no file of that name.
    if (!stats && name.includes("\ufffd")) {
      throw failure("WRITE_FAILED", `The name of ${name} is not UTF-8, so it can be no part of an output`, {
        location: { file: top },
        hint: "Give it another name, as convmv does.",
      });
    }
    if (stats && !stats.isDirectory()) files.push({ name, path, stats });
    for (const entry of stats?.isDirectory() ? namesIn(path) : []) {
      const isGitFile = name === "" && GIT_FILES.includes(entry);
      if (!isGitFile && !LITTER.test(entry)) visit(path + sep + entry, name ? `${name}/${entry}` : entry);
    }
  };
  visit(top, "");
  return files.sort((a, b) => compareText(a.name, b.name));
}

/** The paths of the files that keep an output folder in git. */
export function gitFilesAt(top: string): string[] {
  if (!lstatIfExists(top)?.isDirectory()) return [];
  return GIT_FILES.map((name) => top + sep + name).filter((path) => lstatIfExists(path));
}

/** What to delete to be rid of an output: its path, or all else in a folder that has files for git. */
export function pathsToClear(top: string): string[] {
  const spared = gitFilesAt(top);
  if (spared.length === 0) return [top];
  const inFolder = namesIn(top).map((name) => top + sep + name);
  return inFolder.filter((path) => !spared.includes(path));
}

/** The bytes at or below a path. No link is followed. */
export function sizeOf(path: string): number {
  const stats = lstatIfExists(path);
  if (!stats?.isDirectory()) return stats?.size ?? 0;
  return namesIn(path).reduce((sum, name) => sum + sizeOf(path + sep + name), 0);
}

/** Lets the owner change every folder at or below a path. A copy of read-only data has folders that nobody may. */
export function unlockFolders(path: string): void {
  const stats = lstatIfExists(path);
  if (!stats?.isDirectory()) return;
  if ((stats.mode & 0o700) !== 0o700 && stats.uid === process.getuid?.()) chmodSync(path, stats.mode | 0o700);
  for (const entry of entriesIn(path)) if (entry.isDirectory()) unlockFolders(path + sep + entry.name);
}

/** A result lists only files, so an output has no empty folder in it, whether it was just made or put back. */
export function removeEmptyFolders(top: string): void {
  for (const entry of entriesIn(top)) {
    if (!entry.isDirectory()) continue;
    const path = top + sep + entry.name;
    removeEmptyFolders(path);
    if (namesIn(path).length === 0) rmdirSync(path);
  }
}

/** Makes sure that any later write to a file shows in its signature. Call it before reading the file. */
export function settle(file: DiskFile): DiskFile {
  if (isSettled(file.stats) || !file.stats.isFile()) return file;
  try {
    backdate(file.path);
    return { ...file, stats: lstatSync(file.path) };
  } catch {
    // It is someone else's file. A signature that it cannot have keeps it from being trusted.
    return { ...file, stats: Object.assign(file.stats, { ctimeMs: 0 }) };
  }
}

/** Changes whenever one of the files does, or one comes or goes. */
export function signatureOfAll(files: readonly DiskFile[]): Hash {
  const lines = files.map(({ name, stats }) => `${name}\0${signatureOf(stats)}`);
  return hashOnce("xxh64", lines.sort().join("\0"));
}

export function isExecutable({ mode }: Stats): boolean {
  return process.platform !== "win32" && (mode & 0o100) !== 0;
}

/** Whether this is an ordinary file with the size and the executable bit that a listing has. */
export function looksAsListed(stats: Stats, listed: { size: number; executable?: boolean }): boolean {
  return stats.isFile() && stats.size === listed.size && isExecutable(stats) === (listed.executable ?? false);
}
