import { importedName, type Module, type Modules } from "./modules.ts";
import { firstPart, type Import, nameBoundBy, ONLY_IMPORTED, type Statement } from "./summary.ts";

export interface Placed {
  module: Module;
  statement: Statement;
}

/** Follows a name with attributes through the project's imports, to everything that it may stand for. */
export class Lookup {
  /** The statements that bind it, each with the attributes that are then taken from the value. */
  readonly definitions: (Placed & { attributes: string[] })[] = [];
  /** The imports that lead there, and the `__all__` that lets it through. */
  readonly route: Placed[] = [];
  /** The modules that were looked into. */
  readonly visited = new Set<Module>();
  /** The modules that it stands for, or whose insides it exposes. */
  readonly wholeModules: Module[] = [];
  /** The full names of what it stands for outside the project. */
  readonly outside: string[] = [];
  /** Its full name as a built-in, unless the module surely binds it. */
  builtIn: string | undefined;
  /** It may be bound in a way that cannot be followed. */
  isUncertain = false;
  readonly #modules: Modules;
  readonly #underWay = new Set<string>();

  constructor(modules: Modules) {
    this.#modules = modules;
  }

  /** Looks up a name as code in the module would. */
  async global(module: Module, dotted: string): Promise<this> {
    const [name = "", ...attributes] = dotted.split(".");
    await this.#member(module, name, attributes);
    // A name that only an assignment, a branch or `import *` may bind can still be the built-in.
    const isSurelyBound = module.binders.get(name)?.some(({ kind }) => kind !== "other");
    if (!isSurelyBound) this.builtIn = `builtins.${dotted}`;
    return this;
  }

  /** Looks up what an import binds. */
  async imported(importer: Module, from: Import, attributes: string[]): Promise<this> {
    const fullName = importedName(importer, from);
    const bindsTop = from.member === undefined && from.alias === undefined;
    const name = bindsTop ? firstPart(fullName) : fullName;
    const path = from.member === undefined || from.member === "*" ? attributes : [from.member, ...attributes];
    const module = name ? await this.#modules.get(name) : undefined;
    if (module) await this.attributes(module, path);
    else if (name) this.outside.push([name, ...path].join("."));
    return this;
  }

  /** Looks up attributes of a module, and says whether the first is there. */
  async attributes(module: Module, [name, ...rest]: string[]): Promise<boolean> {
    this.visited.add(module);
    if (name === ONLY_IMPORTED[0] || name === "__file__") return true;
    if (name === undefined || (/^__\w+__$/.test(name) && !module.binders.has(name))) {
      this.wholeModules.push(module);
      return true;
    }
    const isFound = await this.#member(module, name, rest);
    const hasFallback = await this.#member(module, "__getattr__", []);
    // A folder of the project may have the name of an installed package, which then wins.
    if (!isFound && !module.file) this.outside.push([module.name, name, ...rest].join("."));
    return isFound || hasFallback;
  }

  async #member(module: Module, name: string, attributes: string[]): Promise<boolean> {
    // Modules may import from each other in a circle.
    const key = `${module.name} ${name}`;
    if (this.#underWay.has(key)) return this.#submodule(module, name, attributes);
    this.#underWay.add(key);
    const isBound = await this.#bound(module, name, attributes);
    const isStarred = await this.#starred(module, name, attributes);
    const isSubmodule = !hidesSubmodule(module, name) && (await this.#submodule(module, name, attributes));
    this.#underWay.delete(key);
    const isUnparsed = module.summary?.isUnparsed === true;
    const isHidden = isUnparsed || Boolean(module.summary?.globals.includes(name));
    this.isUncertain ||= isHidden;
    return isBound || isStarred || isSubmodule || isHidden;
  }

  async #bound(module: Module, name: string, attributes: string[]): Promise<boolean> {
    const binders = module.binders.get(name) ?? [];
    for (const statement of binders) {
      if (statement.binds.includes(name)) this.definitions.push({ module, statement, attributes });
      for (const from of statement.imports.filter((candidate) => nameBoundBy(candidate) === name)) {
        this.route.push({ module, statement });
        await this.imported(module, from, attributes);
      }
    }
    return binders.length > 0;
  }

  /** What `__all__` says is not relied on. It counts instead. */
  async #starred(module: Module, name: string, attributes: string[]): Promise<boolean> {
    let isFound = false;
    for (const statement of module.binders.get("*") ?? []) {
      for (const from of statement.imports.filter(({ member }) => member === "*")) {
        const sourceName = importedName(module, from);
        const source = await this.#modules.get(sourceName);
        if (!source?.file) this.outside.push([sourceName, name, ...attributes].join("."));
        if (source?.file && !(await this.#exported(source, name, attributes))) continue;
        this.route.push({ module, statement });
        isFound = true;
      }
    }
    return isFound;
  }

  async #exported(source: Module, name: string, attributes: string[]): Promise<boolean> {
    const isFound = await this.#member(source, name, attributes);
    const mayBeListed = source.summary?.exported?.includes(name) ?? true;
    if (!isFound && !(mayBeListed && (await this.#member(source, "__getattr__", [])))) return false;
    this.visited.add(source);
    if (name !== "__all__") await this.#listOfExports(source);
    return true;
  }

  async #listOfExports(source: Module): Promise<void> {
    const list = new Lookup(this.#modules);
    await list.#bound(source, "__all__", []);
    this.route.push(...list.route, ...list.definitions);
  }

  async #submodule(module: Module, name: string, attributes: string[]): Promise<boolean> {
    const submodule = await this.#modules.submodule(module, name);
    if (submodule) await this.attributes(submodule, attributes);
    return submodule !== undefined;
  }
}

/** After `from .clean import clean` in a package, the name stands for the function for good. */
function hidesSubmodule(module: Module, name: string): boolean {
  const isFromSubmodule = (from: Import): boolean =>
    from.member !== undefined && importedName(module, from) === `${module.name}.${name}`;
  return Boolean(
    module.binders.get(name)?.some(({ kind, imports }) => kind === "import" && imports.some(isFromSubmodule)),
  );
}
