import type { AnyNode } from "acorn";
import type { Loading, Program } from "../program.ts";
import { type Analysis, nodesIn, nodesReachedFrom, type UserStatement } from "./analysis.ts";
import { memberName, patternKeys, staticKey } from "./ast.ts";
import type { Bindings } from "./bindings.ts";
import { isContainedModule } from "./containment.ts";
import { isInert } from "./inert.ts";
import { moduleLoad } from "./loads.ts";

// Bun runs each file whole, and so also runs statements that are not in the function's fingerprint. These functions
// tell what the statements that are in it can do, so that the others cannot change the result or cause a rerun.

const READS_FILES = /^((node:)?fs\b|arquero$)/;
const GLOBAL_OBJECTS = /^(globalThis|global|self)$/;

/** The statements that run code as their file loads. */
export function thoseThatRun(statements: readonly UserStatement[], bindings: Bindings): UserStatement[] {
  const isImportOrExport = ({ type }: AnyNode): boolean => type.startsWith("Import") || type.startsWith("Export");
  return statements.filter(({ node }) => !isImportOrExport(node) && !isInert(node, bindings));
}

export function loadingOf({ live, bindings }: Analysis): Loading {
  const running = nodesReachedFrom(thoseThatRun(live, bindings), bindings);
  const imports = live.map(({ node }) => node).filter(({ type }) => type === "ImportDeclaration");
  const mayDoAnything = [...imports, ...running].some((node) => leadsToUnknownCode(node, bindings));
  const mayRead = (node: AnyNode): boolean =>
    bindings.globalName(node) === "Bun" || READS_FILES.test(bindings.of(node)?.imported?.from ?? "");
  return {
    mayDrawRandom: mayDoAnything || running.some((node) => mayDrawRandom(node, bindings)),
    mayReadFiles: mayDoAnything || running.some(mayRead),
    mayReadAnyVariable: environmentUses(live, bindings).some(({ names }) => names === undefined),
  };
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
  return environmentUses(live, bindings).flatMap(({ names = [], isVisible }) =>
    names.map((name) => ({ name, isVisible })),
  );
}

/** Each mention of the environment, with the variables that are taken from it; `undefined` if those cannot be told. */
function environmentUses(
  statements: readonly UserStatement[],
  bindings: Bindings,
): { names: string[] | undefined; isVisible: boolean }[] {
  const withoutImports = statements.filter(({ node }) => node.type !== "ImportDeclaration");
  return nodesIn(withoutImports).flatMap((node) => {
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
  if (node.type !== "MemberExpression" || memberName(node) !== "env") return undefined;
  const { object } = node;
  if (object.type === "MetaProperty") return "import.meta";
  // The bundler makes `globalThis.Bun` of an import from "bun".
  if (memberName(object) === "Bun") return "bun";
  return bindings.globalName(object) ?? bindings.of(object)?.imported?.from ?? (memberName(object) || undefined);
}

function namesTaken(environment: AnyNode, bindings: Bindings): string[] | undefined {
  const parent = bindings.parentOf(environment);
  if (parent?.type === "VariableDeclarator") return patternKeys(parent.id);
  const name = parent?.type === "MemberExpression" ? staticKey(parent.property, parent.computed) : undefined;
  return name === undefined ? undefined : [name];
}
