import { type AnyNode, parse } from "acorn";
import { type Analysis, nodesIn } from "./analysis.ts";
import type { Bundle, Source } from "./bundle/bundle.ts";
import { javaScriptOf } from "./bundle/javascript.ts";
import { isFunction, walk } from "./syntax/ast.ts";
import { Bindings } from "./syntax/bindings.ts";

/** A variable is read before it is set. Whether that throws depends on `const` or `var`, and on the order of imports. */
export function readsTooEarly({ live, bindings, bundle }: Analysis): boolean {
  if (live.some(({ node }) => readsLaterVariable(node, bindings))) return true;
  // The bundler wraps the files that may load late in functions, and moves their declarations out of those.
  const hasWrappers = nodesIn(live).some((node) => bindings.of(node)?.name === "__esm");
  return hasWrappers && (hasCycle(bundle) || bundle.sources.values().some(readsOwnVariableTooEarly));
}

function readsLaterVariable(statement: AnyNode, bindings: Bindings): boolean {
  if (isFunction(withoutExport(statement)) || statement.type === "ImportDeclaration") return false;
  return usesOnLoad(statement, bindings).some((use) => {
    const binding = bindings.of(use);
    const [declared] = binding?.declarations ?? [];
    if (binding?.level !== "module" || binding.imported || !declared || use === declared) return false;
    const declaring = bindings.statementOf(declared);
    const declaration = withoutExport(declaring);
    if (declaration.type === "FunctionDeclaration" || bindings.parentOf(use)?.type === "ExportSpecifier") return false;
    const isBeingSet = declaration.type === "VariableDeclaration" && declaration.declarations.length === 1;
    return declaring === statement ? isBeingSet : declaring.start > statement.start;
  });
}

function withoutExport(statement: AnyNode): AnyNode {
  const exported = "declaration" in statement ? (statement.declaration as AnyNode | null) : undefined;
  return exported ?? statement;
}

function readsOwnVariableTooEarly(source: Source): boolean {
  const code = source.isCommonJs ? undefined : javaScriptOf(source);
  if (code === undefined) return false;
  try {
    const module = parse(code, { ecmaVersion: "latest", sourceType: "module", ranges: true });
    const bindings = new Bindings(module);
    return module.body.some((statement) => readsLaterVariable(statement, bindings));
  } catch {
    // It has syntax that only Bun knows, so there is no telling.
    return true;
  }
}

function hasCycle(bundle: Bundle): boolean {
  let imports = bundle.imports.filter(({ kind }) => kind === "import-statement");
  // An import of a file that imports nothing is in no cycle, and taking it away may leave another such file.
  for (;;) {
    const importers = new Set<string | undefined>(imports.map(({ importer }) => importer));
    const remaining = imports.filter(({ target }) => importers.has(target));
    if (remaining.length === imports.length) return remaining.length > 0;
    imports = remaining;
  }
}

/** The identifiers that are evaluated with a statement: its own, and those of the functions that it calls by name. */
function usesOnLoad(statement: AnyNode, bindings: Bindings): AnyNode[] {
  const uses: AnyNode[] = [];
  const bodies = new Set([statement]);
  for (const body of bodies) {
    walkOutsideFunctions(body, (node) => {
      if (node.type === "Identifier") uses.push(node);
      if (node.type !== "CallExpression") return;
      const called = bindings.of(node.callee)?.value ?? node.callee;
      if (isFunction(called)) bodies.add(called);
    });
  }
  return uses;
}

export function walkOutsideFunctions(root: AnyNode, visit: (node: AnyNode) => void): void {
  const runsLater = (node: AnyNode): boolean =>
    isFunction(node) || (node.type === "PropertyDefinition" && !node.static);
  walk(root, visit, (node) => node === root || !runsLater(node));
}
