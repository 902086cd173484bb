import { resolve } from "node:path";
import { isInside, realPath, statIfExists } from "../../base/disk/files.ts";
import { ObjectCollision } from "../../base/errors.ts";
import { type Project, resolveUserPath } from "../../catalog/project.ts";
import { NAMED_COPY_EXTENSION } from "../../catalog/settings.ts";
import { listFolder } from "../../sources/raw/folder.ts";
import { personalBase } from "../../sources/raw/location.ts";
import { nearestExisting } from "./nearest-root.ts";

/** A param's placeholder, such as `{date}`. A path variable such as `${raw_data_path}` does not match. */
const PARAM = /(?<!\$)\{[A-Za-z_]\w*\}/g;
const GLOB_CHARACTER = /[*?[{]/;

function holds(folder: string, file: string): boolean {
  return isInside(folder, file) || isInside(realPath(folder), realPath(file));
}

/** Whether a file, folder or glob pattern in the catalog covers the file, for any params. */
function covers(project: Project, written: string, file: string): boolean {
  const path = resolveUserPath(project, written.replace(PARAM, "*"));
  if (statIfExists(path)) return holds(path, file);
  const folder = nearestExisting(path);
  const belowFolder = path.slice(folder.length);
  if (!holds(folder, file) || !GLOB_CHARACTER.test(belowFolder)) return false;
  const pattern = belowFolder.replaceAll("\\", "/").replace(/^\//, "");
  const target = realPath(file);
  return [pattern, `${pattern}/**`].some((glob) =>
    listFolder(folder, glob).some((item) => realPath(item.path) === target),
  );
}

/** Names the place that the file lies in, if only edata may write there. Even a new file does harm in such a place. */
function describeReservedPlace({ paths }: Project, file: string): string | undefined {
  if (holds(paths.catalog, file)) return "the catalog";
  if ([paths.cache, paths.index, paths.locks, paths.unpacked].some((folder) => holds(folder, file))) return "the cache";
  if (holds(paths.processed, file) && NAMED_COPY_EXTENSION.test(realPath(file))) return "the named copies";
  return undefined;
}

/** Says what an existing file is to the project, if a build reads it. */
function describeBuildInput(project: Project, file: string): string | undefined {
  if (holds(project.paths.raw, file)) return "raw data";
  if (holds(project.paths.code, file)) return "a file of your code";
  const isAmong = (paths: (string | undefined)[]): boolean => paths.some((path) => path && covers(project, path, file));
  for (const [name, { files, descr_file, license_file }] of project.datasources.all()) {
    const rawPaths = files.map(({ path }) => path);
    if (isAmong([...rawPaths, descr_file, license_file, personalBase(project, name)]))
      return `a file of datasource "${name}"`;
  }
  for (const [name, { depends_on }] of project.steps.all())
    if (isAmong(depends_on?.files ?? [])) return `a file that step "${name}" depends on`;
  return undefined;
}

/**
 * Refuses an output file that would harm the project. One slip of tab completion turns "-o data/x.csv" into
 * "-o data/raw/x.csv", and raw data that was overwritten cannot be brought back.
 */
export function guardOutput(project: Project, output: string): void {
  const file = resolve(output);
  const stats = statIfExists(file);
  if (stats && !stats.isFile()) return;
  const location = { file };
  const reserved = describeReservedPlace(project, file);
  if (reserved)
    throw new ObjectCollision(`-o would write into ${reserved}`, { location, hint: "Write to another place." });
  const input = stats && describeBuildInput(project, file);
  if (input)
    throw new ObjectCollision(`-o would replace ${input}`, {
      location,
      hint: "Write to another file, or delete that one first.",
    });
}
