import { type Dirent, lstatSync, readdirSync, readFileSync, realpathSync, rmSync, type Stats, statSync } from "node:fs";
import { basename, dirname, isAbsolute, join, relative, sep } from "node:path";
import { Observations } from "./observations.ts";
import { fileError, isMissing } from "./system-errors.ts";

// Code that decides whether a build has anything to do must read through these functions, which tell `Observations`.

function unlessMissing<T>(path: string, read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (isMissing(error)) return undefined;
    Observations.incomplete();
    throw fileError("read", path, error);
  }
}

export function statIfExists(path: string): Stats | undefined {
  const stats = unlessMissing(path, () => statSync(path, { throwIfNoEntry: false }));
  Observations.file(path, stats);
  return stats;
}

/** The same for a link itself. */
export function lstatIfExists(path: string): Stats | undefined {
  const stats = unlessMissing(path, () => lstatSync(path, { throwIfNoEntry: false }));
  Observations.file(path, stats);
  return stats;
}

export function readIfExists(path: string): Buffer | undefined;
export function readIfExists(path: string, mostBytes: number): Buffer | "too large" | undefined;
export function readIfExists(path: string, mostBytes = Infinity): Buffer | "too large" | undefined {
  // Looking first also spares the error of a failed read, which costs far more than the look.
  const stats = statIfExists(path);
  return stats && (stats.size > mostBytes ? "too large" : unlessMissing(path, () => readFileSync(path)));
}

export function readTextIfExists(path: string): string | undefined {
  return statIfExists(path) && unlessMissing(path, () => readFileSync(path, "utf8"));
}

/** The names in a folder, in no set order; none where the folder is missing. */
export function namesIn(folder: string): string[] {
  const names = unlessMissing(folder, () => readdirSync(folder)) ?? [];
  Observations.folder(folder, names);
  return names;
}

export function entriesIn(folder: string): Dirent[] {
  const entries = unlessMissing(folder, () => readdirSync(folder, { withFileTypes: true })) ?? [];
  if (Observations.areWanted) {
    const names = entries.map(({ name }) => name);
    // The names alone would not show that a file was replaced by a folder of the same name.
    for (const name of names) statIfExists(folder + sep + name);
    Observations.folder(folder, names);
  }
  return entries;
}

/** Removes a file or a whole folder, if it is there. */
export function remove(path: string): void {
  try {
    rmSync(path, { recursive: true, force: true });
  } catch (error) {
    if (!isMissing(error)) throw fileError("write", path, error);
  }
}

/** A relative path with forward slashes, as pins and messages hold it on every system. */
export function portablePath(root: string, path: string): string {
  return relative(root, path).split(sep).join("/");
}

/** Whether `path` is `folder` or lies below it. */
export function isInside(folder: string, path: string): boolean {
  const between = relative(folder, path);
  return between !== ".." && !between.startsWith(`..${sep}`) && !isAbsolute(between);
}

/** The path itself, and then each folder above it. */
export function upwardsFrom(path: string): string[] {
  const paths = [path];
  for (let parent = dirname(path); parent !== paths.at(-1); parent = dirname(parent)) paths.push(parent);
  return paths;
}

/** Like `isInside`, for paths that are tidy already. It is asked thousands of times for one step. */
export function liesIn(folder: string, path: string): boolean {
  return path.startsWith(folder) && (path.length === folder.length || path[folder.length] === sep || folder === sep);
}

/** The top of the git repository that a folder lies in. It is found without starting git. */
export function repositoryTop(folder: string): string | undefined {
  return upwardsFrom(folder).find((each) => statIfExists(join(each, ".git")));
}

/** The path with its links resolved, as far as it exists. */
export function realPath(path: string): string {
  const parent = dirname(path);
  if (statIfExists(path) || parent === path) return realpathSync(path);
  return join(realPath(parent), basename(path));
}

/** Hidden files start with ".", and the lock files of Microsoft Office with "~$". */
const JUNK_PREFIXES = [".", "~$"];
const JUNK_NAME = /^(__MACOSX|__pycache__|Thumbs\.db|desktop\.ini)$/i;

/** Whether a file or folder of this name is hidden, or left behind by a system or an editor. */
export function isHiddenOrJunk(name: string): boolean {
  return JUNK_PREFIXES.some((prefix) => name.startsWith(prefix)) || JUNK_NAME.test(name);
}
