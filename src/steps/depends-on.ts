import { isAbsolute, join } from "node:path";
import { portablePath, statIfExists } from "../base/disk/files.ts";
import { Observations } from "../base/disk/observations.ts";
import { type Hash, hashOnce } from "../base/hash.ts";
import { sortKeys } from "../base/json.ts";
import { type Project, resolveUserPath } from "../catalog/project.ts";
import type { FileHashes, FileState } from "../store/file-hashes.ts";

/** Beyond this many matches, a pattern goes into the recipe as one hash, to keep the pin readable. */
const MOST_LISTED = 50;

/** The files that a path, a folder or a glob pattern stands for, in order. */
function matchesOf(project: Project, pattern: string): string[] {
  const path = resolveUserPath(project, pattern);
  const stats = statIfExists(path);
  if (stats && !stats.isDirectory()) return [path];
  const wild = path.startsWith(project.root) ? project.root.length : 0;
  const cut = stats ? path.length : path.slice(0, wild + path.slice(wild).search(/[*?[{]|$/)).search(/[\\/][^\\/]*$/);
  const cwd = path.slice(0, cut) || "/";
  if (!statIfExists(cwd)?.isDirectory()) return [];
  Observations.incomplete();
  const glob = new Bun.Glob(stats ? "**" : path.slice(cut + 1).replaceAll("\\", "/"));
  const names = [...glob.scanSync({ cwd, followSymlinks: true })].filter((name) => !name.includes("__pycache__"));
  return names.sort().map((name) => join(cwd, name));
}

export interface DependedFiles {
  /** By path from the project's root; `null` for a pattern that matches nothing. */
  hashes: Record<string, Hash | null>;
  states: FileState[];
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
    // A path from outside the project is this machine's own, so its files go by the pattern as it was written.
    const isPortable = !isAbsolute(pattern) && !/^[~$]/.test(pattern);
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
