import { basename, join, sep } from "node:path";
import { isInside, statIfExists } from "../../base/disk/files.ts";
import { getOwn } from "../../base/json.ts";
import { type Project, resolveUserPath } from "../../catalog/project.ts";
import type { RawFile } from "../entry/datasource.ts";

/** Where a `path` or a manual download is looked for. */
export type Place =
  | { kind: "file"; path: string }
  /** `prefix` goes before the names of its files, to keep them apart from the datasource's other files. */
  | { kind: "folder"; path: string; pattern: string | undefined; prefix: string };

/** The folder or bucket in which this person keeps a datasource's fileset. */
export function personalBase(project: Project, datasource: string): string | undefined {
  const base = getOwn(project.config.filesets, datasource);
  return base === undefined || base.startsWith("s3://") ? base : resolveUserPath(project, base);
}

export function placeOf(project: Project, file: RawFile): Place {
  if (file.path === undefined) return { kind: "file", path: join(project.paths.raw, file.name) };
  const path = resolveUserPath(project, file.path);
  const base = personalBase(project, file.datasource.name);
  const personal = base?.startsWith("s3://") ? undefined : base;
  if (personal && statIfExists(join(personal, file.name))?.isFile())
    return { kind: "file", path: join(personal, file.name) };
  const stats = statIfExists(path);
  const { folder, pattern } = stats ? { folder: path, pattern: undefined } : splitPattern(project, path);
  if (stats ? !stats.isDirectory() : !pattern && !personal) return { kind: "file", path };
  const alone = file.datasource.entry.files.length === 1;
  const prefix = alone || folder === project.root ? "" : `${folderLabel(project, folder)}/`;
  return { kind: "folder", path: personal ? join(personal, prefix, ".") : folder, pattern, prefix };
}

/** A folder's name goes into recipes, so it must not follow where this person has put data/raw. */
function folderLabel({ paths }: Project, folder: string): string {
  return folder === paths.raw ? "raw" : basename(folder);
}

/** Brackets in the project's own path are not a pattern. */
function splitPattern({ root, paths }: Project, path: string): { folder: string; pattern: string | undefined } {
  const literal = [paths.raw, root].find((folder) => isInside(folder, path))?.length ?? 0;
  const wild = path.slice(literal).search(/[*?[{]/);
  if (wild < 0) return { folder: path, pattern: undefined };
  const cut = path.lastIndexOf(sep, literal + wild);
  return { folder: path.slice(0, cut) || sep, pattern: path.slice(cut + 1).replaceAll(sep, "/") };
}
