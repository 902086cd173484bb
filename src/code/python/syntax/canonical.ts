import { words } from "../summary.ts";
import { childOfType, type Node, statementsOf, withoutParentheses } from "./tree.ts";

// The canonical text is made of tokens, and not of the tree's shape, because the parser does not give every operator the
// precedence that Python gives it. Parentheses are dropped only where they can make no difference.

/** Expressions that bind tighter than any operator. */
const ATOMS = words(`
  VariableName String FormatString ContinuedString Number Boolean None Ellipsis CallExpression MemberExpression
  TupleExpression ArrayExpression DictionaryExpression SetExpression ComprehensionExpression
  ArrayComprehensionExpression DictionaryComprehensionExpression SetComprehensionExpression`);

/** Nodes whose expressions are set apart by punctuation or keywords, with no operator between them. */
const DELIMITING = words(`
  AssignStatement UpdateStatement ExpressionStatement ReturnStatement DeleteStatement RaiseStatement AssertStatement
  IfStatement WhileStatement ForStatement WithStatement TryStatement MatchStatement YieldStatement TypeDefinition Guard
  ArgList ParamList TypeDef Subscript Slice TupleExpression ArrayExpression DictionaryExpression SetExpression
  ComprehensionExpression ArrayComprehensionExpression DictionaryComprehensionExpression SetComprehensionExpression
  NamedExpression LambdaExpression`);

/** Lists in which a comma at the end means nothing. */
const LISTS = words(`
  ArgList ParamList TypeParamList PatternArgList MappingPattern ArrayExpression DictionaryExpression SetExpression`);

/** Lists in which it means nothing, unless it is the only comma. */
const TUPLES = words("TupleExpression Subscript SequencePattern");

/** Nodes that may hold a tuple with no parentheses, and what ends such a tuple. */
const WITH_BARE_TUPLES = words(`
  AssignStatement UpdateStatement ExpressionStatement ReturnStatement ForStatement YieldStatement YieldExpression
  DeleteStatement`);
const ENDS_BARE_TUPLE = words("AssignOp UpdateOp TypeDef Body return async for in else yield from del");

const isComma = ({ type }: Node): boolean => type === ",";
const token = (text: string): Node => ({ type: text, from: 0, text, children: [] });

export function isDocstring({ type, children }: Node): boolean {
  const [only] = children;
  if (type !== "ExpressionStatement" || children.length !== 1 || !only) return false;
  const literal = withoutParentheses(only);
  return isStringLiteral(literal) && partsOfString(literal).every((part) => !("field" in part));
}

/** The code as a text that a formatter cannot change, and its docstrings apart from it. */
export function canonical(root: Node): { code: string; docstrings: string } {
  const tokens: string[] = [];
  const docstrings: string[] = [];

  function write(node: Node, parent: string): void {
    if (node.type === "Script" || node.type === "Body" || node.type === "MatchBody") writeBlock(node);
    else if (isStringLiteral(node)) writeString(node);
    else if (node.type === "Number") tokens.push(canonicalNumber(node.text));
    else if (node.children.length === 0) tokens.push(node.text);
    else if (node.type === "ParenthesizedExpression") writeParenthesized(node, parent);
    else for (const child of childrenThatCount(node)) write(child, node.type);
  }

  function writeBlock(block: Node): void {
    tokens.push("<block>");
    for (const statement of statementsOf(block)) {
      if (isDocstring(statement)) {
        docstrings.push(`${tokens.length} ${canonical(statement).code}`);
      } else if (statement.type !== "PassStatement") {
        write(statement, block.type);
        tokens.push("<end>");
      }
    }
    tokens.push("</block>");
  }

  function writeParenthesized(node: Node, parent: string): void {
    const inner = withoutParentheses(node);
    if (inner === node) {
      for (const child of node.children) write(child, node.type);
      return;
    }
    const isYield = inner.type === "YieldExpression" || inner.text === "yield";
    // Formatters write `-x ** 2` as `-(x**2)`.
    const isSignedPower =
      parent === "UnaryExpression" && inner.type === "BinaryExpression" && inner.children[1]?.text === "**";
    const isRedundant = !isYield && (ATOMS.has(inner.type) || DELIMITING.has(parent) || isSignedPower);
    if (!isRedundant) tokens.push("(");
    write(inner, parent);
    if (!isRedundant) tokens.push(")");
  }

  function writeString(node: Node): void {
    tokens.push(`<string${kindOfString(node)}>`);
    for (const part of partsOfString(node)) {
      if ("field" in part) writeField(part.field, kindOfString(node) === "t");
      else tokens.push(JSON.stringify(part));
    }
    tokens.push("</string>");
  }

  /** `{x = }` and templates show how the expression was written, and in a format every character counts. */
  function writeField(field: Node, isTemplate: boolean): void {
    if (isTemplate || childOfType(field, "FormatSelfDoc")) tokens.push(JSON.stringify(field.text));
    for (const child of field.children) {
      if (child.type === "FormatSpec") tokens.push(JSON.stringify(child.text));
      else write(child, field.type);
    }
  }

  write(root, "");
  return { code: tokens.join(" "), docstrings: docstrings.join("\n") };
}

function childrenThatCount({ type, children }: Node): Node[] {
  if (LISTS.has(type)) return withoutLastComma(children, -2);
  if (type === "MatchClause") return children.map(withoutPatternGroup);
  if (TUPLES.has(type)) return children.filter(isComma).length > 1 ? withoutLastComma(children, -2) : children;
  if (WITH_BARE_TUPLES.has(type)) return withTuplesEnclosed(children);
  if (type === "ClassDefinition") return children.filter((child) => child.type !== "ArgList" || child.children[2]);
  if (type !== "ImportStatement" && type !== "WithStatement") return children;
  const bare = children.filter((child) => child.type !== "(" && child.type !== ")");
  return withoutLastComma(bare, type === "WithStatement" ? -2 : -1);
}

/** The parser takes the parentheses around one pattern for a sequence. */
function withoutPatternGroup(node: Node): Node {
  const [open, only] = node.children;
  const isGroup = node.type === "SequencePattern" && open?.type === "(" && node.children.length === 3;
  return isGroup && only ? only : node;
}

function withoutLastComma(nodes: Node[], place: number): Node[] {
  return nodes.at(place)?.type === "," ? nodes.toSpliced(place, 1) : nodes;
}

/** Makes `a, b` into `(a, b)`. */
function withTuplesEnclosed(children: Node[]): Node[] {
  const result: Node[] = [];
  let run: Node[] = [];
  const endRun = (): void => {
    if (run.some(isComma)) result.push({ ...token("TupleExpression"), children: [token("("), ...run, token(")")] });
    else result.push(...run);
    run = [];
  };
  for (const child of children) {
    if (ENDS_BARE_TUPLE.has(child.type)) {
      endRun();
      result.push(child);
    } else {
      run.push(child);
    }
  }
  endRun();
  return result;
}

/** Formatters change the case of letters, and write `1.` as `1.0`, `.5` as `0.5` and `1e+5` as `1e5`. */
function canonicalNumber(written: string): string {
  const number = written.toLowerCase().replaceAll("_", "");
  if (number.startsWith("0x")) return number;
  return number
    .replace(/^\./, "0.")
    .replace(/\.(?!\d)/, ".0")
    .replace("e+", "e");
}

/** A stretch of a string literal: characters, something that is kept as it was written, or a field of an f-string. */
type StringPart = { characters: string } | { verbatim: string } | { field: Node };

const OPENING = /^([a-zA-Z]*)("""|'''|"|')/;
const ESCAPE = /(\\(?:[0-7]{1,3}|x[0-9a-fA-F]{2}|u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8}|N\{[^}]*\}|[\s\S]))/;
const SIMPLE_ESCAPES: Record<string, string> = {
  "\n": "",
  "\\": "\\",
  "'": "'",
  '"': '"',
  a: "\x07",
  b: "\b",
  f: "\f",
  n: "\n",
  r: "\r",
  t: "\t",
  v: "\v",
};

export function isStringLiteral({ type }: Node): boolean {
  return type === "String" || type === "FormatString" || type === "ContinuedString";
}

/** What a literal means, however it is quoted, escaped, or split into adjacent literals. */
function partsOfString(node: Node): StringPart[] {
  const literals = node.type === "ContinuedString" ? node.children : [node];
  const parts: StringPart[] = [];
  for (const part of literals.flatMap(partsOfLiteral)) {
    const last = parts.at(-1);
    if (last && "characters" in last && "characters" in part) last.characters += part.characters;
    else if (!("characters" in part) || part.characters) parts.push(part);
  }
  return parts;
}

/** "b" for bytes, "t" for a template, and "" for text. */
function kindOfString(node: Node): string {
  return /[bt]/.exec(prefixOf(node))?.[0] ?? "";
}

/** The value of a literal that has no fields; `undefined` for any other node. */
export function valueOfString(node: Node): string | undefined {
  if (!isStringLiteral(node)) return undefined;
  const [first = { characters: "" }, ...rest] = partsOfString(node);
  return rest.length === 0 && "characters" in first ? first.characters : undefined;
}

function prefixOf(node: Node): string {
  return OPENING.exec(node.text)?.[1]?.toLowerCase() ?? "";
}

function partsOfLiteral(node: Node): StringPart[] {
  const [opening = "", , quote = ""] = OPENING.exec(node.text) ?? [];
  const prefix = prefixOf(node);
  const parts: StringPart[] = [];
  let start = opening.length;
  for (const field of node.children.filter(({ type }) => type === "FormatReplacement")) {
    parts.push(...decode(node.text.slice(start, field.from - node.from), prefix), { field });
    start = field.from - node.from + field.text.length;
  }
  return [...parts, ...decode(node.text.slice(start, -quote.length), prefix)];
}

function decode(written: string, prefix: string): StringPart[] {
  const text = /[ft]/.test(prefix) ? written.replace(/([{}])\1/g, "$1") : written;
  if (prefix.includes("r")) return [{ characters: text }];
  // Splitting at a group puts the escapes at the odd places.
  return text.split(ESCAPE).map((piece, at) => (at % 2 ? decodeEscape(piece, prefix) : { characters: piece }));
}

function decodeEscape(written: string, prefix: string): StringPart {
  const letter = written.charAt(1);
  const simple = SIMPLE_ESCAPES[letter];
  if (simple !== undefined) return { characters: simple };
  if (/[0-7]/.test(letter)) return { characters: String.fromCharCode(Number.parseInt(written.slice(1), 8)) };
  if (written.length === 2) return { characters: written };
  if (letter === "x") return { characters: String.fromCharCode(Number.parseInt(written.slice(2), 16)) };
  if (prefix.includes("b")) return { verbatim: written };
  return { verbatim: written.toLowerCase() };
}

/** The string literals in some code, with "{}" for each field, but for docstrings. */
export function stringsIn(node: Node): string[] {
  if (isDocstring(node)) return [];
  const inner = node.type === "ContinuedString" ? node.children.flatMap(({ children }) => children) : node.children;
  const own = isStringLiteral(node)
    ? [
        partsOfString(node)
          .map((part) => ("characters" in part ? part.characters : "{}"))
          .join(""),
      ]
    : [];
  return [...own, ...inner.flatMap(stringsIn)];
}
