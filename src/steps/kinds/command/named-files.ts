import type { Stats } from "node:fs";
import { isAbsolute, join, resolve } from "node:path";
import { isInside, portablePath, statIfExists } from "../../../base/disk/files.ts";
import { unlessItThrows } from "../../../base/errors.ts";
import type { Hash } from "../../../base/hash.ts";
import { getOwn, sortKeys } from "../../../base/json.ts";
import type { CodeContext } from "../../../code/context.ts";
import { hashPythonScript } from "../../../code/python/summaries.ts";
import { pathsMentioned } from "../../../observe/command-words.ts";
import type { FileState } from "../../../store/file-hashes.ts";
import { deletedInGit } from "../../../store/git.ts";

const SYSTEM_PATH = /^\/(dev|proc|sys)\/|\.exe$/;
const EXECUTABLE_BITS = 0o111;
/** What lies beside the `bin` folder of a Python or conda environment. */
const ENVIRONMENT_MARKERS = ["pyvenv.cfg", "conda-meta"];
/** In bytes. No system takes a longer name for one file or folder. */
const LONGEST_NAME = 255;
const LONGEST_PATH = 4095;

/** A file that an argument names. */
export interface NamedFile {
  path: string;
  /** As the recipe has it. */
  name: string;
  stats: Stats;
}

/** The files that the arguments name and that exist, except installed programs. */
export function namedFiles(root: string, args: readonly string[]): NamedFile[] {
  const found = new Map<string, NamedFile>();
  for (const word of pathsMentioned(args)) {
    const path = resolve(root, word);
    const isOutsideProject = isAbsolute(word) && !isInside(root, path);
    // These change all the time, so that even a look at one would keep the step out of the memo.
    if (isOutsideProject && SYSTEM_PATH.test(path)) continue;
    const stats = statsOf(path);
    if (!stats?.isFile() || isInEnvironment(path)) continue;
    const isInstalledProgram = isOutsideProject && (stats.mode & EXECUTABLE_BITS) !== 0;
    if (isInstalledProgram) continue;
    const name = isOutsideProject ? word : portablePath(root, path);
    found.set(name, { path, name, stats });
  }
  return [...found.values()];
}

/** A Python script counts without its comments and formatting. A pinned hash of all its bytes stands while it holds. */
export async function hashNamedFiles(
  context: CodeContext,
  named: readonly NamedFile[],
  pinned: Readonly<Record<string, Hash>> | undefined,
): Promise<Record<"hashes" | "wholeHashes", Record<string, Hash>> & { states: FileState[] }> {
  const hashes: [string, Hash][] = [];
  const wholeHashes: [string, Hash][] = [];
  const states: FileState[] = [];
  for (const { path, name } of named) {
    const state = await context.files.of(path);
    if (!state) continue;
    const isScript = name.endsWith(".py") && getOwn(pinned, name) !== state.hash;
    hashes.push([name, (isScript && (await hashPythonScript(context, path))) || state.hash]);
    wholeHashes.push([name, state.hash]);
    states.push(state);
  }
  return {
    hashes: sortKeys(Object.fromEntries(hashes)),
    wholeHashes: sortKeys(Object.fromEntries(wholeHashes)),
    states,
  };
}

/**
 * The pinned files that are named, are not here, and count as pinned: one outside the project, as on a disk that is not
 * mounted, a member's own file, and raw data that git does not show as deleted.
 */
export function absentAsPinned(
  context: CodeContext,
  { args, memberFiles }: { args: readonly string[]; memberFiles: readonly string[] },
  pinned: Readonly<Record<string, Hash>> = {},
): Record<string, Hash> {
  const { root, paths } = context.project;
  const mayBeAbsent = (name: string): boolean =>
    isAbsolute(name) ||
    memberFiles.includes(name) ||
    (isInside(paths.raw, resolve(root, name)) && !deletedInGit(context).has(name));
  const isAbsent = (name: string): boolean =>
    !statsOf(resolve(root, name)) && pathsMentioned(args).has(name) && mayBeAbsent(name);
  return Object.fromEntries(Object.entries(pinned).filter(([name]) => isAbsent(name)));
}

/** An argument can be any text, such as a whole program, which is not even a possible path. */
function statsOf(path: string): Stats | undefined {
  const isTooLong = (text: string, most: number): boolean => Buffer.byteLength(text) > most;
  if (isTooLong(path, LONGEST_PATH) || path.split(/[\\/]/).some((name) => isTooLong(name, LONGEST_NAME))) {
    return undefined;
  }
  return unlessItThrows(() => statIfExists(path));
}

/** Such as `.venv/bin/python`. An installed program differs from machine to machine, and a recipe must not. */
function isInEnvironment(path: string): boolean {
  return ENVIRONMENT_MARKERS.some((marker) => statsOf(join(path, "..", "..", marker)));
}
