import type { SyntaxNode, Tree } from "@lezer/common";
import { parser } from "@lezer/python";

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
export function parseWithStandIns(source: string): { tree: Tree; text: string } | undefined {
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
