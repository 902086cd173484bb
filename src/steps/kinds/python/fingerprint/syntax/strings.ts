import type { Node } from "./tree.ts";

/** A stretch of a string literal: characters, something that is kept as it was written, or a field of an f-string. */
export type StringPart = { characters: string } | { verbatim: string } | { field: Node };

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
export function partsOfString(node: Node): StringPart[] {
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
export function kindOfString(node: Node): string {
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
