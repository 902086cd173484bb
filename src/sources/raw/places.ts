// Where a raw file or folder is looked for, and which files a folder holds.

import { realpathSync } from "node:fs";
import { basename, dirname, join, resolve, sep } from "node:path";
import { entriesIn, isInside, statIfExists, upwardsFrom } from "../../base/disk/files.ts";
import { compareText, getOwn } from "../../base/json.ts";
import { type Project, resolveUserPath } from "../../catalog/project.ts";
import { submodulesOf } from "../../store/git.ts";
import type { RawFile } from "../datasource.ts";
import { isPassedOver } from "../read/members.ts";

const GLOB_CHARACTER = /[*?[{]/;

/** Where a `path` or a manual download is looked for. */
export type Place =
  | { kind: "file"; path: string }
  /** `prefix` goes before the names of its files, to keep them apart from the datasource's other files. */
  | { kind: "folder"; path: string; pattern: string | undefined; prefix: string };

/** The folder or bucket in which the user keeps a datasource's fileset. */
export function personalBase(project: Project, datasource: string): string | undefined {
  const base = getOwn(project.config.filesets, datasource);
  return base === undefined || base.startsWith("s3://") ? base : resolveUserPath(project, base);
}

export function placeOf(project: Project, file: RawFile): Place {
  if (file.path === undefined) return { kind: "file", path: join(project.paths.raw, file.name) };
  const path = resolveUserPath(project, file.path);
  const personal = personalFolder(project, file.datasource.name);
  if (personal) {
    const personalFile = join(personal, file.name);
    if (statIfExists(personalFile)?.isFile()) return { kind: "file", path: personalFile };
  }

  // A path that exists is never a pattern, whatever characters it has.
  const stats = statIfExists(path);
  const { folder, pattern } = stats ? { folder: path, pattern: undefined } : splitPattern(project, path);
  // A path that does not exist is taken for a file, unless it is a pattern or the user keeps its files elsewhere.
  const isFolder = stats ? stats.isDirectory() : Boolean(pattern || personal);
  if (!isFolder) return { kind: "file", path };

  const isOnlyItem = file.datasource.entry.files.length === 1;
  const prefix = isOnlyItem || folder === project.root ? "" : `${folderLabel(project, folder)}/`;
  // Joining with "." drops the slash at the end of the prefix.
  const folderPath = personal ? join(personal, prefix, ".") : folder;
  return { kind: "folder", path: folderPath, pattern, prefix };
}

function personalFolder(project: Project, datasource: string): string | undefined {
  const base = personalBase(project, datasource);
  return base?.startsWith("s3://") ? undefined : base;
}

/** A folder's name goes into recipes, so it must not follow where the user has put data/raw. */
function folderLabel({ paths }: Project, folder: string): string {
  return folder === paths.raw ? "raw" : basename(folder);
}

/** Splits a path into the folder before its first wildcard, and the pattern from there on. */
export function splitPattern({ root, paths }: Project, path: string): { folder: string; pattern: string | undefined } {
  // Brackets in the project's own path are not wildcards, so the search starts after it.
  const projectFolder = [paths.raw, root].find((folder) => isInside(folder, path));
  const searchStart = projectFolder?.length ?? 0;
  const wildcardOffset = path.slice(searchStart).search(GLOB_CHARACTER);
  if (wildcardOffset < 0) return { folder: path, pattern: undefined };
  const folderEnd = path.lastIndexOf(sep, searchStart + wildcardOffset);
  const folder = path.slice(0, folderEnd) || sep;
  const pattern = path.slice(folderEnd + 1).replaceAll(sep, "/");
  return { folder, pattern };
}

interface Listed {
  path: string;
  /** From the folder, with forward slashes, and composed (NFC) whatever the file system does. */
  name: string;
}

/** A place in a folder where files should be, and are not. */
export interface Gap extends Listed {
  /** A file whose "name" is not UTF-8 is there, but cannot be opened. */
  kind: "link" | "submodule" | "name";
}

interface ListOptions {
  inFileset?: boolean | undefined;
  noteGap?(gap: Gap): void;
}

/** The files below a folder, or those that match a pattern, in order of name. Links are followed, but not in a circle. */
export function listFolder(
  folder: string,
  pattern?: string,
  { inFileset = false, noteGap }: ListOptions = {},
): Listed[] {
  const glob = pattern === undefined ? undefined : new Bun.Glob(pattern.normalize("NFC"));
  const maxDepth = depthOf(pattern);
  const found: Listed[] = [];
  const visit = (parent: string, prefix: string, ancestors: readonly string[]): void => {
    const real = realpathSync(parent);
    if (ancestors.includes(real)) return;
    const entries = entriesIn(parent);
    if (noteGap && entries.length === 0 && mayLeadToMatch(prefix, pattern) && isSubmodule(parent)) {
      noteGap({ kind: "submodule", path: parent, name: prefix });
    }
    for (const entry of entries) {
      if (isPassedOver(entry.name, inFileset)) continue;
      const path = parent + sep + entry.name;
      const name = prefix + entry.name.normalize("NFC");
      // The runtime gives U+FFFD for a byte that is not UTF-8, and no file of that name is found.
      const mayBeGarbled = name.includes("\ufffd");
      // Anything else may be a link, and `stat` tells what it leads to.
      const kind = !mayBeGarbled && (entry.isFile() || entry.isDirectory()) ? entry : statIfExists(path);
      if (kind?.isDirectory()) {
        const depth = ancestors.length + 1;
        if (depth < maxDepth) visit(path, `${name}/`, [...ancestors, real]);
      } else if (kind?.isFile()) {
        if (!glob || glob.match(name)) found.push({ path, name });
      } else if (!kind && (glob?.match(name) || mayLeadToMatch(`${name}/`, pattern))) {
        noteGap?.({ kind: mayBeGarbled && !entry.isSymbolicLink() ? "name" : "link", path, name });
      }
    }
  };
  if (statIfExists(folder)?.isDirectory()) visit(folder, "", []);
  return found.sort((a, b) => compareText(a.name, b.name));
}

/** Whether a pattern could match something in a subfolder, given with a slash at its end. */
function mayLeadToMatch(subfolder: string, pattern: string | undefined): boolean {
  if (pattern === undefined) return true;
  const wanted = pattern.normalize("NFC").split("/");
  for (const [level, name] of subfolder.split("/").slice(0, -1).entries()) {
    const part = wanted[level] ?? "";
    if (part.includes("**")) return true;
    if (level === wanted.length - 1 || !new Bun.Glob(part).match(name)) return false;
  }
  return true;
}

/** How many levels of folders a pattern can reach into, counting the one that it starts in. */
function depthOf(pattern: string | undefined): number {
  if (pattern === undefined || pattern.includes("**")) return Infinity;
  return pattern.split("/").length;
}

/** Whether a repository around this folder lists it as a git submodule. */
function isSubmodule(folder: string): boolean {
  const wanted = resolve(folder);
  return upwardsFrom(dirname(wanted)).some((top) => submodulesOf(top).includes(wanted));
}
