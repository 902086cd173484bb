import type { AnyNode } from "acorn";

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
