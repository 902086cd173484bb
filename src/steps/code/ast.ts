import type { AnyNode, Pattern } from "acorn";

function isNode(value: unknown): value is AnyNode {
  return typeof value === "object" && value !== null && "type" in value && "start" in value;
}

/** Visits a node and all below it, parents first. It keeps its own stack, because generated code nests deeply. */
export function walk(root: AnyNode, visit: (node: AnyNode, parent: AnyNode | undefined) => void): void {
  const stack: [AnyNode, AnyNode | undefined][] = [[root, undefined]];
  for (let next = stack.pop(); next; next = stack.pop()) {
    visit(...next);
    for (const child of Object.values(next[0]).flat().reverse()) if (isNode(child)) stack.push([child, next[0]]);
  }
}

/** Whether an identifier stands for a variable, as against the name of a property. */
export function isVariable(node: AnyNode, parent: AnyNode | undefined): boolean {
  if (parent?.type === "MemberExpression") return parent.computed || parent.object === node;
  if (parent?.type === "MetaProperty") return false;
  return !(
    parent &&
    "key" in parent &&
    parent.key === node &&
    !("computed" in parent && parent.computed) &&
    parent.value !== node
  );
}

/** The variable at the bottom of `a.b[c].d`. */
export function rootName(node: AnyNode | undefined): string | undefined {
  let root = node;
  while (root?.type === "MemberExpression") root = root.object;
  return root?.type === "Identifier" ? root.name : undefined;
}

/** The names that a top-level statement binds. */
export function declaredNames(statement: AnyNode): string[] {
  switch (statement.type) {
    case "FunctionDeclaration":
    case "ClassDeclaration":
      return statement.id ? [statement.id.name] : [];
    case "ImportDeclaration":
      return statement.specifiers.map(({ local }) => local.name);
    case "VariableDeclaration":
      return statement.declarations.flatMap(({ id }) => boundNames(id));
    default:
      return [];
  }
}

function boundNames(pattern: Pattern | null): string[] {
  switch (pattern?.type) {
    case "Identifier":
      return [pattern.name];
    case "ArrayPattern":
      return pattern.elements.flatMap(boundNames);
    case "ObjectPattern":
      return pattern.properties.flatMap((member) => boundNames(member.type === "Property" ? member.value : member));
    case "RestElement":
      return boundNames(pattern.argument);
    case "AssignmentPattern":
      return boundNames(pattern.left);
    default:
      return [];
  }
}
