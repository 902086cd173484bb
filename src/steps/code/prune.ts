import type { AnyNode } from "acorn";
import { declaredNames, isVariable, rootName, walk } from "./ast.ts";

const HARMLESS_GLOBALS =
  /^(Math|Number|String|BigInt|Symbol|Date|RegExp|Map|Set|WeakMap|WeakSet|URL|Intl|Text(En|De)coder|\w*Array)$/;
const HARMLESS_METHODS = /^(Object\.(freeze|keys|values|entries|fromEntries)|JSON\.(parse|stringify))$/;

/**
 * Drops the top-level declarations that the entry cannot reach and whose making has no effect. The bundler drops most
 * of them, but keeps every import of a package, and constants such as `new Map(…)` or a template string.
 */
export function reachable(statements: readonly AnyNode[]): { live: Set<AnyNode>; hasEffects: boolean } {
  const declarations = Map.groupBy(
    statements.flatMap((statement) => declaredNames(statement).map((name) => ({ name, statement }))),
    ({ name }) => name,
  );
  const factories = new Set(statements.filter(isFactory).flatMap(declaredNames));
  const purity = new Purity(factories);
  const live = new Set(statements.filter((statement) => !purity.ofStatement(statement)));
  const hasEffects = [...live].some(({ type }) => type !== "ExportNamedDeclaration");
  for (const statement of live) {
    if (statement.type === "ImportDeclaration") continue;
    walk(statement, (node, parent) => {
      if (node.type !== "Identifier" || !isVariable(node, parent)) return;
      for (const declaration of declarations.get(node.name) ?? []) live.add(declaration.statement);
    });
  }
  return { live, hasEffects };
}

function isFunction(node: AnyNode | null | undefined): boolean {
  return node?.type === "ArrowFunctionExpression" || node?.type === "FunctionExpression";
}

/** A function that does nothing but return a function, such as `const scaleBy = (n) => (inputs) => …`. */
function isFactory(statement: AnyNode): boolean {
  const only = statement.type === "VariableDeclaration" && statement.declarations.length === 1;
  const fn = only ? statement.declarations[0]?.init : statement;
  if (!fn || !("params" in fn) || fn.params.some(({ type }) => type !== "Identifier")) return false;
  const [first] = fn.body.type === "BlockStatement" ? fn.body.body : [];
  return isFunction(first?.type === "ReturnStatement" ? first.argument : fn.body);
}

class Purity {
  readonly #factories: ReadonlySet<string>;

  constructor(factories: ReadonlySet<string>) {
    this.#factories = factories;
  }

  ofStatement(statement: AnyNode): boolean {
    if (statement.type === "ImportDeclaration") return statement.specifiers.length > 0;
    if (statement.type === "FunctionDeclaration") return true;
    if (statement.type !== "VariableDeclaration") return this.#of(statement);
    const simple = statement.kind !== "using" && statement.kind !== "await using";
    return simple && statement.declarations.every(({ id, init }) => id.type === "Identifier" && this.#of(init));
  }

  #all(nodes: readonly (AnyNode | null | undefined)[]): boolean {
    return nodes.every((node) => this.#of(node));
  }

  #of(node: AnyNode | null | undefined): boolean {
    if (!node || isFunction(node)) return true;
    switch (node.type) {
      case "Literal":
      case "Identifier":
      case "PrivateIdentifier":
      case "MetaProperty":
        return true;
      case "TemplateLiteral":
        return this.#all(node.expressions);
      case "ArrayExpression":
        return this.#all(node.elements);
      case "ObjectExpression":
        return this.#all(node.properties);
      case "Property":
      case "MethodDefinition":
        return this.#all([node.key, node.value]);
      case "PropertyDefinition":
        return this.#of(node.key) && (!node.static || this.#of(node.value));
      case "ClassDeclaration":
      case "ClassExpression":
        return this.#of(node.superClass) && this.#all(node.body.body);
      case "SpreadElement":
        return this.#of(node.argument);
      case "UnaryExpression":
        return node.operator !== "delete" && this.#of(node.argument);
      case "BinaryExpression":
      case "LogicalExpression":
        return this.#all([node.left, node.right]);
      case "ConditionalExpression":
        return this.#all([node.test, node.consequent, node.alternate]);
      case "MemberExpression":
        return this.#all([node.object, node.property]);
      case "CallExpression":
      case "NewExpression":
        return this.#all(node.arguments) && this.#ofCall(node.callee, node.arguments);
      default:
        return false;
    }
  }

  #ofCall(callee: AnyNode, args: readonly AnyNode[]): boolean {
    if (callee.type === "Identifier" && this.#factories.has(callee.name)) return true;
    const root = rootName(callee) ?? "";
    const method =
      callee.type === "MemberExpression" && callee.property.type === "Identifier" ? callee.property.name : "";
    if (HARMLESS_METHODS.test(`${root}.${method}`)) return true;
    // `Array.from(items, f)` runs f, which may do anything.
    if (method === "from" && args.length > 1) return false;
    const onLiteral = callee.type === "MemberExpression" && callee.object.type === "Literal" && method === "split";
    return onLiteral || (HARMLESS_GLOBALS.test(root) && this.#of(callee) && !["call", "apply"].includes(method));
  }
}
