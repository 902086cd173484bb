import { dirname, join, resolve } from "node:path";
import { readTextIfExists } from "../../base/disk/files.ts";

const PATH_LINE = /^\s*path\s*=\s*"?(.*?)"?\s*$/gm;

/** Whether a repository around this folder lists it as a git submodule. */
export function isSubmodule(folder: string): boolean {
  const wanted = resolve(folder);
  for (let below = wanted; dirname(below) !== below; below = dirname(below)) {
    const root = dirname(below);
    const listed = readTextIfExists(join(root, ".gitmodules"))?.matchAll(PATH_LINE) ?? [];
    if ([...listed].some(([, path = ""]) => resolve(root, path) === wanted)) return true;
  }
  return false;
}
