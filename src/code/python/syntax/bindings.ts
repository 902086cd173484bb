import { type Import, words } from "../summary.ts";
import { childOfType, type Node, nameOf, splitAt } from "./tree.ts";

/** What some code binds in the scope that it runs in. */
interface Bindings {
  /** Other than by importing. */
  names: string[];
  imports: Import[];
  /** The names that it declares `global`. */
  globals: string[];
  /** The names that it declares `nonlocal`. */
  nonlocals: string[];
}

const GROUPS = words("TupleExpression ArrayExpression ParenthesizedExpression");
const DEFINITIONS = words("FunctionDefinition ClassDefinition TypeDefinition");

export function bindingsOf(code: Node): Bindings {
  const bindings: Bindings = { names: [], imports: [], globals: [], nonlocals: [] };

  function visit(node: Node): void {
    if (node.type === "ImportStatement") {
      bindings.imports.push(...importsOf(node));
    } else if (node.type === "ScopeStatement") {
      const declared = childOfType(node, "global") ? bindings.globals : bindings.nonlocals;
      declared.push(...namesInTargets(node.children));
    } else if (DEFINITIONS.has(node.type)) {
      bindings.names.push(definedName(node));
    } else if (node.type !== "LambdaExpression") {
      bindings.names.push(...namesInTargets(targetsOf(node)));
      for (const child of node.children) visit(child);
    }
  }

  visit(code);
  return bindings;
}

export function definedName(definition: Node): string {
  const name = childOfType(definition, "VariableName");
  return name ? nameOf(name) : "";
}

/** The parts of an assignment. One that only annotates has no value. */
export function partsOfAssignment(statement: Node): { targets: Node[]; annotation: Node | undefined; value: Node[] } {
  const runs = splitAt(statement.children, ({ type }) => type === "AssignOp");
  const value = runs.length > 1 ? (runs.pop() ?? []) : [];
  const targets = runs.flat().filter(({ type }) => type !== "TypeDef");
  return { targets, annotation: childOfType(statement, "TypeDef"), value };
}

/** The names that are assigned to. Attributes and items are not names. */
export function namesInTargets(targets: readonly Node[]): string[] {
  return targets.flatMap((target) => {
    if (target.type === "VariableName") return [nameOf(target)];
    return GROUPS.has(target.type) ? namesInTargets(target.children) : [];
  });
}

/** What stands between each `for` and its `in`. */
export function loopTargets({ children }: Node): Node[] {
  const loops = splitAt(children, ({ type }) => type === "for").slice(1);
  return loops.flatMap((loop) => splitAt(loop, ({ type }) => type === "in")[0] ?? []);
}

/** The names of the parameters in a list, apart from their defaults and annotations. */
export function parametersOf({ children }: Node): Node[] {
  return children.filter(({ type }, at) => type === "VariableName" && children[at - 1]?.type !== "AssignOp");
}

function targetsOf(node: Node): Node[] {
  const { type, children } = node;
  if (type === "AssignStatement") return partsOfAssignment(node).targets;
  if (type === "ForStatement") return loopTargets(node);
  if (type === "UpdateStatement" || type === "NamedExpression" || type === "CapturePattern")
    return children.slice(0, 1);
  return children.filter((_, at) => children[at - 1]?.text === "as" || children[at + 1]?.text === ":=");
}

export function importsOf(statement: Node): Import[] {
  const tokens = statement.children.filter(({ type }) => type !== "(" && type !== ")");
  const [before = [], list = []] = splitAt(tokens, ({ type }) => type === "import");
  const spell = (nodes: Node[]): string => nodes.map(nameOf).join("");
  const source = spell(before.slice(1));
  const module = source.replace(/^\.+/, "");
  const items = splitAt(list, ({ type }) => type === ",").filter((item) => item.length > 0);
  return items.map((item) => {
    const [name = "", alias] = splitAt(item, ({ type }) => type === "as").map(spell);
    if (before.length === 0) return { level: 0, module: name, alias };
    return { level: source.length - module.length, module, member: name, alias };
  });
}

const IMPORT = /(?:\bfrom\b([. \t]*)([\p{ID_Continue}.]*)[ \t]*)?\bimport\b[ \t]*(\((?:#.*\n|[^)#])*\)|[^\n;#]*)/gu;

/** All that looks like an import in a text that could not be parsed, even in its strings and comments. */
export function possibleImports(source: string): Import[] {
  const matches = source.replaceAll("\\\n", " ").normalize("NFKC").matchAll(IMPORT);
  return [...matches].flatMap(([, dots, module = "", list = ""]): Import[] => {
    const items = list.replace(/#.*|[()]/g, "").split(",");
    const names = items.flatMap((item) => /^\s*(\p{ID_Continue}[\p{ID_Continue}.]*|\*)/u.exec(item)?.[1] ?? []);
    if (dots === undefined) return names.map((name) => ({ level: 0, module: name }));
    return names.map((member) => ({ level: dots.replace(/\s/g, "").length, module, member }));
  });
}
