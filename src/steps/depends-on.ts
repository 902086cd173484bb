import { isAbsolute, join } from "node:path";
import { portablePath, statIfExists } from "../base/disk/files.ts";
import { Observations } from "../base/disk/observations.ts";
import { type Hash, hashOnce } from "../base/hash.ts";
import { sortKeys } from "../base/json.ts";
import { type Project, resolveUserPath } from "../catalog/project.ts";
import type { FileHashes, FileState } from "../store/file-hashes.ts";

/** Beyond this many matches, a pattern goes into the recipe as one hash, to keep the pin readable. */
const MOST_LISTED = 50;
const WILDCARD = /[*?[{]/;
const LAST_SEPARATOR = /[\\/][^\\/]*$/;
const STARTS_WITH_HOME_OR_VARIABLE = /^[~$]/;

/** The files that a path, a folder or a glob pattern stands for, in order. */
function matchesOf(project: Project, pattern: string): string[] {
  const path = resolveUserPath(project, pattern);
  const stats = statIfExists(path);
  if (stats && !stats.isDirectory()) return [path];
  const { folder, glob } = stats ? { folder: path, glob: "**" } : splitPattern(path, project.root);
  if (!statIfExists(folder)?.isDirectory()) return [];
  // A scan does not report the folders that it reads, so its result cannot be checked later.
  Observations.incomplete();
  const scanned = [...new Bun.Glob(glob).scanSync({ cwd: folder, followSymlinks: true })];
  const names = scanned.filter((name) => !name.includes("__pycache__"));
  return names.sort().map((name) => join(folder, name));
}

/** Splits an absolute pattern into the last folder before any wildcard, and the glob to look for in that folder. */
function splitPattern(path: string, root: string): { folder: string; glob: string } {
  // The name of the project's own folder may contain a character such as "[", which is no wildcard there.
  const searchFrom = path.startsWith(root) ? root.length : 0;
  const wildcardAt = path.slice(searchFrom).search(WILDCARD);
  const beforeWildcard = wildcardAt === -1 ? path : path.slice(0, searchFrom + wildcardAt);
  const separatorAt = beforeWildcard.search(LAST_SEPARATOR);
  return {
    folder: path.slice(0, separatorAt) || "/",
    glob: path.slice(separatorAt + 1).replaceAll("\\", "/"),
  };
}

export interface DependedFiles {
  /** By path from the project's root; `null` for a pattern that matches nothing. */
  hashes: Record<string, Hash | null>;
  states: FileState[];
  /** The files of a family's member that are not on this machine, and whose hashes are those in its pin. */
  absent?: string[];
}

export async function hashDependedFiles(
  project: Project,
  files: FileHashes,
  patterns: readonly string[],
): Promise<DependedFiles> {
  const hashes: [string, Hash | null][] = [];
  const states: FileState[] = [];
  for (const pattern of patterns) {
    const found: [string, Hash][] = [];
    // A path outside the project differs between machines, so the recipe lists the pattern and not the files' paths.
    const isPortable = !isAbsolute(pattern) && !STARTS_WITH_HOME_OR_VARIABLE.test(pattern);
    const base = isPortable ? project.root : resolveUserPath(project, pattern);
    for (const path of matchesOf(project, pattern)) {
      const state = await files.of(path);
      if (!state) continue;
      states.push(state);
      found.push([portablePath(base, path), state.hash]);
    }
    if (found.length === 0) hashes.push([pattern, null]);
    else if (isPortable && found.length <= MOST_LISTED) hashes.push(...found);
    else hashes.push([pattern, hashOnce("sha256", JSON.stringify(found))]);
  }
  return { hashes: sortKeys(Object.fromEntries(hashes)), states };
}

/** Values may be secrets, so the recipe holds their hashes; `null` for a variable that is not set. */
export function hashDependedEnv(names: readonly string[]): Record<string, Hash | null> {
  for (const name of names) Observations.variable(name);
  const hashOf = (name: string): Hash | null =>
    process.env[name] === undefined ? null : hashOnce("sha256", `${name}=${process.env[name]}`);
  return sortKeys(Object.fromEntries(names.map((name) => [name, hashOf(name)])));
}
