import type { AnyNode } from "acorn";
import { memberName, rootOf } from "./ast.ts";
import type { Bindings } from "./bindings.ts";

/** Globals through which code can neither leave anything running nor, short of assigning to them, change its process. */
const CONTAINED_GLOBALS =
  /^(Math|JSON|Number|String|Boolean|BigInt|Symbol|Object|Date|RegExp|Promise|Intl|Iterator|(Weak)?(Map|Set)|\w*Array|\w*Error|ArrayBuffer|DataView|Buffer|Text(En|De)coder|URL|URLSearchParams|console|performance|crypto|structuredClone|parse(Int|Float)|is(NaN|Finite)|(en|de)codeURI(Component)?|atob|btoa|NaN|Infinity|undefined)$/;
/** Everyday arguments, as in `.map(Number)`. */
const CONVERTERS_AND_CONSTANTS = /^(Number|String|Boolean|BigInt|parseFloat|NaN|Infinity|undefined)$/;
const READ_FROM_PROCESS = /^(env|cwd|pid|platform|hrtime)$/;
const READ_FROM_META = /^(dir|dirname|path|file|filename|url|main)$/;
const READ_FROM_FILE = /^(text|json|bytes|arrayBuffer|exists)$/;
const CONTAINED_MODULES = /^(edata|arquero|(node:)?(fs|fs\/promises|path|os|crypto|util|assert|zlib|url|buffer))$/;
const LEAKY_MEMBERS =
  /^(prototype|__proto__|constructor|[gs]etPrototypeOf|defineProperty|defineProperties|watch|watchFile|create(Read|Write)Stream|seed|add\w*Function)$/;

export function isContainedModule(specifier: string): boolean {
  return CONTAINED_MODULES.test(specifier);
}

/**
 * Whether a piece of code could leave a trace in its process: a timer, a patched built-in, a package's state.
 * Such a step gets a process that no later step uses. A false alarm costs one process start.
 */
export function mayLeak(node: AnyNode, bindings: Bindings): boolean {
  const parent = bindings.parentOf(node);
  const globalAt = (at: AnyNode | undefined): string | undefined =>
    bindings.of(at)?.level === "global" ? bindings.of(at)?.name : undefined;
  const isShared = (target: AnyNode | undefined): boolean =>
    !!(globalAt(rootOf(target)) ?? bindings.of(rootOf(target))?.imported);
  switch (node.type) {
    case "Identifier":
      if (!isShared(node)) return false;
      if (globalAt(node) === "process") return !READ_FROM_PROCESS.test(memberName(parent));
      if (globalAt(node) === "Bun")
        return (
          memberName(parent) !== "file" ||
          !READ_FROM_FILE.test(memberName(bindings.parentOf(bindings.parentOf(parent))))
        );
      if (!CONVERTERS_AND_CONSTANTS.test(node.name) && isHandedOn(node, parent)) return true;
      return globalAt(node)
        ? !CONTAINED_GLOBALS.test(node.name)
        : LEAKY_MEMBERS.test(bindings.of(node)?.imported?.name ?? "");
    case "MetaProperty":
      return node.meta.name === "import" && !READ_FROM_META.test(memberName(parent));
    case "MemberExpression":
      return LEAKY_MEMBERS.test(memberName(node)) || (globalAt(node.object) === "process" && isHandedOn(node, parent));
    case "AssignmentExpression":
      return isShared(node.left);
    case "UpdateExpression":
      return isShared(node.argument);
    case "UnaryExpression":
      return node.operator === "delete" && isShared(node.argument);
    case "CallExpression":
      return globalAt(rootOf(node.callee)) === "Object" && isShared(node.arguments[0]);
    default:
      return false;
  }
}

/** Whether other code gets hold of the value itself, and so could change it unseen. */
function isHandedOn(node: AnyNode, parent: AnyNode | undefined): boolean {
  switch (parent?.type) {
    case "MemberExpression":
    case "BinaryExpression":
    case "UnaryExpression":
    case "ImportSpecifier":
    case "ImportDefaultSpecifier":
    case "ImportNamespaceSpecifier":
    case "ClassDeclaration":
    case "ClassExpression":
      return false;
    case "CallExpression":
    case "NewExpression":
      return parent.callee !== node;
    case "VariableDeclarator":
      return parent.id.type !== "ObjectPattern";
    default:
      return true;
  }
}
