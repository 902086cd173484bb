import type { AnyNode, Identifier, Program } from "acorn";
import { analyze, type Variable } from "eslint-scope";
import { walk } from "./ast.ts";

/** A variable, or a global. */
export interface Binding {
  name: string;
  level: "global" | "module" | "inner";
  /** The span of the code that can see it. */
  start: number;
  end: number;
  /** A `var` may have several, and a global has none. */
  declarations: Identifier[];
  /** Every mention, the declarations first. */
  uses: Identifier[];
  /** For an import, the module and the name there: `*` for all of it. */
  imported?: { from: string; name: string } | undefined;
  /** What it was declared as, if it is never assigned again. */
  value?: AnyNode | undefined;
}

/** Which variable each identifier of a module stands for, and the parent of each node. */
export class Bindings {
  readonly all = new Set<Binding>();
  /** Whether it has a getter or a Proxy, with which reading a property can run code. */
  readonly hasAccessors: boolean;
  readonly #byUse = new Map<AnyNode | undefined, Binding>();
  readonly #parents = new Map<AnyNode | undefined, AnyNode | undefined>();

  /** The module must have been parsed with `ranges`. */
  constructor(module: Program) {
    walk(module, (node, parent) => {
      this.#parents.set(node, parent);
    });
    const options = { ecmaVersion: 2026, sourceType: "module", ignoreEval: true, fallback: "iteration" } as const;
    const { scopes, globalScope } = analyze(module as Parameters<typeof analyze>[0], options);
    for (const variable of scopes.flatMap(({ variables }) => variables)) this.#addVariable(variable);
    const globals = Map.groupBy(globalScope?.through ?? [], ({ identifier }) => identifier.name);
    this.hasAccessors = globals.has("Proxy") || this.#parents.keys().some(isGetter);
    for (const [name, references] of globals) {
      const uses = references.map(({ identifier }) => identifier as Identifier);
      this.#add({ name, level: "global", start: -Infinity, end: Infinity, declarations: [], uses: [] }, uses);
    }
  }

  of(node: AnyNode | undefined): Binding | undefined {
    return this.#byUse.get(node);
  }

  /** The name of the global that a node stands for, if it stands for one. */
  globalName(node: AnyNode | undefined): string | undefined {
    const binding = this.of(node);
    return binding?.level === "global" ? binding.name : undefined;
  }

  parentOf(node: AnyNode | undefined): AnyNode | undefined {
    return this.#parents.get(node);
  }

  /** The top-level statement that a node is in. */
  statementOf(node: AnyNode): AnyNode {
    let statement = node;
    let parent = this.parentOf(statement);
    while (parent && parent.type !== "Program") {
      statement = parent;
      parent = this.parentOf(statement);
    }
    return statement;
  }

  #addVariable({ name, scope, identifiers, references, defs }: Variable): void {
    const [declared] = identifiers as Identifier[];
    if (!declared) return;
    const { start, end } = scope.block as AnyNode;
    const declaration = this.parentOf(declared);
    const isFixed = defs.length === 1 && references.every((reference) => !reference.isWrite() || reference.init);
    const value = declaration?.type === "VariableDeclarator" ? (declaration.init ?? undefined) : declaration;
    // A class has a second variable of its name inside it, which is the same to us.
    const binding = this.of(declared) ?? {
      name,
      level: scope.type === "module" ? "module" : "inner",
      start,
      end,
      declarations: identifiers as Identifier[],
      uses: [],
      imported: importOf(declaration, this.parentOf(declaration)),
      value: isFixed && defs[0]?.type !== "Parameter" ? value : undefined,
    };
    const mentions = [...identifiers, ...references.map(({ identifier }) => identifier)];
    this.#add(binding, mentions as Identifier[]);
  }

  #add(binding: Binding, uses: readonly Identifier[]): void {
    this.all.add(binding);
    for (const use of uses) {
      if (!this.#byUse.has(use)) binding.uses.push(use);
      this.#byUse.set(use, binding);
    }
  }
}

function isGetter(node: AnyNode | undefined): boolean {
  return node !== undefined && "kind" in node && node.kind === "get";
}

function importOf(specifier: AnyNode | undefined, statement: AnyNode | undefined): Binding["imported"] {
  if (statement?.type !== "ImportDeclaration") return undefined;
  const from = String(statement.source.value);
  if (specifier?.type === "ImportDefaultSpecifier") return { from, name: "default" };
  if (specifier?.type !== "ImportSpecifier") return { from, name: "*" };
  const { imported } = specifier;
  return { from, name: imported.type === "Identifier" ? imported.name : String(imported.value) };
}
