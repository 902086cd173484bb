// Code that a function does not reach can still keep its module from being imported: by importing a name that has been
// renamed, or by using one before it is there. This goes through the imports in Python's order and finds such names,
// which then count in the fingerprint. A name that may be bound is never among them, so working code has none.

import { namesIn } from "../../base/disk/files.ts";
import { mayBeBuiltIn } from "./known-names.ts";
import { Lookup } from "./lookup.ts";
import { importedName, type Module, type Modules } from "./modules.ts";
import type { Reach } from "./reach.ts";
import { firstPart, type Import, lastPart, nameBoundBy, prefixesOf, type Statement } from "./summary.ts";

/** The names that would raise an error as `first` and the other modules of a reach are imported, each with its module. */
export async function unboundNames(modules: Modules, reach: Reach, first: Module): Promise<[Module, string][]> {
  const importing = new Importing(modules, reach);
  await importing.load(first.name);
  importing.isOrderKnown = false;
  for (const name of [...reach.loaded.keys()].map(({ name }) => name).sort()) await importing.load(name);
  return importing.unbound;
}

/** Among the names of a module, this stands for any. */
const ANY = "*";

class Importing {
  readonly unbound: [Module, string][] = [];
  /** Whether modules that import each other are entered here where Python would enter them. */
  isOrderKnown = true;
  readonly #modules: Modules;
  readonly #reach: Reach;
  /** The names that each module has bound so far. */
  readonly #bound = new Map<Module, Set<string>>();
  readonly #underWay = new Set<Module>();

  constructor(modules: Modules, reach: Reach) {
    this.#modules = modules;
    this.#reach = reach;
  }

  async load(name: string): Promise<void> {
    for (const prefix of prefixesOf(name)) {
      const module = await this.#modules.get(prefix);
      if (module && !this.#bound.has(module)) await this.#run(module);
    }
  }

  async #run(module: Module): Promise<void> {
    const bound = new Set(module.summary?.globals);
    if (!module.file || module.summary?.isUnparsed) bound.add(ANY);
    this.#bound.set(module, bound);
    this.#underWay.add(module);
    for (const statement of module.statements) {
      // A change to what counts is noticed anyway, and it may bind the names in its strings, as SymPy's `var` does.
      if (!this.#reach.counted.has(statement)) await this.#checkNeeds(module, statement);
      else if (!statement.inertIf) for (const name of statement.strings.join(" ").split(/\W+/)) bound.add(name);
      const isImport = statement.kind === "import";
      const mayLoad = this.#reach.loaded.get(module)?.get(statement)?.length;
      if (isImport) for (const from of statement.imports) await this.#import(module, from);
      else if (mayLoad && !statement.uses.join().includes("TYPE_CHECKING")) this.isOrderKnown = false;
      for (const name of [...statement.binds, ...statement.imports.map(nameBoundBy)]) {
        if (name !== ANY || !isImport) bound.add(name);
      }
    }
    this.#underWay.delete(module);
  }

  async #import(importer: Module, from: Import): Promise<void> {
    const name = importedName(importer, from);
    await this.load(name);
    const source = await this.#modules.get(name);
    const isStar = from.member === "*";
    const listed = (isStar ? source?.summary?.exported : from.member && [from.member]) || [];
    if (isStar) {
      const all = source && !this.#mayHaveAny(source) ? this.#bound.get(source) : undefined;
      for (const each of listed.length > 0 ? listed : (all ?? [ANY])) this.#bound.get(importer)?.add(each);
    }
    // A module that is not found is missing for sure only from a package of the project.
    const owner = source ?? (await this.#modules.get(prefixesOf(name).at(-2) ?? ""));
    for (const member of source ? listed : [lastPart(name)]) {
      if (owner && !(await this.#gives(owner, member))) this.unbound.push([importer, `${owner.name}.${member}`]);
    }
  }

  /** Whether a name can be imported from a module by now. */
  async #gives(module: Module, name: string): Promise<boolean> {
    if (this.#bound.get(module)?.has(name)) return true;
    if (await this.#modules.submodule(module, name)) await this.load(`${module.name}.${name}`);
    if (this.#has(module, name)) return true;
    // A submodule may be compiled, too.
    const isSubmodule = module.folders.some((folder) => namesIn(folder).some((entry) => firstPart(entry) === name));
    return isSubmodule || this.#has(module, "__getattr__") || /^__(name|file|doc|package|spec)__$/.test(name);
  }

  #has(module: Module, name: string): boolean {
    return this.#mayHaveAny(module) || Boolean(this.#bound.get(module)?.has(name)) || this.#isSetElsewhere(name);
  }

  #mayHaveAny(module: Module): boolean {
    const isUnsure = this.#underWay.has(module) && !this.isOrderKnown && [...this.#underWay].at(-1) !== module;
    return isUnsure || this.#reach.whole.has(module) || Boolean(this.#bound.get(module)?.has(ANY));
  }

  /** As by `settings.LIMIT = 3`. */
  #isSetElsewhere(name: string): boolean {
    const mayAssign = ({ inertIf, uses }: Statement): boolean =>
      !inertIf && uses.some((use) => use.endsWith(`.${name}`));
    return this.#reach.counted.values().some(mayAssign);
  }

  async #checkNeeds(module: Module, { needs, inertIf = [] }: Statement): Promise<void> {
    if (!needs) return;
    const areTypesLazy = module.binders.get("annotations")?.some(({ imports }) => imports[0]?.module === "__future__");
    // From Python 3.14 on, an annotation may name what comes later.
    const types = areTypesLazy ? [] : needs.types.filter((name) => !module.binders.has(firstPart(name)));
    // A decorator of the module's own runs now, and so do the decorators in its body.
    const decorators = inertIf.flatMap(
      ([role, name]) => (role.startsWith("decorator") && module.binders.get(name)) || [],
    );
    const inner = decorators.flatMap(({ harmlessAs }) => harmlessAs?.conditions.map(([, name]) => name) ?? []);
    for (const name of [...needs.values, ...types, ...inner]) {
      const isBound = mayBeBuiltIn(firstPart(name)) || this.#has(module, firstPart(name));
      if (!isBound || (await this.#lacksAttribute(module, name))) this.unbound.push([module, name]);
    }
  }

  /** Whether a name such as `helpers.plot` leads into a module of the project that has no such thing. */
  async #lacksAttribute(module: Module, name: string): Promise<boolean> {
    if (!name.includes(".") || name.includes(".__")) return false;
    const { visited, definitions, outside, wholeModules, isUncertain } = await new Lookup(this.#modules).global(
      module,
      name,
    );
    const [owner, isFound] = [[...visited].at(-1), definitions.length + outside.length + wholeModules.length > 0];
    if (!owner || isFound || isUncertain) return false;
    for (const attribute of name.split(".").slice(1)) if (await this.#gives(owner, attribute)) return false;
    return true;
  }
}
