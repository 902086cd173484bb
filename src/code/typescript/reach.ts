import type { AnyNode } from "acorn";
import { isContainedModule, mayLeak } from "./containment.ts";
import { type Binding, type Bindings, isFunction, memberName, walk } from "./syntax.ts";

/** Methods that do not change the array that they are called on. */
const READING_METHODS =
  /^(map|flatMap|filter|reduce|find|some|every|slice|concat|join|includes|indexOf|at|to(Sorted|Reversed))$/;
/** Globals, and their members, that do not change their argument, as in `new Set(list)` and `Object.keys(record)`. */
const READING_FUNCTIONS = /^(Set|Map|keys|values|entries|stringify)$/;
const FS_MODULE = /^(node:)?fs\b/;
/** The functions of that module that change no file. */
const READS_FILES = /^(read|exists|stat)/;

/**
 * The top-level statements that a function needs: those that it can reach, and those whose running it could notice.
 * The bundler drops plain declarations, but keeps every import of a package, and every constant that a call makes.
 */
export function reachable(
  statements: readonly AnyNode[],
  bindings: Bindings,
): { live: Set<AnyNode>; hasEffects: boolean } {
  const live = new Set<AnyNode>();
  const keep = (statement: AnyNode): void => {
    const queue = [statement];
    for (const next of queue) {
      if (live.has(next)) continue;
      live.add(next);
      if (next.type === "ImportDeclaration") continue;
      walk(next, (node) => {
        queue.push(...declarationsOf(node, bindings));
      });
    }
  };
  const actions = statements.filter((statement) => !isDeclaration(statement));
  for (const statement of actions) keep(statement);

  const declarationsThatRun = statements.filter(
    (statement) => statement.type !== "ImportDeclaration" && isDeclaration(statement) && !isInert(statement, bindings),
  );
  // Keeping one declaration can make another one noticeable, so this repeats until nothing is added.
  let sizeBefore = 0;
  while (live.size > sizeBefore) {
    sizeBefore = live.size;
    for (const statement of declarationsThatRun) {
      if (!live.has(statement) && isNoticed(statement, live, bindings)) keep(statement);
    }
  }
  const hasEffects = [...actions, ...declarationsThatRun].some(
    (statement) => live.has(statement) && statement.type !== "ExportNamedDeclaration",
  );
  return { live, hasEffects };
}

/** An import without names and a `using` are there for their effects, so they do not count as declarations. */
function isDeclaration(statement: AnyNode): boolean {
  if (statement.type === "ImportDeclaration") return statement.specifiers.length > 0;
  if (statement.type === "VariableDeclaration") return !statement.kind.endsWith("using");
  return statement.type === "FunctionDeclaration" || statement.type === "ClassDeclaration";
}

/** The top-level statements that declare an identifier; none for any other node. */
export function declarationsOf(node: AnyNode, bindings: Bindings): AnyNode[] {
  const binding = bindings.of(node);
  return binding?.level === "module" ? binding.declarations.map((name) => bindings.statementOf(name)) : [];
}

/** Whether a declaration, with all that it can call, could change anything that the live statements can see. */
export function isNoticed(declaration: AnyNode, live: ReadonlySet<AnyNode>, bindings: Bindings): boolean {
  const reached = new Set([declaration]);
  let noticed = false;
  for (const statement of reached) {
    walk(statement, (node) => {
      const binding = bindings.of(node);
      noticed ||= node.type === "ImportExpression" || mayLeak(node, bindings);
      if (binding?.imported) {
        noticed ||= !isHarmlessImport(binding.imported, bindings.parentOf(node));
        return;
      }
      for (const declared of declarationsOf(node, bindings)) {
        noticed ||= live.has(declared) && !isOnlyRead(node, bindings);
        reached.add(declared);
      }
    });
    if (noticed) return true;
  }
  return false;
}

function isHarmlessImport({ from, name }: NonNullable<Binding["imported"]>, parent: AnyNode | undefined): boolean {
  if (!FS_MODULE.test(from)) return isContainedModule(from);
  const isWholeModule = name === "*" || name === "default";
  return READS_FILES.test(isWholeModule ? memberName(parent) : name);
}

/** Whether this mention of a top-level variable is sure to leave its value unchanged. */
function isOnlyRead(use: AnyNode, bindings: Bindings): boolean {
  const { value, uses = [] } = bindings.of(use) ?? {};
  if (!value) return false;
  const [declaration, ...laterUses] = uses;
  if (use === declaration || isPrimitive(value)) return true;
  if (isFunction(value)) return isOnlyCalled(use, bindings.parentOf(use));
  return isFlatLiteral(value) && laterUses.every((other) => leavesAlone(other, bindings));
}

/** Whether a function is called here, directly or by a method such as `map`. */
function isOnlyCalled(use: AnyNode, parent: AnyNode | undefined): boolean {
  if (parent?.type !== "CallExpression") return false;
  return parent.callee === use || READING_METHODS.test(memberName(parent.callee));
}

function isPrimitive(node: AnyNode | null): boolean {
  if (node?.type === "UnaryExpression" || node?.type === "BinaryExpression" || node?.type === "TemplateLiteral")
    return true;
  return node?.type === "Literal" && !node.regex;
}

/** Whether it is an array or object literal with nothing but primitives in it. */
function isFlatLiteral(node: AnyNode): boolean {
  if (node.type === "ArrayExpression") return node.elements.every(isPrimitive);
  return (
    node.type === "ObjectExpression" &&
    node.properties.every((member) => "value" in member && isPrimitive(member.value))
  );
}

/** Whether this mention of an array or object neither changes it nor hands it to code that might. */
function leavesAlone(use: AnyNode, bindings: Bindings): boolean {
  const parent = bindings.parentOf(use);
  switch (parent?.type) {
    case "SpreadElement":
    case "ForOfStatement":
      return true;
    case "CallExpression":
    case "NewExpression":
      return isReadingFunction(parent.callee, bindings);
    case "MemberExpression":
      return isMemberOnlyRead(parent, bindings);
    default:
      return false;
  }
}

function isReadingFunction(callee: AnyNode, bindings: Bindings): boolean {
  const owner = callee.type === "MemberExpression" ? callee.object : callee;
  const global = bindings.globalName(owner);
  return global !== undefined && READING_FUNCTIONS.test(memberName(callee) || global);
}

/** Whether `a.b` is neither assigned to, nor deleted, nor called as a method that might change `a`. */
function isMemberOnlyRead(member: AnyNode, bindings: Bindings): boolean {
  const parent = bindings.parentOf(member);
  if (!parent) return true;
  if (parent.type === "CallExpression" && parent.callee === member) return READING_METHODS.test(memberName(member));
  if (parent.type === "UpdateExpression" || parent.type === "UnaryExpression") return false;
  const isOperand = parent.type === "BinaryExpression" || parent.type === "LogicalExpression";
  const isAssigned = !isOperand && "left" in parent && parent.left === member;
  const isInPattern = [parent, bindings.parentOf(parent)].some((node) => node?.type.endsWith("Pattern"));
  return !isAssigned && !isInPattern;
}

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
