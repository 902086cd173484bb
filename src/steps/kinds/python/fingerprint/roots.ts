import { join } from "node:path";
import { namesIn, statIfExists } from "../../../../base/disk/files.ts";

/**
 * Where modules are found: a folder, as on `sys.path`, or one module or package by name, as setuptools maps them in an
 * editable install. The path of a module lacks its ".py". Paths are absolute.
 */
export type Root = string | { name: string; path: string };

/** A module or package of the project. */
export interface ModulePlace {
  /** Absent for a namespace package. */
  file?: string;
  /** Where its submodules are. Empty unless it is a package. */
  folders: string[];
}

/** Finds a module as Python does. `parent` is its package, unless it is at the top. */
export function findModule(roots: readonly Root[], name: string, parent?: ModulePlace): ModulePlace | undefined {
  const folders = parent?.folders ?? roots.filter((root) => typeof root === "string");
  const last = name.slice(name.lastIndexOf(".") + 1);
  // The listing has the name in its true case, also where the file system ignores case.
  const holders = folders.filter((folder) => namesIn(folder).some((entry) => entry === last || entry === `${last}.py`));
  const mapped = roots.filter((root) => typeof root !== "string");
  const candidates = [
    ...holders.map((folder) => join(folder, last)),
    ...mapped.filter((root) => root.name === name).map((root) => root.path),
  ];
  const portions: string[] = [];
  for (const path of candidates) {
    const isFolder = statIfExists(path)?.isDirectory();
    const init = join(path, "__init__.py");
    if (isFolder && statIfExists(init)?.isFile()) return { file: init, folders: [path] };
    if (statIfExists(`${path}.py`)?.isFile()) return { file: `${path}.py`, folders: [] };
    if (isFolder) portions.push(path);
  }
  const isNamespace = portions.length > 0 || mapped.some((root) => root.name.startsWith(`${name}.`));
  return isNamespace ? { folders: portions } : undefined;
}
