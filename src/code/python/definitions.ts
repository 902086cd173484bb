// Code can be reached without a name for it in any statement: a package takes the name from a formula, a pickle or a file
// of settings, or makes something of a docstring. So after a run, edata works out which more of the project's code
// counts, and the pin has that under `definitions`, beside the recipe. Each key is a file and a name:
//
//   src/m.py:scaled           all that `scaled` can reach; with "*", all that the module can
//   src/m.py:scaled.__doc__   the docstrings of that code
//   fit.py:__doc__            the file with its docstrings, for a script and its modules, which count whole
//
// A later check hashes these again, and does not look for others: whatever led to them is in the recipe or the pin.

import { resolve } from "node:path";
import { portablePath } from "../../base/disk/files.ts";
import { hashOnce } from "../../base/hash.ts";
import { partsOfDefinition } from "../../store/reads.ts";
import type { CodeContext } from "../context.ts";
import { analysisOf, type FunctionRequest, hashReachedCode } from "./fingerprint.ts";
import { PythonSetup } from "./interpreter.ts";
import { mayBeBuiltIn, mayReadDocstrings } from "./known-names.ts";
import { Lookup } from "./lookup.ts";
import { type Module, type Modules, nameOfModule } from "./modules.ts";
import { Reach } from "./reach.ts";
import { Summaries } from "./summaries.ts";
import { firstPart, prefixesOf } from "./summary.ts";
import { unboundNames } from "./unbound-names.ts";

/** What a run tells of the code that it used. Paths are from the project's root. */
export interface Clues {
  /** The texts that were compiled for the project's code, each with the file that asked. */
  compiled: [text: string, file: string][];
  /** What was unpickled or imported by name, as "module:name", "module:*", or "*" for anything. */
  byName: string[];
  /** The modules that were loaded, and that a function's fingerprint does not know of. */
  otherModules: string[];
  /** The top-level modules of installed packages that the project's code imports; `undefined` if that is not known. */
  imported: string[] | undefined;
}

const EVERYTHING = "*";
export const DOCSTRINGS = "__doc__";
const NOT_DEFINED = "not defined";

/** A name with its attributes, as in `scaled`, `models.Forest` or `models:Forest`. */
const NAME = /(?<![\p{ID_Continue}.])[\p{ID_Start}_]\p{ID_Continue}*(?:[.:][\p{ID_Start}_]\p{ID_Continue}*)*/gu;
const OPERATOR = /[-+*/%<>~&|^]/;

/** Finds the code that counts for a function, beyond its fingerprint. */
export class DefinitionSearch {
  readonly #root: string;
  readonly #request: FunctionRequest;
  readonly #modules: Modules;
  /** What the fingerprint has, and that with all that has been added. */
  readonly #fingerprint: Reach;
  readonly #reach: Reach;
  readonly #keys = new Set<string>();
  readonly #tried = new Set<string>();

  constructor(context: CodeContext, request: FunctionRequest) {
    const { modules, effects } = analysisOf(context, request.roots);
    this.#root = context.project.root;
    this.#request = request;
    this.#modules = modules;
    this.#fingerprint = new Reach(modules, effects);
    this.#reach = new Reach(modules, effects);
  }

  /** Returns the keys. `texts` are the function's kwargs and settings. */
  async run({ compiled, byName, otherModules, imported }: Clues, texts: readonly string[]): Promise<string[]> {
    const { module: moduleName, name } = this.#request;
    const [modules, reach] = [this.#modules, this.#reach];
    const home = await modules.get(moduleName);
    if (!home) return [];
    for (const each of [this.#fingerprint, reach]) {
      each.take(await lookUp(modules, home, name));
      await each.settle();
    }
    const others = await Promise.all(otherModules.map((path) => moduleAt(modules, resolve(this.#root, path))));
    for (const module of others) if (module) await this.#add(module, EVERYTHING);
    await reach.settle();
    for (const [module = "", member = ""] of byName.map((each) => each.split(":"))) {
      // A relative import is known only by the end of its name.
      const meant = module.startsWith(".")
        ? [...reach.loaded.keys()].filter(({ name }) => name.endsWith(module.replace(/^\.+/, ".")))
        : [await modules.get(module)];
      for (const each of meant) if (each) await this.#add(each, member);
    }
    for (const [text, file] of compiled) await this.#read(text, file);
    for (const text of texts) await this.#read(text.replace(/\\[nt]/g, " "));
    // What is added has strings too, and loads more modules in which to look for the names.
    for (let size = -1; size < reach.counted.size; await reach.settle()) {
      size = reach.counted.size;
      for (const { strings } of [...reach.counted]) for (const text of strings) await this.#read(text);
    }

    // Code that is not found through the usual folders cannot be followed, and may use anything.
    const isUnknown = others.includes(undefined) || byName.includes(EVERYTHING);
    if (isUnknown || reach.reflection.has("loaded-modules"))
      for (const module of [...reach.loaded.keys()]) await this.#add(module, EVERYTHING);
    await reach.settle();
    const isUsed = (top: string): boolean => reach.foreign.has(top) || others.includes(undefined);
    const hasReader = (imported ?? [...reach.foreign]).some((top) => isUsed(top) && mayReadDocstrings(top));
    if (!hasReader && !reach.reflection.has("docstrings")) return [...this.#keys];
    const own = this.#fingerprint.reflection.has("docstrings") ? [] : [this.#keyOf(home, name)];
    const unfollowed = otherModules.filter((_, at) => !others[at]).map((path) => `${path}:${DOCSTRINGS}`);
    return [...this.#keys, ...[...own, ...this.#keys].map((key) => `${key}.${DOCSTRINGS}`), ...unfollowed];
  }

  /** Adds what the names in a text may stand for. `askedBy` is the file for which it was compiled, if it was. */
  async #read(given: string, askedBy?: string): Promise<void> {
    const loaded = [...this.#reach.loaded.keys()].filter(({ file }) => file);
    if (!this.#isNew(`${loaded.length} ${askedBy} ${given}`)) return;
    const text = given.normalize("NFKC");
    for (const { 0: written, index } of text.matchAll(NAME)) {
      const before = text
        .slice(Math.max(0, index - 20), index)
        .trimEnd()
        .slice(-1);
      const after = text
        .slice(index + written.length, index + written.length + 20)
        .trimStart()
        .charAt(0);
      const isCalled = text[index + written.length] === "(" || (askedBy !== undefined && after === "(");
      // Any other word may be the name of a column or a file, and stands for no function or module.
      const isCode = isCalled || before === "@" || (askedBy !== undefined && !OPERATOR.test(before + after));
      if (!this.#isNew(`${loaded.length} ${askedBy} ${written} ${isCalled} ${isCode}`)) continue;
      // A colon may follow a module or a YAML tag, or join two terms of a formula.
      const parts = written.split(":");
      for (const module of loaded) {
        const mayComeLater = isCalled && askedBy === this.#pathOf(module) && !text.trim().includes("\n");
        for (const [at, name] of parts.entries()) {
          await this.#addIfInModule(module, parts.slice(at).join("."));
          await this.#addIfMeant(module, name, { isCode, mayComeLater });
        }
      }
    }
  }

  async #addIfInModule(module: Module, fullName: string): Promise<void> {
    if (!fullName.startsWith(`${module.name}.`)) return;
    const member = fullName.slice(module.name.length + 1);
    if ((await lookUp(this.#modules, module, member)).definitions.length > 0) await this.#add(module, member);
  }

  async #addIfMeant(module: Module, name: string, hints: { isCode: boolean; mayComeLater: boolean }): Promise<void> {
    if (!hints.mayComeLater && !module.binders.has(firstPart(name)) && !module.binders.has("*")) return;
    const { definitions, route } = await new Lookup(this.#modules).global(module, name);
    const isData = definitions.some(({ statement }) => statement.kind !== "function");
    if (isData || (hints.isCode && definitions.length + route.length > 0)) await this.#add(module, name);
    // A function of this name would take the place of the package's own.
    else if (hints.mayComeLater && !name.includes(".") && !mayBeBuiltIn(name))
      this.#keys.add(this.#keyOf(module, name));
  }

  async #add(module: Module, name: string): Promise<void> {
    if (!module.file) return;
    const lookup = await lookUp(this.#modules, module, name);
    const { definitions, route, wholeModules } = lookup;
    const { counted, whole } = this.#fingerprint;
    const addsStatement = [...definitions, ...route].some(({ statement }) => !counted.has(statement));
    if (!addsStatement && wholeModules.every((each) => whole.has(each))) return;
    const [{ length: taken } = []] = definitions.map(({ attributes }) => attributes);
    this.#keys.add(this.#keyOf(module, prefixesOf(name).at(-1 - taken) ?? name));
    this.#reach.take(lookup);
  }

  #isNew(subject: string): boolean {
    return this.#tried.size < this.#tried.add(subject).size;
  }

  #pathOf({ file = "" }: Module): string {
    return portablePath(this.#root, file);
  }

  #keyOf(module: Module, name: string): string {
    return `${this.#pathOf(module)}:${name}`;
  }
}

async function lookUp(modules: Modules, module: Module, name: string): Promise<Lookup> {
  const lookup = new Lookup(modules);
  await lookup.attributes(module, name === EVERYTHING ? [] : name.split("."));
  return lookup;
}

async function moduleAt(modules: Modules, file: string): Promise<Module | undefined> {
  const name = nameOfModule(modules.roots, file);
  return name ? modules.get(name) : undefined;
}

/** The members of a family have the same keys. */
class Hashes {
  readonly byKey = new Map<string, Promise<string | null>>();
}

/** Today's hash of what a key stands for; `null` if this machine has no such module. */
export function hashDefinition(context: CodeContext, key: string): Promise<string | null> {
  return context.cache(Hashes).byKey.getOrInsertComputed(key, () => hashAfresh(context, key));
}

async function hashAfresh(context: CodeContext, key: string): Promise<string | null> {
  const { project } = context;
  const { file: path, name: written } = partsOfDefinition(key);
  const file = resolve(project.root, path);
  if (!path.endsWith(".py")) return null;
  if (written === DOCSTRINGS) return (await context.cache(Summaries).of(file))?.summary.documented ?? null;
  const { modules, effects } = analysisOf(context, context.cache(PythonSetup).roots);
  const module = await moduleAt(modules, file);
  if (!module) return null;
  const name = written.replace(`.${DOCSTRINGS}`, "");
  const lookup = await lookUp(modules, module, name);
  if (lookup.definitions.length + lookup.route.length + lookup.wholeModules.length === 0) return NOT_DEFINED;
  const reach = new Reach(modules, effects);
  reach.take(lookup);
  await reach.settle();
  const hashed =
    name === written
      ? hashReachedCode(project, reach, await unboundNames(modules, reach, module))
      : docstringsIn(reach).sort();
  return hashOnce(project.algorithm, JSON.stringify(hashed));
}

function docstringsIn({ counted, whole }: Reach): string[] {
  return [
    ...[...counted].flatMap(({ binds, docstrings }) => (docstrings ? `${binds} ${docstrings}` : [])),
    ...[...whole].flatMap(({ name, summary }) => (summary?.docstring ? `${name} ${summary.docstring}` : [])),
  ];
}
