import type { AnyNode } from "acorn";
import { isFunction, memberName, walk } from "./ast.ts";
import type { Binding, Bindings } from "./bindings.ts";
import { isContainedModule, mayLeak } from "./containment.ts";
import { isInert } from "./inert.ts";

const READING_METHODS =
  /^(map|flatMap|filter|reduce|find|some|every|slice|concat|join|includes|indexOf|at|to(Sorted|Reversed))$/;
const READING_FUNCTIONS = /^(Set|Map|keys|values|entries|stringify)$/;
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
    const added = [statement];
    for (const next of added) {
      if (live.has(next)) continue;
      live.add(next);
      if (next.type !== "ImportDeclaration") walk(next, (node) => void added.push(...declarationsOf(node, bindings)));
    }
  };
  const acts = statements.filter((statement) => !isDeclaration(statement));
  for (const statement of acts) keep(statement);
  const running = statements.filter(
    (statement) => statement.type !== "ImportDeclaration" && isDeclaration(statement) && !isInert(statement, bindings),
  );
  for (let before = 0; before < live.size; ) {
    before = live.size;
    for (const statement of running) if (!live.has(statement) && isNoticed(statement, live, bindings)) keep(statement);
  }
  const hasEffects = [...acts, ...running].some(
    (statement) => live.has(statement) && statement.type !== "ExportNamedDeclaration",
  );
  return { live, hasEffects };
}

function isDeclaration(statement: AnyNode): boolean {
  if (statement.type === "ImportDeclaration") return statement.specifiers.length > 0;
  if (statement.type === "VariableDeclaration") return !statement.kind.endsWith("using");
  return statement.type === "FunctionDeclaration" || statement.type === "ClassDeclaration";
}

function declarationsOf(node: AnyNode, bindings: Bindings): AnyNode[] {
  const binding = bindings.of(node);
  return binding?.level === "module" ? binding.declarations.map((name) => bindings.statementOf(name)) : [];
}

/** Whether a declaration, with all that it can call, could change anything that the live statements can see. */
function isNoticed(declaration: AnyNode, live: ReadonlySet<AnyNode>, bindings: Bindings): boolean {
  const reached = new Set([declaration]);
  let noticed = false;
  for (const statement of reached) {
    walk(statement, (node) => {
      const binding = bindings.of(node);
      noticed ||= node.type === "ImportExpression" || mayLeak(node, bindings);
      if (binding?.imported) noticed ||= !isHarmlessImport(binding.imported, bindings.parentOf(node));
      for (const declared of binding && !binding.imported ? declarationsOf(node, bindings) : []) {
        noticed ||= live.has(declared) && !isOnlyRead(node, bindings);
        reached.add(declared);
      }
    });
    if (noticed) return true;
  }
  return false;
}

function isHarmlessImport({ from, name }: NonNullable<Binding["imported"]>, user: AnyNode | undefined): boolean {
  if (!/^(node:)?fs\b/.test(from)) return isContainedModule(from);
  return READS_FILES.test(name === "*" || name === "default" ? memberName(user) : name);
}

function isOnlyRead(use: AnyNode, bindings: Bindings): boolean {
  const { value, uses = [] } = bindings.of(use) ?? {};
  const user = bindings.parentOf(use);
  if (!value) return false;
  if (use === uses[0] || isPrimitive(value)) return true;
  if (isFunction(value))
    return user?.type === "CallExpression" && (user.callee === use || READING_METHODS.test(memberName(user.callee)));
  return isFlatLiteral(value) && uses.slice(1).every((other) => leavesAlone(other, bindings));
}

function isPrimitive(node: AnyNode | null): boolean {
  if (node?.type === "UnaryExpression" || node?.type === "BinaryExpression" || node?.type === "TemplateLiteral")
    return true;
  return node?.type === "Literal" && !node.regex;
}

function isFlatLiteral(node: AnyNode): boolean {
  if (node.type === "ArrayExpression") return node.elements.every(isPrimitive);
  return (
    node.type === "ObjectExpression" &&
    node.properties.every((member) => "value" in member && isPrimitive(member.value))
  );
}

/** Whether this mention of an array or object neither changes it nor hands it to code that might. */
function leavesAlone(use: AnyNode, bindings: Bindings): boolean {
  const user = bindings.parentOf(use);
  const above = bindings.parentOf(user);
  if (user?.type === "SpreadElement" || user?.type === "ForOfStatement") return true;
  if (user?.type === "CallExpression" || user?.type === "NewExpression") {
    const called = user.callee.type === "MemberExpression" ? user.callee.object : user.callee;
    const global = bindings.of(called)?.level === "global" ? bindings.of(called)?.name : undefined;
    return global !== undefined && READING_FUNCTIONS.test(memberName(user.callee) || global);
  }
  if (user?.type !== "MemberExpression") return false;
  if (above?.type === "CallExpression" && above.callee === user) return READING_METHODS.test(memberName(user));
  const isTarget =
    above &&
    "left" in above &&
    above.left === user &&
    above.type !== "BinaryExpression" &&
    above.type !== "LogicalExpression";
  const inPattern = [above, bindings.parentOf(above)].some((node) => node?.type.endsWith("Pattern"));
  return !(isTarget || inPattern || above?.type === "UpdateExpression" || above?.type === "UnaryExpression");
}
