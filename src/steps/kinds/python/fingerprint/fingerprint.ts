import { portablePath, readIfExists } from "../../../../base/disk/files.ts";
import { failure, type Location } from "../../../../base/errors.ts";
import { type Hash, hashOnce } from "../../../../base/hash.ts";
import type { InspectContext } from "../../../kind.ts";
import { Effects } from "./reach/effects.ts";
import { hashReachedCode } from "./reach/hashes.ts";
import { Lookup } from "./reach/lookup.ts";
import { type Module, Modules, moduleNamesIn } from "./reach/modules.ts";
import { Reach } from "./reach/reach.ts";
import { STANDARD_LIBRARY } from "./reach/standard-library.ts";
import { takeUnnamedFiles } from "./reach/unnamed-files.ts";
import type { Root } from "./roots.ts";
import { sourceText } from "./source-text.ts";
import { Summaries } from "./summaries.ts";
import { prefixesOf } from "./words.ts";

export interface FunctionRequest {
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

export interface FunctionFingerprint {
  kind: "found";
  /** The absolute path of the function's module. */
  file: string;
  /** For each file, by its path from the project's root, the hash of the part that the function can reach. */
  code: Record<string, Hash>;
  /** The top-level modules that this code imports from outside the project and the standard library, sorted. */
  packages: string[];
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

  save(): void {
    // All of it follows quickly from the summaries, which are saved.
  }
}

/** Finds the code that a Python function can reach. It starts no Python. */
export async function fingerprintFunction(context: InspectContext, request: FunctionRequest): Promise<FunctionFinding> {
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
