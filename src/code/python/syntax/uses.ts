import { reflectionOfAttribute } from "../known-names.ts";
import {
  firstPart,
  type Import,
  nameBoundBy,
  ONLY_IMPORTED,
  type Reflection,
  type Statement,
  words,
} from "../summary.ts";
import { bindingsOf, loopTargets, namesInTargets, parametersOf, partsOfAssignment } from "./bindings.ts";
import { isStringLiteral, valueOfString } from "./canonical.ts";
import { childOfType, dottedName, type Node, nameOf, spelledName, withoutParentheses } from "./tree.ts";

/** The names that hide the module's at some place, each with the imports that bind it. */
type Locals = ReadonlyMap<string, readonly Import[]>;

/** Methods that look up the names in a text among their caller's, as `frame.query("x > @LIMIT")` does. */
const EVALUATING_METHODS = words("query eval sql");
/** Built-ins that give their caller's names when they have no argument. */
const SCOPE_READERS = words("locals vars dir");
const DOTTED_NAME = /(?<![\p{ID_Continue}.])[\p{ID_Start}_]\p{ID_Continue}*(?:\.\p{ID_Continue}+)*/gu;

export function namesInText(text: string): string[] {
  return [...new Set(text.normalize("NFKC").match(DOTTED_NAME))];
}

/** Finds what a top-level statement mentions, also in the bodies of its functions. */
export class Uses {
  readonly #uses = new Set<string>();
  readonly #innerImports = new Map<string, Statement["innerImports"][number]>();
  readonly #reflection = new Set<Reflection>();
  readonly globals: string[] = [];

  constructor(statement: Node) {
    this.#visit(statement, new Map());
  }

  get found(): Pick<Statement, "uses" | "innerImports" | "reflection"> {
    return { uses: [...this.#uses], innerImports: [...this.#innerImports.values()], reflection: [...this.#reflection] };
  }

  #visit(node: Node, locals: Locals): void {
    const name = dottedName(node);
    if (name) {
      this.#use(name, locals);
      return;
    }
    switch (node.type) {
      case "ImportStatement":
      case "ScopeStatement":
        return;
      case "PropertyName":
        this.#noteAttribute(nameOf(node));
        return;
      case "Decorator":
      case "AttributePattern":
        this.#use(spelledName(node), locals);
        this.#visitAll(argumentLists(node), locals);
        return;
      case "FunctionDefinition":
      case "LambdaExpression":
        this.#visitFunction(node, locals);
        return;
      case "ClassDefinition":
        this.#visitClass(node, locals);
        return;
      case "AssignStatement":
        this.#visitAssignment(node, locals);
        return;
      case "TypeDef":
        this.#visitQuotedTypes(node, locals);
        break;
      case "CallExpression":
        this.#noteCall(node, locals);
        break;
    }
    if (node.type !== "ForStatement" && childOfType(node, "for")) this.#visitComprehension(node, locals);
    else this.#visitAll(node.children, locals);
  }

  #visitAll(nodes: readonly Node[], locals: Locals): void {
    for (const [at, node] of nodes.entries()) {
      const isKeyword =
        node.type === "VariableName" && nodes[at + 1]?.text === "=" && nodes[at + 1]?.type === "AssignOp";
      if (isKeyword) this.#noteAttribute(nameOf(node));
      else this.#visit(node, locals);
    }
  }

  #visitAssignment(node: Node, locals: Locals): void {
    const { targets, annotation, value } = partsOfAssignment(node);
    // A package that sets `__path__` changes where its modules are found.
    const read = targets.filter(({ type, text }) => type !== "VariableName" || text === "__path__");
    this.#visitAll([...read, ...value], locals);
    if (annotation) this.#visit(annotation, locals);
  }

  #visitFunction(node: Node, outer: Locals): void {
    const list = childOfType(node, "ParamList");
    const parameters = list ? parametersOf(list) : [];
    const body = node.children.at(-1);
    if (!body) return;
    const signature = [
      ...(list?.children ?? []).filter((child) => !parameters.includes(child)),
      ...node.children.filter(({ type }) => type === "TypeDef" || type === "TypeParamList"),
    ];
    for (const part of signature) this.#visit(part, outer);

    const { names, imports, globals, nonlocals } = bindingsOf(body);
    const locals = new Map(outer);
    for (const name of [...parameters.map(nameOf), ...names, ...imports.map(nameBoundBy)]) {
      if (!nonlocals.includes(name)) locals.set(name, []);
    }
    for (const from of imports) {
      const name = nameBoundBy(from);
      locals.set(name, [...(locals.get(name) ?? []), from]);
      const isSeenElsewhere = globals.includes(name) || nonlocals.includes(name);
      this.#noteInnerImport(from, isSeenElsewhere ? [] : ONLY_IMPORTED);
    }
    for (const name of globals) locals.delete(name);
    this.globals.push(...globals);
    this.#visit(body, locals);
  }

  /** The names of a class hide nothing: its methods do not see them, and its body falls back on the module's. */
  #visitClass(node: Node, locals: Locals): void {
    const body = childOfType(node, "Body");
    const { names = [], imports = [], globals = [] } = body ? bindingsOf(body) : {};
    for (const from of imports) this.#noteInnerImport(from, []);
    this.globals.push(...globals);
    for (const name of [...names, ...globals]) if (locals.has(name)) this.#uses.add(name);
    this.#visitAll(
      node.children.filter(({ type }) => type !== "VariableName"),
      locals,
    );
  }

  /** The first thing that is looped over is evaluated outside the comprehension. */
  #visitComprehension(node: Node, outer: Locals): void {
    const { children } = node;
    const first = children[children.findIndex(({ type }) => type === "in") + 1];
    if (first) this.#visit(first, outer);
    const locals = new Map(outer);
    for (const name of namesInTargets(loopTargets(node))) locals.set(name, []);
    this.#visitAll(children, locals);
  }

  /** An annotation in quotes may be evaluated later, among the module's names. */
  #visitQuotedTypes(node: Node, locals: Locals): void {
    if (!isStringLiteral(node)) for (const child of node.children) this.#visitQuotedTypes(child, locals);
    for (const name of namesInText(valueOfString(node) ?? "")) this.#use(name, locals);
  }

  #noteCall({ children: [callee, list] }: Node, locals: Locals): void {
    if (!callee || !list) return;
    const [, first, second] = list.children;
    const hasArguments = first !== undefined && second !== undefined;
    const method = callee.type === "MemberExpression" ? callee.children.at(-1)?.text : undefined;
    const evaluates = hasArguments && EVALUATING_METHODS.has(method ?? "");
    const text = evaluates ? valueOfString(withoutParentheses(first)) : undefined;
    if (text !== undefined) {
      // These are no built-ins, whatever they are called.
      for (const name of namesInText(text)) if (!/^(help|eval|exec|globals)$/.test(name)) this.#use(name, locals);
    } else if (evaluates || (!hasArguments && SCOPE_READERS.has(callee.text))) {
      this.#reflection.add("own-module");
    }
  }

  #use(name: string, locals: Locals): void {
    const attributes = name.split(".").slice(1);
    for (const attribute of attributes) this.#noteAttribute(attribute);
    const imports = locals.get(firstPart(name));
    if (!imports) this.#uses.add(name);
    for (const from of imports ?? []) this.#noteInnerImport(from, attributes);
  }

  #noteInnerImport(from: Import, attributes: string[]): void {
    this.#innerImports.set(JSON.stringify([from, attributes]), { from, attributes });
  }

  #noteAttribute(name: string): void {
    for (const reflection of reflectionOfAttribute(name)) this.#reflection.add(reflection);
  }
}

function argumentLists({ children }: Node): Node[] {
  return children.filter(({ type }) => type === "ArgList");
}

/** What these hold may never be evaluated. */
const DEFERRING = words("LambdaExpression ConditionalExpression TypeDefinition");
const DEFERRING_PARTS = words("for and or TypeParamList");

/** For an assignment, a function or a class: the module's names that Python looks up as it runs the statement. */
export function needsOf(statement: Node): Statement["needs"] {
  const [values, types] = [new Set<string>(), new Set<string>()];

  /** `own` are the names of the classes that the node is in. */
  function visit(node: Node, found: Set<string>, own: readonly string[]): void {
    const { type, children } = node;
    const name = type === "Decorator" ? spelledName(node) : dottedName(node);
    if (name && !own.includes(firstPart(name))) found.add(name);
    if (DEFERRING.has(type) || children.some((child) => DEFERRING_PARTS.has(child.type))) return;
    const body = type === "ClassDefinition" ? childOfType(node, "Body") : undefined;
    const inner = body ? [...own, ...bindingsOf(body).names] : own;
    for (const child of name ? argumentLists(node) : evaluatedParts(node))
      visit(child, child.type === "TypeDef" ? types : found, inner);
  }

  visit(statement, values, []);
  return { values: [...values], types: [...types] };
}

/** The children of a node, but for the names that it binds and the body of a function. */
function evaluatedParts(node: Node): Node[] {
  const { type, children } = node;
  if (type === "FunctionDefinition") return children.filter((child) => /^(ParamList|TypeDef)$/.test(child.type));
  if (type === "ClassDefinition") return children.filter((child) => child.type !== "VariableName");
  if (type === "ParamList") return children.filter((child) => !parametersOf(node).includes(child));
  if (type !== "AssignStatement") return children.filter((_, at) => children[at + 1]?.type !== "AssignOp");
  const { annotation, value } = partsOfAssignment(node);
  return annotation ? [annotation, ...value] : value;
}
