import type { AnyNode } from "acorn";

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
