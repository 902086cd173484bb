import { basename, join, relative, sep } from "node:path";
import { namesIn, statIfExists } from "../../base/disk/files.ts";
import { STANDARD_LIBRARY } from "./known-names.ts";
import type { Summaries, SummarizedFile } from "./summaries.ts";
import { type Import, nameBoundBy, prefixesOf, type Statement } from "./summary.ts";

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

/** The file of a module with any dotted name, if some roots have it. */
export function fileOfModule(roots: readonly Root[], name: string): string | undefined {
  let place: ModulePlace | undefined;
  for (const prefix of prefixesOf(name)) {
    place = findModule(roots, prefix, place);
    if (!place) return undefined;
  }
  return place?.file;
}

/** The shortest name by which an import finds a file; `undefined` if there is none. */
export function nameOfModule(roots: readonly Root[], file: string): string | undefined {
  const path = file.replace(/(?:[\\/]__init__)?\.py$/, "");
  const names = roots.flatMap((root) => {
    const [top, name] = typeof root === "string" ? [root, ""] : [root.path, root.name];
    const below = relative(top, path);
    return below.includes(".") ? [] : [name, ...below.split(sep)].filter(Boolean).join(".");
  });
  return names.sort((a, b) => a.length - b.length).find((name) => name && fileOfModule(roots, name) === file);
}

/** A module or package of the project. A namespace package has no file, and no statements. */
export interface Module extends ModulePlace, Partial<SummarizedFile> {
  name: string;
  statements: readonly Statement[];
  /** The statements that bind each name. Those with `import *` are under "*". */
  binders: ReadonlyMap<string, readonly Statement[]>;
}

/** The project's modules by name, each found and read once. */
export class Modules {
  readonly roots: readonly Root[];
  readonly #summaries: Summaries;
  readonly #found = new Map<string, Promise<Module | undefined>>();

  constructor(roots: readonly Root[], summaries: Summaries) {
    this.roots = roots;
    this.#summaries = summaries;
  }

  /** `undefined` if the project has no such module. */
  get(name: string): Promise<Module | undefined> {
    return this.#found.getOrInsertComputed(name, () => this.#find(name));
  }

  async submodule(parent: Module, name: string): Promise<Module | undefined> {
    return isPackage(parent) ? this.get(`${parent.name}.${name}`) : undefined;
  }

  async #find(name: string): Promise<Module | undefined> {
    const parentName = name.slice(0, Math.max(0, name.lastIndexOf(".")));
    const parent = parentName ? await this.get(parentName) : undefined;
    if (parentName && !parent) return undefined;
    const place = findModule(this.roots, name, parent);
    // A mere folder does not hide a module that is further along the search path.
    if (!place || (!place.file && STANDARD_LIBRARY.has(name))) return undefined;
    const file = place.file ? await this.#summaries.of(place.file) : undefined;
    const statements = file?.summary.statements ?? [];
    const binders = new Map<string, Statement[]>();
    for (const statement of statements) {
      for (const bound of new Set([...statement.binds, ...statement.imports.map(nameBoundBy)])) {
        binders.set(bound, [...(binders.get(bound) ?? []), statement]);
      }
    }
    return { name, ...place, ...file, statements, binders };
  }
}

function isPackage({ file }: Module): boolean {
  return !file || basename(file) === "__init__.py";
}

/** The full name of the module that an import in `importer` names. */
export function importedName(importer: Module, { level, module }: Import): string {
  if (level === 0) return module;
  const parts = importer.name.split(".");
  const levelsUp = isPackage(importer) ? level - 1 : level;
  return [...parts.slice(0, Math.max(0, parts.length - levelsUp)), module].filter(Boolean).join(".");
}

/** The names of the modules and packages that are directly in some folders. */
export function moduleNamesIn(folders: readonly string[]): string[] {
  const holdsPython = (path: string): boolean =>
    Boolean(statIfExists(path)?.isDirectory()) && namesIn(path).some((name) => name.endsWith(".py"));
  const names = folders.flatMap((folder) =>
    namesIn(folder).filter((name) => name.endsWith(".py") || (!name.includes(".") && holdsPython(join(folder, name)))),
  );
  return [...new Set(names.map((name) => basename(name, ".py")))].filter((name) => name !== "__init__").sort();
}
