import type { AnyNode } from "acorn";
import { memberName, rootOf } from "./ast.ts";

/** The bundler's one `require`, for all files. */
export const REQUIRE = "__require";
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
