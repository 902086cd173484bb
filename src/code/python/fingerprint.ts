// The fingerprint of a Python function: the hash of the statements that it can reach by names (reach.ts), in each module
// of the project. It is in the recipe, so it rests on the code alone and must stay the same from release to release.
// What only a run can tell, such as the class that a pickle names, is added beside the recipe (definitions.ts).

import { resolve } from "node:path";
import { portablePath, readIfExists } from "../../base/disk/files.ts";
import { failure } from "../../base/errors.ts";
import { type Hash, hashOnce } from "../../base/hash.ts";
import { sortKeys } from "../../base/json.ts";
import type { Project } from "../../catalog/project.ts";
import type { CodeContext } from "../context.ts";
import type { ImportsAhead } from "./imports-ahead.ts";
import { STANDARD_LIBRARY } from "./known-names.ts";
import { Lookup } from "./lookup.ts";
import { type Module, Modules, moduleNamesIn, type Root } from "./modules.ts";
import { Effects, Reach } from "./reach.ts";
import { Summaries, sourceText } from "./summaries.ts";
import { prefixesOf } from "./summary.ts";
import { unboundNames } from "./unbound-names.ts";

export interface FunctionRequest {
  /** Such as "churn.fit". */
  module: string;
  name: string;
  /** In the order in which Python looks in them. */
  roots: readonly Root[];
  /** The code in the step's pin. If it has whole files, and so more than counts, it stands while it holds. */
  pinned?: Record<string, Hash> | undefined;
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
   * Every module of the project that the function can load, except those in an encoding other than UTF-8 and Latin-1.
   * Throws INPUT_CHANGED if one is no longer what was hashed.
   */
  sources(): Promise<ModuleSource[]>;
  importsAhead(sources: readonly ModuleSource[]): Promise<ImportsAhead>;
}

export type FunctionFinding =
  | FunctionFingerprint
  /** `missing` is the first part of the name that was not found, and `existing` the last parts of the names beside it. */
  | { kind: "missing-module"; missing: string; existing: string[] }
  /** `existing` are the functions that the module has. */
  | { kind: "missing-function"; file: string; existing: string[] };

/** Code that does these can make a function that no statement names. */
const UNSEEN_BINDERS = ["own-module", "loaded-modules"] as const;

/** What the steps of one command share, for each list of roots. */
class Analyses {
  readonly byRoots = new Map<string, { modules: Modules; effects: Effects }>();
  /** The members of a family call the same function. */
  readonly findings = new Map<string, Promise<FunctionFinding>>();
}

/** The project's modules, as this command first read them. */
export function analysisOf(context: CodeContext, roots: readonly Root[]): { modules: Modules; effects: Effects } {
  return context.cache(Analyses).byRoots.getOrInsertComputed(JSON.stringify(roots), () => {
    const modules = new Modules(roots, context.cache(Summaries));
    return { modules, effects: new Effects(modules) };
  });
}

/** Finds the code that a Python function can reach. It starts no Python. */
export function fingerprintFunction(context: CodeContext, request: FunctionRequest): Promise<FunctionFinding> {
  return context.cache(Analyses).findings.getOrInsertComputed(JSON.stringify(request), () => find(context, request));
}

async function find(context: CodeContext, request: FunctionRequest): Promise<FunctionFinding> {
  const { root } = context.project;
  const { modules, effects } = analysisOf(context, request.roots);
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

  const code = hashReachedCode(context.project, reach, await unboundNames(modules, reach, module));
  const { pinned } = request;
  const loaded = [...reach.loaded.keys()].sort((a, b) => (a.name < b.name ? -1 : 1));
  return {
    kind: "found",
    file: module.file,
    code: pinned && (await coversCode(context, pinned, code)) ? pinned : code,
    packages: [...reach.foreign].filter((name) => !STANDARD_LIBRARY.has(name)).sort(),
    strings: [...reach.counted].flatMap(({ strings }) => strings),
    sources: async () => loaded.flatMap((each) => sourceOf(root, each) ?? []),
    async importsAhead(sources) {
      const { importsAhead } = await import("./imports-ahead.ts");
      return importsAhead(
        reach,
        module,
        sources.map(({ text }) => text),
      );
    },
  };
}

/** Whether some pinned hashes have each file of today's code, and each is today's or that of the whole file. */
async function coversCode(
  context: CodeContext,
  pinned: Record<string, Hash>,
  code: Record<string, Hash>,
): Promise<boolean> {
  for (const name of Object.keys({ ...code, ...pinned })) {
    const hash = pinned[name];
    if (hash === code[name]) continue;
    const { summary } = (await context.cache(Summaries).of(resolve(context.project.root, name))) ?? {};
    if (!hash || ![summary?.whole, summary?.documented, summary?.text].includes(hash)) return false;
  }
  return true;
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

/** For each file that matters, by its path from the project's root, the hash of what counts in it. */
export function hashReachedCode(
  { root, algorithm }: Project,
  reach: Reach,
  unbound: readonly [Module, string][],
): Record<string, Hash> {
  const relevant = relevantModules(reach);
  const lines = new Map<string, string[]>();
  const add = ({ file }: Module, more: string[]): unknown => file && lines.getOrInsert(file, []).push(...more);
  for (const module of [...relevant].sort((a, b) => (a.name < b.name ? -1 : 1)))
    add(module, linesOf(module, reach, relevant));
  for (const [module, name] of unbound) add(module, [`unbound ${name}`]);
  const hashes = [...lines].map(([file, all]) => [portablePath(root, file), hashOnce(algorithm, all.join("\n"))]);
  return sortKeys(Object.fromEntries(hashes));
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
