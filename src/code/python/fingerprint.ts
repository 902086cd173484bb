import { join } from "node:path";
import { namesIn, portablePath, readIfExists, realPath, statIfExists } from "../../base/disk/files.ts";
import { failure, type Location } from "../../base/errors.ts";
import { type Hash, hashOnce, type ValueAlgorithm } from "../../base/hash.ts";
import type { Project } from "../../catalog/project.ts";
import type { CodeContext } from "../context.ts";
import { STANDARD_LIBRARY } from "./known-names.ts";
import { Lookup } from "./lookup.ts";
import { type Module, Modules, moduleNamesIn, type Root } from "./modules.ts";
import { Effects, Reach } from "./reach.ts";
import { Summaries, sourceText } from "./summaries.ts";
import { type ModuleSummary, prefixesOf, words } from "./summary.ts";

interface FunctionRequest {
  /** Such as "churn.fit". */
  module: string;
  name: string;
  /** In the order in which Python looks in them. */
  roots: readonly Root[];
}

/** A module of the project as it was when it was hashed. */
export interface ModuleSource {
  /** Such as "churn.fit". */
  module: string;
  /** From the project's root, with forward slashes. A package's ends in "__init__.py". */
  path: string;
  text: string;
}

interface FunctionFingerprint {
  kind: "found";
  /** The absolute path of the function's module. */
  file: string;
  /** For each file, by its path from the project's root, the hash of the part that the function can reach. */
  code: Record<string, Hash>;
  /** The top-level modules that this code imports from outside the project and the standard library, sorted. */
  packages: string[];
  /** The string literals of that code. */
  strings: string[];
  /**
   * Where a file could not be parsed. That is a syntax error as a rule, but it may be syntax that the parser lacks, so
   * the whole file counts, and Python has the last word when the step runs.
   */
  syntaxErrors: Location[];
  /**
   * Every module of the project that the function can load, except those in an encoding other than UTF-8 and Latin-1.
   * Throws INPUT_CHANGED if one is no longer what was hashed.
   */
  sources(): Promise<ModuleSource[]>;
}

export type FunctionFinding =
  | FunctionFingerprint
  /** `missing` is the first part of the name that was not found, and `existing` the last parts of the names beside it. */
  | { kind: "missing-module"; missing: string; existing: string[] }
  /** `existing` are the functions that the module has. */
  | { kind: "missing-function"; file: string; existing: string[] };

/** Code that does these can make a function that no statement names. */
const UNSEEN_BINDERS = ["own-module", "loaded-modules", "any-module"] as const;

/** What the steps of one command share, for each list of roots. */
class Analyses {
  readonly #byRoots = new Map<string, { modules: Modules; effects: Effects }>();

  of(roots: readonly Root[], summaries: Summaries): { modules: Modules; effects: Effects } {
    const key = JSON.stringify(roots);
    const known = this.#byRoots.get(key);
    if (known) return known;
    const modules = new Modules(roots, summaries);
    const analysis = { modules, effects: new Effects(modules) };
    this.#byRoots.set(key, analysis);
    return analysis;
  }
}

/** Finds the code that a Python function can reach. It starts no Python. */
export async function fingerprintFunction(context: CodeContext, request: FunctionRequest): Promise<FunctionFinding> {
  const { root, algorithm } = context.project;
  const { modules, effects } = context.cache(Analyses).of(request.roots, context.cache(Summaries));
  const module = await modules.get(request.module);
  if (!module?.file) return missingModule(modules, request.module);

  const lookup = new Lookup(modules);
  const isBound = await lookup.attributes(module, request.name.split("."));
  const reach = new Reach(modules, effects);
  reach.take(lookup);
  await reach.settle();
  const mayBeBoundUnseen = UNSEEN_BINDERS.some((reflection) => reach.reflection.has(reflection));
  if (!isBound && !mayBeBoundUnseen)
    return { kind: "missing-function", file: module.file, existing: functionsOf(module) };

  const unnamed = await takeUnnamedFiles(context, modules, reach);
  const hashes = hashReachedCode(reach, algorithm);
  const code = [...new Map([...hashes, ...unnamed])].map(([file, hash]) => [portablePath(root, file), hash] as const);
  const loaded = [...reach.loaded.keys()].sort((a, b) => (a.name < b.name ? -1 : 1));
  return {
    kind: "found",
    file: module.file,
    code: Object.fromEntries(code.sort(([a], [b]) => (a < b ? -1 : 1))),
    packages: [...reach.foreign].filter((name) => !STANDARD_LIBRARY.has(name)).sort(),
    strings: [...reach.counted].flatMap(({ strings }) => strings),
    syntaxErrors: loaded.flatMap(({ file, summary }) =>
      file && summary?.unparsedAt ? [{ file, ...summary.unparsedAt }] : [],
    ),
    sources: async () => loaded.flatMap((each) => sourceOf(root, each) ?? []),
  };
}

async function missingModule(modules: Modules, name: string): Promise<FunctionFinding> {
  let folders = modules.roots.filter((root) => typeof root === "string");
  for (const prefix of prefixesOf(name)) {
    const module = await modules.get(prefix);
    if (!module) return { kind: "missing-module", missing: prefix, existing: moduleNamesIn(folders) };
    folders = module.folders;
  }
  // The name is that of a folder without an __init__.py.
  return { kind: "missing-module", missing: name, existing: moduleNamesIn(folders) };
}

function functionsOf({ statements }: Module): string[] {
  return [...new Set(statements.filter(({ kind }) => kind === "function").flatMap(({ binds }) => binds))];
}

function sourceOf(root: string, { name, file, content }: Module): ModuleSource | undefined {
  if (!file) return undefined;
  const bytes = readIfExists(file);
  if (!bytes || hashOnce("sha256", bytes) !== content) {
    const details = { location: { file }, hint: "Run the command again." };
    throw failure("INPUT_CHANGED", "The code changed while the build was running", details);
  }
  const text = sourceText(bytes);
  return text === undefined ? undefined : { module: name, path: portablePath(root, file), text };
}

/** For each file that matters, by its absolute path, the hash of what counts in it. */
function hashReachedCode(reach: Reach, algorithm: ValueAlgorithm): Map<string, Hash> {
  const relevant = relevantModules(reach);
  const lines = new Map<string, string[]>();
  for (const module of [...relevant].sort((a, b) => (a.name < b.name ? -1 : 1))) {
    if (module.file) lines.set(module.file, [...(lines.get(module.file) ?? []), ...linesOf(module, reach, relevant)]);
  }
  return new Map([...lines].map(([file, all]) => [file, hashOnce(algorithm, all.join("\n"))]));
}

/** The modules with code that counts, and those that load them. */
function relevantModules({ visited, loaded }: Reach): Set<Module> {
  const importers = new Map<Module, Module[]>();
  for (const [importer, loads] of loaded) {
    for (const module of [...loads.values()].flat())
      importers.set(module, [...(importers.get(module) ?? []), importer]);
  }
  const relevant = new Set(visited);
  // A set's loop also visits what is added on the way.
  for (const module of relevant) for (const importer of importers.get(module) ?? []) relevant.add(importer);
  return relevant;
}

/** The statements that count, in order. Of an import that is not used, it counts only when it first loads a module. */
function linesOf(module: Module, reach: Reach, relevant: Set<Module>): string[] {
  const { reflection, counted } = reach;
  if (reflection.has("source")) return [module.summary?.text ?? ""];
  const seesDocstrings = reflection.has("docstrings");
  const lines = seesDocstrings ? [`docstring ${module.summary?.docstring}`] : [];
  const alreadyLoaded = new Set([module]);
  for (const statement of module.statements) {
    // The imports of a compound statement may not run, and it counts as a whole anyway.
    const loads = statement.kind === "import" ? (reach.loaded.get(module)?.get(statement) ?? []) : [];
    for (const imported of loads.filter((candidate) => relevant.has(candidate) && !alreadyLoaded.has(candidate))) {
      alreadyLoaded.add(imported);
      lines.push(`load ${imported.name}`);
    }
    if (counted.has(statement))
      lines.push(seesDocstrings ? `${statement.hash} ${statement.docstrings}` : statement.hash);
  }
  return lines;
}

/** Where the code can load modules that it does not name, takes in every file of the project, and gives their hashes. */
async function takeUnnamedFiles(context: CodeContext, modules: Modules, reach: Reach): Promise<Map<string, Hash>> {
  const hashes = new Map<string, Hash>();
  const { reflection } = reach;
  if (!reflection.has("any-module") && !reflection.has("search-path")) return hashes;
  const files = pythonFiles(context.project, modules.roots);
  if (!reflection.has("any-module") && !mayFindOthers(files, reach)) return hashes;

  for (const { file, module: name } of files) {
    const module = name ? await modules.get(name) : undefined;
    if (module?.file === file) reach.takeWhole(module);
  }
  await reach.settle();
  for (const { file } of files) {
    const summary = (await context.cache(Summaries).of(file))?.summary;
    if (summary) hashes.set(file, hashOfAllThatIsSeen(summary, reach));
  }
  return hashes;
}

function hashOfAllThatIsSeen(summary: ModuleSummary, { reflection }: Reach): Hash {
  if (reflection.has("source")) return summary.text;
  return reflection.has("docstrings") ? summary.documented : summary.whole;
}

/** Whether a change to `sys.path` could make one of the code's imports find a file that it would not find otherwise. */
function mayFindOthers(files: PythonFile[], reach: Reach): boolean {
  const loaded = [...reach.loaded.keys()];
  const isLoaded = ({ file }: PythonFile): boolean => loaded.some((module) => module.file === file);
  const hasImportedName = ({ module }: PythonFile): boolean =>
    module.split(".").some((part) => reach.foreign.has(part)) ||
    loaded.some(({ name }) => `.${module}`.endsWith(`.${name}`));
  return files.some((file) => !isLoaded(file) && hasImportedName(file));
}

const SKIPPED_FOLDERS = words("__pycache__ node_modules site-packages");
const MARKS_OF_ENVIRONMENT = ["pyvenv.cfg", "conda-meta"];

interface PythonFile {
  file: string;
  /** The name that it would be imported by. */
  module: string;
}

/** Every Python file below the roots, except in environments, hidden folders and the folders that edata fills. */
function pythonFiles({ paths }: Project, roots: readonly Root[]): PythonFile[] {
  // A mirror of the project has links to the real folders.
  const filled = [paths.raw, paths.interim, paths.processed, paths.cache].map(realPath);
  const files: PythonFile[] = [];

  /** `above` holds the real paths of the enclosing folders, so that a link back to one is not followed. */
  function walk(folder: string, parts: string[], above: string[]): void {
    if (!statIfExists(folder)?.isDirectory()) return;
    const real = realPath(folder);
    if (filled.includes(real)) return;
    const names = namesIn(folder).sort();
    if (above.includes(real) || MARKS_OF_ENVIRONMENT.some((mark) => names.includes(mark))) return;
    for (const name of names.filter((candidate) => !candidate.startsWith("."))) {
      const path = join(folder, name);
      if (name === "__init__.py") files.push({ file: path, module: parts.join(".") });
      else if (name.endsWith(".py")) files.push({ file: path, module: [...parts, name.slice(0, -3)].join(".") });
      else if (!name.includes(".") && !SKIPPED_FOLDERS.has(name)) walk(path, [...parts, name], [...above, real]);
    }
  }

  for (const root of roots) {
    if (typeof root === "string") {
      walk(root, [], []);
    } else {
      walk(root.path, [root.name], []);
      files.push({ file: `${root.path}.py`, module: root.name });
    }
  }
  return files;
}
