import { firstPart, type Import, lastPart, nameBoundBy, words } from "../../../code/python/summary.ts";
import { type Block, CannotKeep, type SourceModule, type SourceModules } from "./source-module.ts";

/** What the package edata has under the same name. */
const IN_EDATA = words("Dataset EasydataError NotFoundError ObjectCollision ParameterError ValidationError");
/** Easydata's own code lies in the project's package. These names and modules of it have no counterpart. */
const EASYDATA_NAMES = words("paths Catalog DataSource DatasetGraph deserialize_partial serialize_partial");
const EASYDATA_MODULE = /^\w+\.(data\.(datasets|catalog|fetch|extra|fileset)|_paths|workflow)$/;
/** Uses of Easydata's `Dataset` that edata's does not serve, or serves otherwise. */
const OTHER_DATASET_USE =
  /\bDataset\.(load|from_\w+)|\.(EXTRA|FILESET|README)\b|\b(update_hashes|update_catalog|verify_hashes|(extra|fileset)_(file|base|auth)|open_(extra|fileset))\b|(\[|\.get\()["'](extra|fileset|readme)["']/;

const PUNCTUATION_AROUND = /^(\.get)?\W+|\W+$/g;

/** What is kept of one module. */
export interface Excerpt {
  /** Imports, and what stands in for those of Easydata. */
  head: Set<string>;
  blocks: Set<Block>;
}

export function importLine(module: string, member?: string, alias?: string): string {
  const line = member === undefined ? `import ${module}` : `from ${module} import ${member}`;
  return alias === undefined || alias === member ? line : `${line} as ${alias}`;
}

/** Collects the code of the original that a function can reach. It throws `CannotKeep` if that takes in Easydata's. */
export class Extraction {
  readonly excerpts = new Map<SourceModule, Excerpt>();
  readonly #modules: SourceModules;

  constructor(modules: SourceModules) {
    this.#modules = modules;
  }

  /** Keeps a name that a module has, and returns the name of the module that defines it. */
  keep(moduleName: string, name: string): string {
    const module = this.#definerOf(moduleName, name, new Set());
    if (!module) throw new CannotKeep(`${name} was not found in ${moduleName}`);
    if (EASYDATA_MODULE.test(module.name)) throw new CannotKeep(`it uses Easydata's ${name}`);
    this.#use(module, name);
    return module.name;
  }

  /** Follows a name through the modules that only pass it on, as a package's __init__.py does. */
  #definerOf(moduleName: string, name: string, visited: Set<string>): SourceModule | undefined {
    if (visited.has(moduleName) || !this.#modules.pathOf(moduleName)) return undefined;
    visited.add(moduleName);
    const module = this.#modules.get(moduleName);
    if (module.blocksBinding(name).length > 0) return module;
    for (const from of module.imports.toReversed()) {
      const passesItOn = from.member === "*" || (from.member === name && nameBoundBy(from) === name);
      const definer = passesItOn && this.#definerOf(module.targetOf(from), name, visited);
      if (definer) return definer;
      if (nameBoundBy(from) === name) return module;
    }
    return undefined;
  }

  #excerptOf(module: SourceModule): Excerpt {
    const known = this.excerpts.get(module);
    if (known) return known;
    const always = module.imports.filter(
      (from) => from.module === "__future__" || (from.member === "*" && !this.#isOwn(from)),
    );
    const head = new Set(always.map((from) => importLine(from.module, from.member)));
    const excerpt = { head, blocks: new Set<Block>() };
    this.excerpts.set(module, excerpt);
    for (const block of module.blocksWithEffects) this.#keepBlock(module, block);
    return excerpt;
  }

  #isOwn({ level, module }: Import): boolean {
    return level > 0 || [module, firstPart(module)].some((name) => this.#modules.pathOf(name));
  }

  /** `dotted` is a name that code of the module mentions, with the attributes that follow it. */
  #use(module: SourceModule, dotted: string): void {
    const name = firstPart(dotted);
    if (name === "__file__") throw new CannotKeep("it finds files from its own place, and only code is copied");
    const blocks = module.blocksBinding(name);
    const imports = module.imports.filter((from) => nameBoundBy(from) === name);
    for (const block of blocks) this.#keepBlock(module, block);
    for (const from of imports) this.#keepImport(module, from, dotted);
    if (blocks.length > 0 || imports.length > 0) return;
    const star = module.imports.findLast(
      (from) => from.member === "*" && this.#definerOf(module.targetOf(from), name, new Set()),
    );
    if (star) this.#keepImport(module, { ...star, member: name }, dotted);
  }

  #keepBlock(module: SourceModule, block: Block): void {
    const { blocks } = this.#excerptOf(module);
    if (blocks.has(block)) return;
    blocks.add(block);
    const otherUse = OTHER_DATASET_USE.exec(block.text)?.[0];
    if (otherUse) throw new CannotKeep(`it uses Easydata's ${otherUse.replace(PUNCTUATION_AROUND, "")}`);
    for (const { uses, imports, innerImports, reflection } of block.statements) {
      if ([...imports, ...innerImports.map(({ from }) => from)].some((from) => this.#isOwn(from))) {
        throw new CannotKeep(`${module.path} imports the project's code inside a function or a condition`);
      }
      if (reflection.some((kind) => kind !== "docstrings")) throw new CannotKeep("it looks code up by name");
      for (const dotted of uses) this.#use(module, dotted);
    }
  }

  #keepImport(module: SourceModule, from: Import, dotted: string): void {
    const { head } = this.#excerptOf(module);
    const lines = this.#isOwn(from)
      ? this.#ownImport(module.targetOf(from), from, dotted)
      : [importLine(from.module, from.member, from.alias)];
    for (const line of lines) head.add(line);
  }

  /** The lines that take the place of an import from the project's own package. */
  #ownImport(target: string, from: Import, dotted: string): string[] {
    const { member, alias } = from;
    if (member !== undefined) {
      if (IN_EDATA.has(member)) return [importLine("edata", member, alias)];
      if (member === "logger") return ["import logging", `${nameBoundBy(from)} = logging.getLogger(__name__)`];
      if (EASYDATA_NAMES.has(member)) throw new CannotKeep(`it uses Easydata's ${member}`);
      if (!this.#modules.pathOf(`${target}.${member}`)) return [importLine(this.keep(target, member), member, alias)];
    }
    // The import is of a module, and the code takes an attribute from that.
    const imported = member === undefined ? target : `${target}.${member}`;
    const spelled = alias ?? member ?? target;
    const attribute = dotted.startsWith(`${spelled}.`) ? firstPart(dotted.slice(spelled.length + 1)) : "";
    const isEasydatas = IN_EDATA.has(attribute) || EASYDATA_NAMES.has(attribute);
    if (attribute === "" || isEasydatas || this.keep(imported, attribute) !== imported) {
      throw new CannotKeep(`it uses the module ${lastPart(imported)} as a whole`);
    }
    return [importLine(target, member, alias)];
  }
}
