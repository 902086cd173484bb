import type { AnyNode, Identifier, Program } from "acorn";
import { analyze, type Variable } from "eslint-scope";

function isNode(value: unknown): value is AnyNode {
  return typeof value === "object" && value !== null && "type" in value && "start" in value;
}

/**
 * Visits a node and all below it, parents first, but for those that it may not enter.
 * It keeps its own stack, because generated code nests deeply.
 */
export function walk(
  root: AnyNode,
  visit: (node: AnyNode, parent: AnyNode | undefined) => void,
  mayEnter?: (node: AnyNode) => boolean,
): void {
  const stack: [AnyNode, AnyNode | undefined][] = [[root, undefined]];
  for (let next = stack.pop(); next; next = stack.pop()) {
    if (mayEnter && !mayEnter(next[0])) continue;
    visit(...next);
    for (const child of Object.values(next[0]).flat().reverse()) if (isNode(child)) stack.push([child, next[0]]);
  }
}

/** The `a` at the bottom of `a.b[c].d`. */
export function rootOf(node: AnyNode | undefined): AnyNode | undefined {
  let root = node;
  while (root?.type === "MemberExpression") root = root.object;
  return root;
}

/** The `b` of `a.b`; empty for any other node. */
export function memberName(node: AnyNode | undefined): string {
  return node?.type === "MemberExpression" && !node.computed && node.property.type === "Identifier"
    ? node.property.name
    : "";
}

export function isFunction(node: AnyNode | null | undefined): boolean {
  return ["ArrowFunctionExpression", "FunctionExpression", "FunctionDeclaration"].includes(node?.type ?? "");
}

/** The `b` of `a.b`, `a["b"]` or `{ b: … }`; `undefined` where it is only known when the code runs. */
export function staticKey(key: AnyNode, isComputed: boolean): string | undefined {
  if (key.type === "Literal") return String(key.value);
  return key.type === "Identifier" && !isComputed ? key.name : undefined;
}

/** The keys that a pattern such as `{ a, b: c }` takes; `undefined` if it may take any. */
export function patternKeys(pattern: AnyNode): string[] | undefined {
  if (pattern.type !== "ObjectPattern") return undefined;
  const keys = pattern.properties.map((member) =>
    member.type === "Property" ? staticKey(member.key, member.computed) : undefined,
  );
  return keys.every((key) => key !== undefined) ? keys : undefined;
}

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

/** The bundler's one `require`, for all files. */
const REQUIRE = "__require";
/** With the number that the bundler may have added. */
const LOADS_UNSEEN = /^(eval|Worker|createRequire)\d*$/;

export interface ModuleLoad {
  what: string;
  /** There is none where it is only known when the code runs. */
  specifier: string | undefined;
}

/** How a node loads other code, if it does. */
export function moduleLoad(node: AnyNode, parent: AnyNode | undefined): ModuleLoad | undefined {
  if (node.type === "ImportDeclaration") return { what: "an import", specifier: stringIn(node.source) };
  if (node.type === "ImportExpression") return { what: "a computed import", specifier: stringIn(node.source) };
  const isCalled = parent?.type === "CallExpression" && parent.callee === node;
  if (node.type === "Identifier" && node.name === REQUIRE && !isCalled) {
    const member = memberName(parent);
    return useOf(member ? `require.${member}` : "require under another name");
  }
  if (node.type !== "CallExpression" && node.type !== "NewExpression") return undefined;
  const { callee } = node;
  // The bundler does not follow this one.
  if (memberName(callee) === "require" && rootOf(callee)?.type === "MetaProperty") return useOf("import.meta.require");
  if (callee.type !== "Identifier") return undefined;
  if (callee.name === REQUIRE) return { what: "a computed require", specifier: stringIn(node.arguments[0]) };
  const unseen = LOADS_UNSEEN.exec(callee.name)?.[1];
  return unseen ? useOf(unseen) : undefined;
}

function useOf(name: string): ModuleLoad {
  return { what: `a use of ${name}`, specifier: undefined };
}

function stringIn(node: AnyNode | undefined): string | undefined {
  return node?.type === "Literal" && typeof node.value === "string" ? node.value : undefined;
}
