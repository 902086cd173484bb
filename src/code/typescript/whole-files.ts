import { type AnyNode, parse } from "acorn";
import { type Analysis, nodesIn, nodesReachedFrom, type UserStatement } from "./analysis.ts";
import type { Bundle, Source } from "./bundle.ts";
import { takesLeakyMember } from "./containment.ts";
import { isRuntimeModule } from "./imports.ts";
import { loadingOf, mayDrawRandom, thoseThatRun } from "./loading.ts";
import { isNoticed } from "./reach.ts";
import { javaScriptOf } from "./source-text.ts";
import { Bindings, isFunction, memberName, walk } from "./syntax.ts";

/** The bundler names what a file exports by default after the file. */
const NAME_OF_DEFAULT = /_default\d*$/;

/** Each says whether the code does something that the bundle does not show as Bun's loader would run it. */
const DOUBTS: ((analysis: Analysis) => boolean)[] = [
  readsTooEarly,
  racesWhileLoading,
  evaluatesText,
  sharesRandomNumbers,
  dependsOnCommonJsRules,
  readsLostName,
  passesPackageOn,
];

/** Whether an edit could change the result and leave the live statements as they are. The files then count whole. */
export function isInDoubt(analysis: Analysis): boolean {
  return DOUBTS.some((doubt) => doubt(analysis));
}

/** While one file awaits, Bun runs the files that do not import it. The bundle has them all in a row. */
function racesWhileLoading({ live, dropped, bindings, entry }: Analysis): boolean {
  const isImported = ({ file }: UserStatement): boolean => file !== entry.file;
  if (![...live, ...dropped].filter(isImported).some(({ node }) => awaits(node))) return false;
  const running = thoseThatRun(live, bindings).filter(isImported);
  const all = new Set(live.map(({ node }) => node));
  const changesOthers = ({ node }: UserStatement): boolean =>
    isNoticed(node, all.difference(new Set([node])), bindings);
  const importedFiles = new Set(live.filter(isImported).map(({ file }) => file));
  return importedFiles.size > 1 && running.some(changesOthers);
}

function awaits(statement: AnyNode): boolean {
  let found = false;
  if (isFunction(statement)) return false;
  walkOutsideFunctions(statement, (node) => {
    found ||= node.type === "AwaitExpression" || (node.type === "ForOfStatement" && node.await);
  });
  return found;
}

/** `eval` can reach any variable of its file. */
function evaluatesText({ live, bindings }: Analysis): boolean {
  return nodesIn(live).some((node) => bindings.globalName(node) === "eval");
}

/** A statement that does not count draws from the same random numbers as one that does, or may seed Arquero's. */
function sharesRandomNumbers(analysis: Analysis): boolean {
  const { dropped, bindings } = analysis;
  const running = nodesReachedFrom(thoseThatRun(dropped, bindings), bindings);
  const isArquero = (node: AnyNode): boolean => bindings.of(node)?.imported?.from === "arquero";
  if (running.some((node) => isArquero(node) && takesLeakyMember(node, bindings))) return true;
  const draws = (node: AnyNode): boolean =>
    (mayDrawRandom(node, bindings) && !isArquero(node)) || ["sample", "random"].includes(memberName(node));
  return running.some(draws) && loadingOf(analysis).mayDrawRandom;
}

/** The bundle drops "use strict", and has a rule of its own for the default export of a file that was compiled. */
function dependsOnCommonJsRules({ live, bundle, bindings }: Analysis): boolean {
  const commonJs = nodesIn(live.filter(({ file }) => bundle.sources.get(file)?.isCommonJs));
  const showsStrictness = (node: AnyNode): boolean =>
    (node.type === "ThisExpression" && bindings.parentOf(node)?.type !== "MemberExpression") ||
    (node.type === "Identifier" && node.name === "arguments");
  const isMark = (node: AnyNode): boolean =>
    memberName(node) === "__esModule" || (node.type === "Literal" && node.value === "__esModule");
  const ignoresMark = (node: AnyNode): boolean =>
    node.type === "CallExpression" && bindings.of(node.callee)?.name === "__toESM" && node.arguments.length > 1;
  return commonJs.some(showsStrictness) || (commonJs.some(isMark) && nodesIn(live).some(ignoresMark));
}

/** The code reads the name of a function or class that has another name in the bundle. */
function readsLostName({ live, bindings, locate }: Analysis): boolean {
  return nodesIn(live).some((node) => {
    if (node.type !== "MemberExpression" || memberName(node) !== "name") return false;
    const { value, name = "", declarations = [] } = bindings.of(node.object) ?? {};
    const [declared] = declarations;
    if (!declared || !(isFunction(value) || value?.type.startsWith("Class"))) return false;
    return NAME_OF_DEFAULT.test(name) || (locate(declared)?.length ?? name.length) < name.length;
  });
}

/** For `export * from "package"`, the bundle copies from the package before it has imported it. */
function passesPackageOn({ live, bindings }: Analysis): boolean {
  return nodesIn(live).some((node) => {
    if (node.type !== "CallExpression" || bindings.of(node.callee)?.name !== "__reExport") return false;
    const imported = bindings.of(node.arguments[1])?.imported;
    return imported !== undefined && !isRuntimeModule(imported.from) && imported.from !== "arquero";
  });
}

/** A variable is read before it is set. Whether that throws depends on `const` or `var`, and on the order of imports. */
function readsTooEarly({ live, bindings, bundle }: Analysis): boolean {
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

function walkOutsideFunctions(root: AnyNode, visit: (node: AnyNode) => void): void {
  const runsLater = (node: AnyNode): boolean =>
    isFunction(node) || (node.type === "PropertyDefinition" && !node.static);
  walk(root, visit, (node) => node === root || !runsLater(node));
}
