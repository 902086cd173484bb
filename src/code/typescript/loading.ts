import type { AnyNode } from "acorn";
import { type Analysis, nodesIn, nodesReachedFrom, type UserStatement } from "./analysis.ts";
import { isContainedModule } from "./containment.ts";
import type { Loading, Program } from "./program.ts";
import { isInert } from "./reach.ts";
import { type Bindings, isFunction, memberName, moduleLoad, patternKeys, staticKey } from "./syntax.ts";

// Bun runs each file whole, and so also runs statements that are not in the function's fingerprint. These functions
// tell what the statements that are in it can do, so that the others cannot change the result or cause a rerun.

const READS_FILES = /^((node:)?fs\b|arquero$)/;
const GLOBAL_OBJECTS = /^(globalThis|global|self)$/;

/** The statements that run code as their file loads. */
export function thoseThatRun(statements: readonly UserStatement[], bindings: Bindings): UserStatement[] {
  return statements.filter(({ node }) => !isImportOrExport(node) && !isInert(node, bindings));
}

export function loadingOf({ live, bindings }: Analysis): Loading {
  const running = nodesReachedFrom(thoseThatRun(live, bindings), bindings);
  const evaluated = nodesReachedFrom(
    live.filter(({ node }) => !isImportOrExport(node) && !declaresFunction(node)),
    bindings,
  );
  const imports = live.map(({ node }) => node).filter(({ type }) => type === "ImportDeclaration");
  const mayDoAnything = [...imports, ...running].some((node) => leadsToUnknownCode(node, bindings));
  const mayRead = (node: AnyNode): boolean =>
    bindings.globalName(node) === "Bun" || READS_FILES.test(bindings.of(node)?.imported?.from ?? "");
  return {
    mayDrawRandom: mayDoAnything || running.some((node) => mayDrawRandom(node, bindings)),
    mayReadFiles: mayDoAnything || running.some(mayRead),
    mayReadAnyVariable: environmentUses(evaluated, bindings).some(({ names }) => names === undefined),
  };
}

function isImportOrExport({ type }: AnyNode): boolean {
  return type.startsWith("Import") || type.startsWith("Export");
}

function declaresFunction(statement: AnyNode): boolean {
  if (statement.type !== "VariableDeclaration") return isFunction(statement);
  return statement.declarations.every(({ init }) => isFunction(init));
}

function leadsToUnknownCode(node: AnyNode, bindings: Bindings): boolean {
  const load = moduleLoad(node, bindings.parentOf(node));
  if (!load) return GLOBAL_OBJECTS.test(bindings.globalName(node) ?? "");
  return node.type !== "ImportDeclaration" || !isContainedModule(load.specifier ?? "");
}

export function mayDrawRandom(node: AnyNode, bindings: Bindings): boolean {
  if (bindings.of(node)?.imported?.from === "arquero") return true;
  if (bindings.globalName(node) !== "Math") return false;
  const member = memberName(bindings.parentOf(node));
  return member === "random" || member === "";
}

export function variablesOf({ live, bindings }: Analysis): Program["variables"] {
  const nodes = nodesIn(live.filter(({ node }) => !isImportOrExport(node)));
  return environmentUses(nodes, bindings).flatMap(({ names = [], isVisible }) =>
    names.map((name) => ({ name, isVisible })),
  );
}

/** Each mention of the environment, with the variables that are taken from it; `undefined` if those cannot be told. */
function environmentUses(
  nodes: readonly AnyNode[],
  bindings: Bindings,
): { names: string[] | undefined; isVisible: boolean }[] {
  return nodes.flatMap((node) => {
    const parent = bindings.parentOf(node);
    if (bindings.globalName(node) === "process" && parent?.type !== "MemberExpression")
      return [{ names: undefined, isVisible: true }];
    const owner = ownerOfEnvironment(node, bindings);
    if (!owner) return [];
    return [{ names: namesTaken(node, bindings), isVisible: owner !== "import.meta" && owner !== "bun" }];
  });
}

/** For a node such as `process.env`, or an imported `env`, the global or the module that it comes from. */
function ownerOfEnvironment(node: AnyNode, bindings: Bindings): string | undefined {
  const imported = bindings.of(node)?.imported;
  if (imported?.name === "env") return imported.from;
  if (isEnvFromBunModule(node, bindings)) return "bun";
  if (node.type !== "MemberExpression" || memberName(node) !== "env") return undefined;
  const { object } = node;
  if (object.type === "MetaProperty") return "import.meta";
  if (isBunModule(bindings.of(object)?.value ?? object)) return "bun";
  return bindings.globalName(object) ?? bindings.of(object)?.imported?.from ?? (memberName(object) || undefined);
}

/** The bundler makes `globalThis.Bun` of the module "bun". */
function isBunModule(node: AnyNode | undefined): boolean {
  return memberName(node) === "Bun";
}

/** And it makes `var { env } = globalThis.Bun` of an import from there. */
function isEnvFromBunModule(use: AnyNode, bindings: Bindings): boolean {
  const [declared] = bindings.of(use)?.declarations ?? [];
  const property = declared === use ? undefined : bindings.parentOf(declared);
  if (property?.type !== "Property" || staticKey(property.key, property.computed) !== "env") return false;
  const declarator = bindings.parentOf(bindings.parentOf(property));
  return declarator?.type === "VariableDeclarator" && isBunModule(declarator.init ?? undefined);
}

function namesTaken(environment: AnyNode, bindings: Bindings): string[] | undefined {
  const parent = bindings.parentOf(environment);
  if (parent?.type === "VariableDeclarator") return patternKeys(parent.id);
  const name = parent?.type === "MemberExpression" ? staticKey(parent.property, parent.computed) : undefined;
  return name === undefined ? undefined : [name];
}
