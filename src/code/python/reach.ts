import {
  BASES,
  DECORATORS,
  PURE_FUNCTIONS,
  PURE_METHODS,
  QUIET_PACKAGES,
  reflectionOfName,
  STANDARD_LIBRARY,
  WRAPPERS,
} from "./known-names.ts";
import { Lookup } from "./lookup.ts";
import { importedName, type Module, type Modules, moduleNamesIn } from "./modules.ts";
import {
  type Condition,
  firstPart,
  type Import,
  nameBoundBy,
  ONLY_IMPORTED,
  prefixesOf,
  type Reflection,
  type Role,
  type Statement,
} from "./summary.ts";

/**
 * The code that counts for one function. That is what its name leads to, every statement with an effect in the modules
 * that get loaded, and what those lead to in turn. Ask for things, and then wait for `settle`.
 */
export class Reach {
  readonly counted = new Set<Statement>();
  /** The modules that may get loaded, each with the modules that its import statements load. */
  readonly loaded = new Map<Module, Map<Statement, Module[]>>();
  /** The modules that a name was looked up in. */
  readonly visited = new Set<Module>();
  /** The top-level names of what is imported from outside the project. */
  readonly foreign = new Set<string>();
  readonly reflection = new Set<Reflection>();
  /** The modules that count with all of their statements. */
  readonly whole = new Set<Module>();
  readonly #modules: Modules;
  readonly #effects: Effects;
  readonly #tasks: (() => Promise<void>)[] = [];
  readonly #followed = new Set<string>();

  constructor(modules: Modules, effects: Effects) {
    this.#modules = modules;
    this.#effects = effects;
  }

  async settle(): Promise<void> {
    do {
      for (let task = this.#tasks.pop(); task; task = this.#tasks.pop()) await task();
      for (const module of this.loaded.keys()) if (this.#isExposed(module)) this.takeWhole(module);
    } while (this.#tasks.length > 0);
  }

  take(lookup: Lookup): void {
    for (const module of lookup.visited) this.#visit(module);
    for (const { module, statement } of [...lookup.route, ...lookup.definitions]) this.#count(module, statement);
    for (const module of lookup.wholeModules) this.takeWhole(module);
  }

  takeWhole(module: Module): void {
    if (this.whole.has(module)) return;
    this.whole.add(module);
    this.#visit(module);
    for (const statement of module.statements) {
      this.#count(module, statement);
      const imports = [...statement.imports, ...statement.innerImports.map(({ from }) => from)];
      for (const from of imports) this.#tasks.push(() => this.#expose(module, from));
    }
  }

  /** A package has its loaded submodules as attributes. */
  #isExposed({ name }: Module): boolean {
    if (this.reflection.has("loaded-modules")) return true;
    return [...this.whole].some((whole) => name.startsWith(`${whole.name}.`));
  }

  /** Whoever has a whole module has the project's modules that it imports, too. */
  async #expose(module: Module, from: Import): Promise<void> {
    const lookup = await new Lookup(this.#modules).imported(module, from, []);
    this.take(lookup);
    const isOneMember = from.member !== undefined && from.member !== "*";
    if (isOneMember) this.#noteOutside(module, lookup);
  }

  #visit(module: Module): void {
    this.visited.add(module);
    this.#load(module);
  }

  #load(module: Module): void {
    if (this.loaded.has(module)) return;
    const loads = new Map<Statement, Module[]>();
    this.loaded.set(module, loads);
    this.#tasks.push(async () => {
      await this.#loadPath(module.name);
      for (const statement of await this.#effects.of(module)) this.#count(module, statement);
      for (const statement of module.statements) {
        for (const from of statement.imports) {
          const imported = await this.#loadImport(module, from);
          loads.set(statement, [...(loads.get(statement) ?? []), ...imported]);
          if (mayChangeOthers(importedName(module, from), from, imported)) this.#count(module, statement);
        }
      }
    });
  }

  /** Loads a module and the packages that it is in, as far as they are the project's. */
  async #loadPath(name: string): Promise<Module[]> {
    const found = await Promise.all(prefixesOf(name).map((prefix) => this.#modules.get(prefix)));
    const modules = found.filter((module) => module !== undefined);
    for (const module of modules) this.#load(module);
    return modules;
  }

  async #loadImport(importer: Module, from: Import): Promise<Module[]> {
    const name = importedName(importer, from);
    const modules = name ? await this.#loadPath(name) : [];
    const source = modules.at(-1);
    if (source?.name !== name || from.member === undefined) return modules;
    const members = from.member === "*" ? (source.summary?.exported ?? moduleNamesIn(source.folders)) : [from.member];
    for (const member of members) {
      const submodule = await this.#modules.submodule(source, member);
      if (!submodule) continue;
      this.#load(submodule);
      modules.push(submodule);
      // Which submodules `import *` loads is up to `__all__`.
      if (from.member === "*") this.#use(source, "__all__");
    }
    return modules;
  }

  #count(module: Module, statement: Statement): void {
    this.#visit(module);
    this.counted.add(statement);
    // One file may be imported under two names, from which its relative imports lead to different modules.
    if (!this.#isNew(module, statement.hash)) return;
    this.#reflect(module, statement.reflection);
    for (const name of statement.uses) this.#use(module, name);
    const imports = [
      ...statement.imports.map((from) => ({ from, attributes: ONLY_IMPORTED })),
      ...statement.innerImports,
    ];
    for (const { from, attributes } of imports) this.#tasks.push(() => this.#useImport(module, from, attributes));
  }

  /** True the first time that it is asked about a name, or a statement's hash, in a module. */
  #isNew(module: Module, subject: string): boolean {
    const key = `${module.name} ${subject}`;
    const isNew = !this.#followed.has(key);
    this.#followed.add(key);
    return isNew;
  }

  #use(module: Module, name: string): void {
    if (!this.#isNew(module, name)) return;
    this.#tasks.push(async () => {
      const lookup = await new Lookup(this.#modules).global(module, name);
      this.take(lookup);
      this.#noteOutside(module, lookup);
    });
  }

  async #useImport(module: Module, from: Import, attributes: string[]): Promise<void> {
    // Code can tell whether an import succeeds, so it matters that the module is there.
    const last = (await this.#loadImport(module, from)).at(-1);
    if (last) this.#visit(last);
    const lookup = await new Lookup(this.#modules).imported(module, from, attributes);
    this.take(lookup);
    if (attributes[0] === ONLY_IMPORTED[0]) for (const name of lookup.outside) this.foreign.add(firstPart(name));
    else this.#noteOutside(module, lookup);
    const isForeign = from.level === 0 && !last?.file && last?.name !== from.module;
    if (isForeign) this.foreign.add(firstPart(from.module));
    if (nameBoundBy(from) === "*" && last?.file) this.#use(last, "__all__");
  }

  #noteOutside(module: Module, { outside, builtIn }: Lookup): void {
    for (const name of outside) this.foreign.add(firstPart(name));
    this.#reflect(module, [...outside, ...(builtIn ? [builtIn] : [])].flatMap(reflectionOfName));
  }

  #reflect(module: Module, reflections: Reflection[]): void {
    for (const reflection of reflections) this.reflection.add(reflection);
    if (reflections.includes("own-module")) this.takeWhole(module);
  }
}

/** Importing a package may change other code, as one does that adds a method to pandas' frames. */
function mayChangeOthers(name: string, { level, member }: Import, loaded: Module[]): boolean {
  if (level > 0 || loaded.some(({ file }) => file)) return false;
  const top = firstPart(name);
  if (top === "__future__" || /\bexperimental\b/.test(`${name}.${member}`)) return true;
  const isNamespace = loaded.at(-1)?.name === name && member === undefined;
  return !isNamespace && !STANDARD_LIBRARY.has(top) && !QUIET_PACKAGES.has(top);
}

/** The conditions on which a definition of the project is harmless in a role; `undefined` if it never is. */
function conditionsFor(role: Role, statement: Statement, attributes: string[]): Condition[] | undefined {
  const { plainIf, harmlessAs, kind, inertIf } = statement;
  if (role === "operand") return plainIf;
  if (role === "owner") {
    if (attributes.length === 0) return [];
    return kind === "other" ? plainIf : inertIf;
  }
  if (role === "called") return PURE_METHODS.has(attributes.at(-1) ?? "") ? plainIf : undefined;
  const fits = harmlessAs?.role === role || (role === "decorator" && harmlessAs?.role === "decorator-factory");
  return fits && attributes.length === 0 ? harmlessAs?.conditions : undefined;
}

const IS_HARMLESS_OUTSIDE: Record<Role, (name: string) => boolean> = {
  operand: (name) => name !== "sys.stdin",
  owner: () => true,
  called: (name) => PURE_FUNCTIONS.has(name),
  wrapper: (name) => WRAPPERS.has(name),
  decorator: (name) => DECORATORS.has(name),
  "decorator-factory": (name) => DECORATORS.has(name),
  base: (name) => BASES.has(name) || name.startsWith("builtins."),
  metaclass: (name) => name === "abc.ABCMeta",
};

/** Tells which statements may do more than bind their names when their module is imported. */
export class Effects {
  readonly #modules: Modules;
  readonly #found = new Map<Module, Promise<Statement[]>>();

  constructor(modules: Modules) {
    this.#modules = modules;
  }

  /** Plain imports are not among them. */
  of(module: Module): Promise<Statement[]> {
    return this.#found.getOrInsertComputed(module, () => this.#find(module));
  }

  async #find(module: Module): Promise<Statement[]> {
    const effects: Statement[] = [];
    for (const statement of module.statements.filter(({ kind }) => kind !== "import")) {
      if (!(await this.#allHold(module, statement.inertIf, new Set()))) effects.push(statement);
    }
    return effects;
  }

  /** One condition that fails decides the matter, so those in `asked` need no second look. */
  async #allHold(module: Module, conditions: Condition[] | undefined, asked: Set<string>): Promise<boolean> {
    if (!conditions) return false;
    for (const condition of conditions) {
      const key = `${module.name} ${condition.join(" ")}`;
      if (asked.has(key)) continue;
      asked.add(key);
      if (!(await this.#holds(module, condition, asked))) return false;
    }
    return true;
  }

  async #holds(module: Module, [role, name]: Condition, asked: Set<string>): Promise<boolean> {
    const { definitions, outside, builtIn, isUncertain } = await new Lookup(this.#modules).global(module, name);
    const isUnbound = definitions.length + outside.length === 0;
    const foreign = isUnbound && builtIn ? [builtIn] : outside;
    if (isUncertain || !foreign.every(IS_HARMLESS_OUTSIDE[role])) return false;
    for (const { module: home, statement, attributes } of definitions) {
      if (!(await this.#allHold(home, conditionsFor(role, statement, attributes), asked))) return false;
    }
    return true;
  }
}
