import { type Hash, hashOnce, type ValueAlgorithm } from "../../../base/hash.ts";
import { mayReadDocstrings, reflectionOfAttribute } from "../known-names.ts";
import { firstPart, type ModuleSummary, type Statement } from "../summary.ts";
import { bindingsOf, importsOf, partsOfAssignment, possibleImports } from "./bindings.ts";
import { canonical, isDocstring, stringsIn, valueOfString } from "./canonical.ts";
import { conditionsOf, doesNothing, signatureConditions } from "./conditions.ts";
import { childOfType, type Node, parse, statementsOf, undecorated, withoutParentheses } from "./tree.ts";
import { namesInText, needsOf, Uses } from "./uses.ts";

type Hasher = (text: string) => Hash;

const KINDS: Record<string, Statement["kind"]> = { FunctionDefinition: "function", ClassDefinition: "class" };
const SEES_DOCSTRINGS = /\b(__doc__|getdoc|doctest|pydoc)\b|(?<!\. )\bhelp \(/;
const SEES_SOURCE = /\b(getsource|getsourcelines|getcomments|linecache)\b/;

/** `source` has "\n" for every line end. */
export function summarize(source: string, algorithm: ValueAlgorithm): ModuleSummary {
  const hash: Hasher = (text) => hashOnce(algorithm, text);
  try {
    const tree = parse(source);
    return tree ? summarizeTree(tree, source, hash) : summarizeText(source, hash);
  } catch (error) {
    // An expression of thousands of terms is deeper than the stack.
    if (error instanceof RangeError) return summarizeText(source, hash);
    throw error;
  }
}

/** For a file in an encoding that is not understood. */
export function summarizeBytes(bytes: Buffer, algorithm: ValueAlgorithm): ModuleSummary {
  return summarizeText(bytes.toString("latin1").replace(/\r\n?/g, "\n"), (text) => hashOnce(algorithm, text));
}

/** A line for IPython or the shell, such as `%matplotlib inline` or `files = !ls`. */
const MAGIC_LINE = /^([ \t]*)((?:\w+ *= *)?[%!].*)/gm;

/**
 * The code of each of a notebook's cells, without comments and formatting; empty if it has none. Docstrings count if the
 * cells, or anything that they import, may read them. A cell that is not understood counts as it is written.
 */
export function codeOfCells(sources: readonly string[]): string[] {
  const all = sources.join("\n");
  if (SEES_SOURCE.test(all)) return [...sources];
  const seesDocstrings =
    SEES_DOCSTRINGS.test(all) ||
    /\bhelp\(|^\s*%(?:run|load_ext)\b/m.test(all) ||
    possibleImports(all).some(({ module }) => mayReadDocstrings(firstPart(module)));
  return sources.map((source) => {
    // Such a line may be part of a string, so its stand-in has no quotes.
    const asName = (_: string, indent: string, line: string): string =>
      `${indent}_${Buffer.from(line).toString("hex")}`;
    const isOtherLanguage = /^\s*%%(?!time\s*\n)|^\s*[%!].*\\$/m.test(source);
    const tree = isOtherLanguage ? undefined : (treeOf(source) ?? treeOf(source.replace(MAGIC_LINE, asName)));
    if (!tree) return source.trimEnd();
    const { code, docstrings } = canonical(tree);
    return statementsOf(tree).length === 0 ? "" : `${code}\n${seesDocstrings ? docstrings : ""}`;
  });
}

function treeOf(source: string): Node | undefined {
  try {
    return parse(source);
  } catch (error) {
    if (error instanceof RangeError) return undefined;
    throw error;
  }
}

/**
 * The coarse summary of a file that could not be parsed. That is a syntax error as a rule, but it may be syntax that the
 * parser lacks, so the whole file counts, and Python has the last word when the step runs.
 */
function summarizeText(source: string, hash: Hasher): ModuleSummary {
  const text = hash(source);
  const statement: Statement = {
    kind: "other",
    hash: text,
    binds: [],
    uses: namesInText(source),
    imports: [],
    innerImports: possibleImports(source).map((from) => ({ from, attributes: [] })),
    strings: [source],
    reflection: [...new Set(source.match(/\w+/g)?.flatMap(reflectionOfAttribute))],
  };
  return { whole: text, documented: text, text, statements: [statement], globals: [], isUnparsed: true };
}

function summarizeTree(tree: Node, source: string, hash: Hasher): ModuleSummary {
  const globals: string[] = [];

  function summarizeCode(node: Node): Statement {
    const { code, docstrings } = canonical(node);
    const { names, imports } = bindingsOf(node);
    const uses = new Uses(node);
    globals.push(...uses.globals);
    return {
      kind: KINDS[undecorated(node).type] ?? "other",
      hash: hash(code),
      docstrings: docstrings ? hash(docstrings) : undefined,
      binds: [...new Set(names)],
      imports,
      strings: [...new Set(stringsIn(node))],
      ...uses.found,
    };
  }

  function summarizeStatement(node: Node): Statement[] {
    if (node.type === "ImportStatement") {
      const nothing = { binds: [], uses: [], innerImports: [], reflection: [], strings: [] };
      return importsOf(node).map((from) => ({
        kind: "import",
        hash: hash(JSON.stringify(from)),
        imports: [from],
        ...nothing,
      }));
    }
    const conditions = conditionsOf(node);
    const statement = { ...summarizeCode(node), ...conditions, needs: conditions.inertIf && needsOf(node) };
    if (statement.kind !== "function") return [statement];
    // A default that has an effect counts for everyone. The function's body need not.
    const definition = undecorated(node);
    const inertIf = signatureConditions(definition);
    if (inertIf?.length === 0) return [statement];
    const emptyBody: Node = { type: "Body", from: 0, text: "", children: [] };
    const signature = summarizeCode({ ...definition, children: definition.children.with(-1, emptyBody) });
    return [{ ...signature, kind: "other", binds: [], inertIf }, statement];
  }

  const nodes = statementsOf(tree);
  const statements = nodes.filter((node) => !doesNothing(node) && !isMainGuard(node)).flatMap(summarizeStatement);
  const [first] = nodes;
  return {
    ...wholeHashes(tree, source, hash),
    docstring: first && isDocstring(first) ? hash(canonical(first).code) : undefined,
    statements,
    globals: [...new Set(globals)],
    exported: exportedNames(nodes, statements),
  };
}

function wholeHashes(tree: Node, source: string, hash: Hasher): Pick<ModuleSummary, "whole" | "documented" | "text"> {
  const { code, docstrings } = canonical(tree);
  const text = hash(source);
  if (SEES_SOURCE.test(code)) return { whole: text, documented: text, text };
  const documented = hash(`${code}\n${docstrings}`);
  return { whole: SEES_DOCSTRINGS.test(code) ? documented : hash(code), documented, text };
}

function isMainGuard(node: Node): boolean {
  const [, condition, , more] = node.children;
  if (node.type !== "IfStatement" || !condition || more) return false;
  const comparison = withoutParentheses(condition);
  if (childOfType(comparison, "CompareOp")?.text !== "==") return false;
  const sides = comparison.children.map(withoutParentheses);
  return sides.some(({ text }) => text === "__name__") && sides.some((side) => valueOfString(side) === "__main__");
}

/** None without an `__all__`, and `undefined` unless it is one plain list. */
function exportedNames(nodes: Node[], statements: Statement[]): string[] | undefined {
  const mentions = statements.filter((statement) => JSON.stringify(statement).includes("__all__"));
  if (mentions.length === 0) return [];
  const assignment = nodes.find(({ type, children }) => type === "AssignStatement" && children[0]?.text === "__all__");
  const [list, more] = assignment ? partsOfAssignment(assignment).value : [];
  if (mentions.length > 1 || !list || more || !/^(Array|Tuple)Expression$/.test(list.type)) return undefined;
  const items = list.children.slice(1, -1).filter(({ type }) => type !== ",");
  const names = items.flatMap((item) => valueOfString(item) ?? []);
  return names.length === items.length ? names : undefined;
}
