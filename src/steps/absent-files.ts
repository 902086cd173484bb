import { lstatSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { isInside, namesIn, portablePath, readTextIfExists, statIfExists } from "../base/disk/files.ts";

const SUBMODULE_PATH = /^\s*path\s*=\s*"?(.+?)"?\s*$/gm;

/** A place where a checkout should have files, and this one does not. */
export interface Gap {
  path: string;
  kind: "submodule" | "link";
}

/** A folder and a glob pattern to look for in it. */
export interface Search {
  folder: string;
  glob: string;
}

/** The path itself, and then each folder above it. */
function upwardsFrom(path: string): string[] {
  const parent = dirname(path);
  return parent === path ? [path] : [path, ...upwardsFrom(parent)];
}

function isDanglingLink(path: string): boolean {
  try {
    return !statIfExists(path) && lstatSync(path).isSymbolicLink();
  } catch {
    return false;
  }
}

/** The submodules that were not fetched, of the repository whose top is `folder` and of its other submodules. */
function emptySubmodulesOf(folder: string): string[] {
  const listed = readTextIfExists(join(folder, ".gitmodules"))?.matchAll(SUBMODULE_PATH) ?? [];
  const submodules = [...listed].map(([, path = ""]) => resolve(folder, path));
  return submodules
    .filter((path) => path !== folder && isInside(folder, path) && statIfExists(path)?.isDirectory())
    .flatMap((path) => (namesIn(path).length === 0 ? [path] : emptySubmodulesOf(path)));
}

/** Whether the search could match the path, or anything below it. */
function reaches({ folder, glob }: Search, path: string): boolean {
  if (!isInside(folder, path)) return false;
  const globParts = glob.split("/");
  for (const [i, part] of portablePath(folder, path).split("/").entries()) {
    const globPart = globParts[i];
    if (globPart === "**") return true;
    if (globPart === undefined || !new Bun.Glob(globPart).match(part)) return false;
  }
  return true;
}

/** The empty submodules and dangling links that may hide files from a search. */
export function gapsIn(search: Search): Gap[] {
  const { folder, glob } = search;
  const above = upwardsFrom(folder);
  const submodules = above.flatMap(emptySubmodulesOf).filter((path) => {
    const wantsItsFiles = glob.includes("**") || glob.split("/").length > portablePath(folder, path).split("/").length;
    return above.includes(path) || (wantsItsFiles && reaches(search, path));
  });
  const links = [...above, ...entriesOnTheWay(search)].filter(isDanglingLink);
  return [
    ...submodules.map((path): Gap => ({ path, kind: "submodule" })),
    ...links.map((path): Gap => ({ path, kind: "link" })),
  ];
}

/** All that the pattern matches, and all that it would go through to get there, whether file, folder or link. */
function entriesOnTheWay({ folder, glob }: Search): Set<string> {
  const entries = new Set<string>();
  if (!statIfExists(folder)?.isDirectory()) return entries;
  const parts = glob.split("/");
  for (let count = 1; count <= parts.length; count++) {
    const start = new Bun.Glob(parts.slice(0, count).join("/"));
    for (const name of start.scanSync({ cwd: folder, onlyFiles: false })) entries.add(join(folder, name));
  }
  return entries;
}
