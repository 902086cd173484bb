import type { AnyNode, Identifier } from "acorn";
import { type Bindings, memberName, patternKeys, rootOf, staticKey } from "./syntax.ts";

/** Globals that leave nothing running and change nothing in the process, unless code assigns to them. */
const CONTAINED_GLOBALS =
  /^(Math|JSON|Number|String|Boolean|BigInt|Symbol|Object|Date|RegExp|Promise|Intl|Iterator|(Weak)?(Map|Set)|\w*Array|\w*Error|ArrayBuffer|DataView|Buffer|Text(En|De)coder|URL|URLSearchParams|console|performance|crypto|structuredClone|parse(Int|Float)|is(NaN|Finite)|(en|de)codeURI(Component)?|atob|btoa|NaN|Infinity|undefined)$/;
/** Globals that are safe to pass as arguments, as in `.map(Number)`. */
const CONVERTERS_AND_CONSTANTS = /^(Number|String|Boolean|BigInt|parseFloat|NaN|Infinity|undefined)$/;
// The members of `process`, `import.meta` and `Bun.file(path)` that only read.
const READ_FROM_PROCESS = /^(env|cwd|pid|platform|hrtime)$/;
const READ_FROM_META = /^(dir|dirname|path|file|filename|url|main)$/;
const READ_FROM_FILE = /^(text|json|bytes|arrayBuffer|exists)$/;
const CONTAINED_MODULES = /^(edata|arquero|(node:)?(fs|fs\/promises|path|os|crypto|util|assert|zlib|url|buffer))$/;
/** Members and imports that can patch a shared object, leave something running, or change a package's state. */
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
  switch (node.type) {
    case "Identifier":
      return isShared(node, bindings) && sharedNameMayLeak(node, bindings);
    case "MetaProperty":
      return node.meta.name === "import" && !READ_FROM_META.test(memberName(parent));
    case "MemberExpression":
      if (LEAKY_MEMBERS.test(memberName(node))) return true;
      return bindings.globalName(node.object) === "process" && isHandedOn(node, parent);
    case "AssignmentExpression":
      return isShared(node.left, bindings);
    case "UpdateExpression":
      return isShared(node.argument, bindings);
    case "UnaryExpression":
      return node.operator === "delete" && isShared(node.argument, bindings);
    case "CallExpression":
      // Such as `Object.assign(Math, …)`.
      return bindings.globalName(rootOf(node.callee)) === "Object" && isShared(node.arguments[0], bindings);
    default:
      return false;
  }
}

/** Whether a global or an import gives up such a member in a way that `mayLeak` does not see, as in `{ seed } = aq`. */
export function takesLeakyMember(node: AnyNode, bindings: Bindings): boolean {
  if (node.type !== "Identifier" || !isShared(node, bindings)) return false;
  const parent = bindings.parentOf(node);
  if (parent?.type === "VariableDeclarator" && parent.id.type === "ObjectPattern")
    return patternKeys(parent.id)?.some((key) => LEAKY_MEMBERS.test(key)) ?? true;
  if (parent?.type !== "MemberExpression" || parent.object !== node || !parent.computed) return false;
  const key = staticKey(parent.property, true);
  return key === undefined || LEAKY_MEMBERS.test(key);
}

/** Whether it is a global or an import, or a member of one. Later steps in the same process see those too. */
function isShared(node: AnyNode | undefined, bindings: Bindings): boolean {
  const binding = bindings.of(rootOf(node));
  return binding?.level === "global" || binding?.imported !== undefined;
}

/** `mayLeak` for a mention of a global or an import. */
function sharedNameMayLeak(node: Identifier, bindings: Bindings): boolean {
  const parent = bindings.parentOf(node);
  const global = bindings.globalName(node);
  if (global === "process") return !READ_FROM_PROCESS.test(memberName(parent));
  if (global === "Bun") return !readsBunFile(parent, bindings);
  if (!CONVERTERS_AND_CONSTANTS.test(node.name) && isHandedOn(node, parent)) return true;
  if (global) return !CONTAINED_GLOBALS.test(node.name);
  return LEAKY_MEMBERS.test(bindings.of(node)?.imported?.name ?? "");
}

/** Whether this member of `Bun` is the start of an expression such as `Bun.file(path).text`. */
function readsBunFile(member: AnyNode | undefined, bindings: Bindings): boolean {
  const call = bindings.parentOf(member);
  const method = bindings.parentOf(call);
  return memberName(member) === "file" && READ_FROM_FILE.test(memberName(method));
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
