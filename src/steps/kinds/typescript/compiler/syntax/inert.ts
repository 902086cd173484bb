import type { AnyNode } from "acorn";
import { isFunction } from "./ast.ts";
import type { Bindings } from "./bindings.ts";

/** Whether making a declaration runs no code at all, whatever the functions in it would do if they were called. */
export function isInert(node: AnyNode | null | undefined, bindings: Bindings): boolean {
  if (!node || isFunction(node)) return true;
  const all = (...nodes: (AnyNode | null | undefined)[]): boolean => nodes.every((part) => isInert(part, bindings));
  switch (node.type) {
    case "Literal":
    case "Identifier":
    case "PrivateIdentifier":
    case "MetaProperty":
      return true;
    case "VariableDeclaration":
      return node.declarations.every(({ id, init }) => id.type === "Identifier" && all(init));
    case "TemplateLiteral":
      return node.expressions.every((part) => all(part));
    case "ArrayExpression":
      return node.elements.every((item) => all(item));
    case "ObjectExpression":
      return node.properties.every((member) =>
        member.type === "SpreadElement" ? !bindings.hasAccessors && all(member.argument) : all(member),
      );
    case "Property":
    case "MethodDefinition":
      return all(node.key, node.value);
    case "PropertyDefinition":
      return all(node.key, node.static ? node.value : undefined);
    case "ClassDeclaration":
    case "ClassExpression":
      return all(node.superClass, ...node.body.body);
    case "UnaryExpression":
      return node.operator !== "delete" && all(node.argument);
    case "BinaryExpression":
    case "LogicalExpression":
      return all(node.left, node.right);
    case "ConditionalExpression":
      return all(node.test, node.consequent, node.alternate);
    case "ChainExpression":
      return all(node.expression);
    case "MemberExpression":
      return !bindings.hasAccessors && all(node.object, node.property);
    case "CallExpression":
      return isFactory(bindings.of(node.callee)?.value) && all(...node.arguments);
    default:
      return false;
  }
}

/** A function that does nothing but return a function, such as `(n) => (inputs) => …`. */
function isFactory(fn: AnyNode | undefined): boolean {
  if (!fn || !("params" in fn) || fn.params.some(({ type }) => type !== "Identifier")) return false;
  if (fn.body.type !== "BlockStatement") return isFunction(fn.body);
  const [first] = fn.body.body;
  return first?.type === "ReturnStatement" && isFunction(first.argument);
}
