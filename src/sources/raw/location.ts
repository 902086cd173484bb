import { basename, join, sep } from "node:path";
import { isInside, statIfExists } from "../../base/disk/files.ts";
import { getOwn } from "../../base/json.ts";
import { type Project, resolveUserPath } from "../../catalog/project.ts";
import type { RawFile } from "../entry/datasource.ts";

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
function splitPattern({ root, paths }: Project, path: string): { folder: string; pattern: string | undefined } {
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
