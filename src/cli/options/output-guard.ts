import { dirname, resolve } from "node:path";
import { isInside, realPath, statIfExists } from "../../base/disk/files.ts";
import { ObjectCollision } from "../../base/errors.ts";
import { type Project, resolveUserPath } from "../../catalog/project.ts";
import { listFolder } from "../../sources/raw/folder.ts";
import { personalBase } from "../../sources/raw/location.ts";

/** A param's placeholder, as against `${raw_data_path}`. */
const PARAM = /(?<!\$)\{[A-Za-z_]\w*\}/g;

function holds(folder: string, file: string): boolean {
  return isInside(folder, file) || isInside(realPath(folder), realPath(file));
}

/** Whether a file, folder or glob pattern in the catalog covers the file, for any params. */
function covers(project: Project, written: string, file: string): boolean {
  const path = resolveUserPath(project, written.replace(PARAM, "*"));
  if (statIfExists(path)) return holds(path, file);
  let folder = path;
  while (!statIfExists(folder) && dirname(folder) !== folder) folder = dirname(folder);
  if (!holds(folder, file) || !/[*?[{]/.test(path.slice(folder.length))) return false;
  const pattern = path.slice(folder.length).replaceAll("\\", "/").replace(/^\//, "");
  const target = realPath(file);
  return [pattern, `${pattern}/**`].some((glob) =>
    listFolder(folder, glob).some((item) => realPath(item.path) === target),
  );
}

/** A place where only edata writes, so that even a new file does harm. */
function reservedAs({ paths }: Project, file: string): string | undefined {
  if (holds(paths.catalog, file)) return "the catalog";
  if ([paths.cache, paths.index, paths.locks, paths.unpacked].some((folder) => holds(folder, file))) return "the cache";
  return holds(paths.processed, file) && /\.(dataset|metadata)$/.test(realPath(file)) ? "the named copies" : undefined;
}

/** What a file that exists is to the project, if it is something that a build reads. */
function inputAs(project: Project, file: string): string | undefined {
  if (holds(project.paths.raw, file)) return "raw data";
  if (holds(project.paths.code, file)) return "a file of your code";
  const among = (paths: (string | undefined)[]): boolean => paths.some((path) => path && covers(project, path, file));
  for (const [name, { files, descr_file, license_file }] of project.datasources.all())
    if (among([...files.map(({ path }) => path), descr_file, license_file, personalBase(project, name)]))
      return `a file of datasource "${name}"`;
  for (const [name, { depends_on }] of project.steps.all())
    if (among(depends_on?.files ?? [])) return `a file that step "${name}" depends on`;
  return undefined;
}

/** "-o data/raw/x.csv" is one slip of tab completion away from "-o data/x.csv", and cannot be undone. */
export function guardOutput(project: Project, output: string): void {
  const file = resolve(output);
  const stats = statIfExists(file);
  if (stats && !stats.isFile()) return;
  const location = { file };
  const reserved = reservedAs(project, file);
  if (reserved)
    throw new ObjectCollision(`-o would write into ${reserved}`, { location, hint: "Write to another place." });
  const input = stats && inputAs(project, file);
  if (input)
    throw new ObjectCollision(`-o would replace ${input}`, {
      location,
      hint: "Write to another file, or delete that one first.",
    });
}
