import { BASES, DECORATORS, PURE_FUNCTIONS, PURE_METHODS, WRAPPERS } from "../harmless.ts";
import type { Condition, Role, Statement } from "../summary.ts";
import { Lookup } from "./lookup.ts";
import type { Module, Modules } from "./modules.ts";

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
    const effects = this.#found.get(module) ?? this.#find(module);
    this.#found.set(module, effects);
    return effects;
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
