import { parser } from "@lezer/python";

/** A node of the syntax tree. A token has no children. Comments are left out. */
export interface Node {
  type: string;
  from: number;
  text: string;
  children: Node[];
}

export type Parsed = { tree: Node } | { failedAt: number };

/**
 * Valid Python that the grammar lacks or misreads, and a stand-in of the same length and shape. Only the parser sees the
 * stand-in: nodes keep the real text. So a match inside a string or a comment does no harm.
 */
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
];

/** Parses source text whose lines end in "\n". The parser refuses some valid Python, so a failure proves nothing. */
export function parse(source: string): Parsed {
  const readable = STAND_INS.reduce((text, [pattern, standIn]) => text.replace(pattern, standIn), source);
  const cursor = parser.parse(`${readable}\n`).cursor();
  let failedAt: number | undefined;

  function convert(): Node {
    const { name, from, to } = cursor;
    if (cursor.type.isError) failedAt ??= from;
    const node: Node = { type: name, from, text: source.slice(from, to), children: [] };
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
    const text = source.slice(from, to).replace(/[\s\\]/g, "");
    if (text) parent.children.push({ type: text, from, text, children: [] });
  }

  const tree = convert();
  return failedAt === undefined ? { tree } : { failedAt };
}

export function isString({ type }: Node): boolean {
  return type === "String" || type === "FormatString";
}

export function childOfType(node: Node, type: string): Node | undefined {
  return node.children.find((child) => child.type === type);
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
