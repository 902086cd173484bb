import type { SyntaxNode, Tree } from "@lezer/common";
import { parser } from "@lezer/python";

/** A node of the syntax tree. A token has no children. Comments are left out. */
export interface Node {
  type: string;
  from: number;
  text: string;
  children: Node[];
}

/** Parses source text whose lines end in "\n". The parser refuses some valid Python, so `undefined` proves nothing. */
export function parse(source: string): Node | undefined {
  const parsed = parseWithStandIns(source);
  if (!parsed) return undefined;
  const { text: readable } = parsed;
  const cursor = parsed.tree.cursor();
  let hasFailed = false;

  function convert(): Node {
    const { name, from, to } = cursor;
    if (cursor.type.isError) hasFailed = true;
    const node: Node = { type: name, from, text: source.slice(from, to), children: [] };
    // The parser lets a string end with its line.
    if (isString(node) && !/^\w*(["'])[\s\S]*\1$/.test(node.text)) hasFailed = true;
    if (!cursor.firstChild()) return node;
    let end = from;
    do {
      addUnnamedToken(node, end, cursor.from);
      end = cursor.to;
      if (cursor.name !== "Comment") node.children.push(convert());
    } while (cursor.nextSibling());
    cursor.parent();
    addUnnamedToken(node, end, to);
    return node;
  }

  /** The parser's tree leaves out a few tokens, such as `->` and `/`. */
  function addUnnamedToken(parent: Node, from: number, to: number): void {
    if (to <= from || isString(parent) || parent.type === "FormatSpec") return;
    const text = readable.slice(from, to).replace(/[\s\\]/g, "");
    if (text) parent.children.push({ type: text, from, text, children: [] });
  }

  const tree = convert();
  return hasFailed ? undefined : tree;
}

function isString({ type }: Node): boolean {
  return type === "String" || type === "FormatString";
}

export function childOfType(node: Node, type: string): Node | undefined {
  return node.children.find((child) => child.type === type);
}

/** Python takes two spellings of a name for the same if they have one normal form. */
export function nameOf({ text }: Node): string {
  return text.normalize("NFKC");
}

/** "a.b.c" for a name with attributes, and `undefined` for any other expression. */
export function dottedName(expression: Node): string | undefined {
  const node = withoutParentheses(expression);
  if (node.type === "VariableName") return nameOf(node);
  const [owner, , attribute] = node.children;
  if (node.type !== "MemberExpression" || !owner || attribute?.type !== "PropertyName") return undefined;
  const ownerName = dottedName(owner);
  return ownerName && `${ownerName}.${nameOf(attribute)}`;
}

/** The name that a decorator or a pattern is written with. */
export function spelledName({ children }: Node): string {
  const parts = children.filter(({ type }) => type === "VariableName" || type === "PropertyName");
  return parts.map(nameOf).join(".");
}

/** The function or class below any decorators. Any other statement is given back as it is. */
export function undecorated(statement: Node): Node {
  return statement.type === "DecoratedStatement" ? (statement.children.at(-1) ?? statement) : statement;
}

/** Splits nodes into the runs between separators. */
export function splitAt(nodes: readonly Node[], isSeparator: (node: Node) => boolean): Node[][] {
  const runs: Node[][] = [[]];
  for (const node of nodes) {
    if (isSeparator(node)) runs.push([]);
    else runs.at(-1)?.push(node);
  }
  return runs;
}

/** The statements of a module or a block, with those that share a line taken apart. */
export function statementsOf(block: Node): Node[] {
  return block.children
    .flatMap((child) => (child.type === "StatementGroup" ? child.children : [child]))
    .filter(({ type }) => type !== ":" && type !== ";");
}

export function withoutParentheses(node: Node): Node {
  const [, inner] = node.children;
  const wrapsOneNode = node.type === "ParenthesizedExpression" && node.children.length === 3;
  return wrapsOneNode && inner ? withoutParentheses(inner) : node;
}

// The grammar lacks or misreads some valid Python. The parser is given a stand-in for it, of the same length and shape,
// while nodes keep the real text. So a stand-in that lands inside a string or a comment does no harm.

const STAND_INS: [pattern: RegExp, standIn: string][] = [
  // A `yield` with no value.
  [/\byield(?=[ \t]*(?:[\n)#;]|$))/g, "Yield"],
  // A number that ends in its point, such as `1.` or `1.e5`.
  [/(?<![\w.])(\d[\d_]*)\.(?!\d)/g, "$10"],
  // In an f-string, a backslash does not escape a brace.
  [/\\(?=\{)/g, "_"],
  // A template string has the syntax of an f-string.
  [/\b([rR]?)[tT](?=[rR]?["'])/g, "$1f"],
  // The grammar knows the `print` statement of Python 2.
  [/\bprint\b/g, "Print"],
  // `with x as (a, b)`.
  [/\bas(?=[ \t]*[([])/g, "in"],
  // A page break.
  [/\f(?=\n)/g, " "],
];

const MOST_PASSES = 50;

interface Patch {
  from: number;
  standIn: string;
}

/** The tree, and the text that it was parsed from. `undefined` if the gaps cannot all be filled. */
function parseWithStandIns(source: string): { tree: Tree; text: string } | undefined {
  let text = STAND_INS.reduce((current, [pattern, standIn]) => current.replace(pattern, standIn), `${source}\n`);
  // The tree may be wrong after a gap, so the next gap may show only when that one has been filled.
  for (let pass = 0; pass < MOST_PASSES; pass++) {
    const tree = parser.parse(text);
    const patches = patchesFor(tree, text);
    if (patches.length === 0) return { tree, text };
    for (const { from, standIn } of patches) text = text.slice(0, from) + standIn + text.slice(from + standIn.length);
  }
  return undefined;
}

function patchesFor(tree: Tree, text: string): Patch[] {
  const patches: Patch[] = [];
  tree.iterate({
    enter({ name, from, node }) {
      // A class pattern with no arguments, such as `case int():`.
      if (name === "PatternArgList" && text.startsWith("()", from)) patches.push({ from, standIn: "._" });
      if (name === "WithStatement") patches.push(...withOnOneLine(node, text));
    },
  });
  return patches;
}

/** After `with (a as b, c):` the parser goes on as if the parenthesis were open, and ignores line ends. */
function withOnOneLine(statement: SyntaxNode, text: string): Patch[] {
  const [open, close] = [statement.getChild("("), statement.getChild(")")];
  if (!open || !close || close.nextSibling?.name !== "Body") return [];
  const items = text.slice(open.to, close.from).replace(/\\?\n/g, (lineEnd) => " ".repeat(lineEnd.length));
  const patches = [{ from: open.from, standIn: ` ${items} ` }];
  const cursor = open.cursor();
  while (cursor.next() && cursor.from < close.from) {
    if (cursor.name === "Comment") patches.push({ from: cursor.from, standIn: " ".repeat(cursor.to - cursor.from) });
  }
  return patches;
}
