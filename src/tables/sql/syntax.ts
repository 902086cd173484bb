// What can be known of a query without opening DuckDB, as an up-to-date check must: its tokens, split as DuckDB's
// scanner does, and the names that families have in it.
import { PLACEHOLDER } from "../../catalog/schemas/step.ts";
import type { Params } from "../../graph/params.ts";

export interface Token {
  text: string;
  offset: number;
}

const LETTER = String.raw`A-Za-z_\u0080-\uffff`;

/** In the order in which they are tried. Where two spellings might mean different things, their tokens differ. */
const TOKEN_FORMS = [
  // Text in which a backslash escapes
  String.raw`[eE]'(?:[^'\\]|\\[^]|'')*'`,
  `(?:[bBxXnN]|[uU]&)?'[^']*(?:''[^']*)*'`,
  `(?:[uU]&)?"[^"]*(?:""[^"]*)*"`,
  // Text between two $tag$
  String.raw`\$(?<tag>(?:[${LETTER}][${LETTER}\d]*)?)\$[^]*?\$\k<tag>\$`,
  // A number, with any letters that touch it
  String.raw`\.?\d(?:[eE][+-]\d|[\w.])*`,
  // A word or a param
  String.raw`[${LETTER}$][${LETTER}\d$]*`,
  ":[:=]",
  // An operator, which ends where a comment starts
  String.raw`(?:(?!--|/\*)[~!@#^&|\x60?+\-*/%<>=])+`,
  "[^]",
];
const TOKEN = new RegExp(TOKEN_FORMS.join("|"), "y");
const SPACE_OR_LINE_COMMENT = /(?:[ \t\n\r\f]+|--[^\n\r]*)+/y;
/** In `a=-1` the sign is a token of its own. That does not hold for operators with other characters than these. */
const SIGNS_AFTER_OPERATOR = /(?<=^[+\-*/<>=]+?)[+-]+$/;

/** The tokens, without comments and white space. */
export function tokensOf(sql: string): Token[] {
  const tokens: Token[] = [];
  for (let offset = 0; offset < sql.length; ) {
    const skipped = matchAt(SPACE_OR_LINE_COMMENT, sql, offset).length || blockCommentLength(sql, offset);
    const text = skipped > 0 ? "" : matchAt(TOKEN, sql, offset).replace(SIGNS_AFTER_OPERATOR, "");
    if (text) tokens.push({ text, offset });
    offset += skipped + text.length;
  }
  return tokens;
}

/** What counts of a query: its tokens, one space apart. */
export function essenceOf(sql: string): string {
  const texts = tokensOf(sql).map(({ text }) => text);
  return texts.slice(0, texts.findLastIndex((text) => text !== ";") + 1).join(" ");
}

/** A name or a text without its quotes, and in lower case, because DuckDB's names ignore case. */
export function nameIn({ text }: Token): string {
  return (/^(["'])(.*)\1$/s.exec(text)?.[2]?.replaceAll('""', '"') ?? text).toLowerCase();
}

function matchAt(pattern: RegExp, sql: string, offset: number): string {
  pattern.lastIndex = offset;
  return pattern.exec(sql)?.[0] ?? "";
}

/** Block comments nest. One that is never closed is no comment, and DuckDB will refuse it. */
function blockCommentLength(sql: string, offset: number): number {
  if (!sql.startsWith("/*", offset)) return 0;
  let depth = 0;
  for (const { 0: mark, index } of sql.slice(offset).matchAll(/\/\*|\*\//g)) {
    depth += mark === "/*" ? 1 : -1;
    if (depth === 0) return index + mark.length;
  }
  return 0;
}

/** Datasets that SQL sees as one table, with a column for each of their params. */
export interface Family {
  /** As the entry spells it, such as `site-{id}`. */
  template: string;
  members: { name: string; params: Params }[];
}

/** A template's name without its placeholders, and without the marks that set them off: `site-{id}` gives `site`. */
export function tableNameOf(template: string): string {
  const words = template.split(PLACEHOLDER).filter((_, i) => i % 2 === 0);
  const trimmed = words.map((word) => word.replace(/^[-_.]+|[-_.]+$/g, ""));
  return trimmed.filter(Boolean).join("_") || template.replace(/[{}]/g, "");
}

/** The params that are columns of a family's table, each with whether all of its values are numbers. */
export function paramColumnsOf({ members }: Family): [param: string, isNumeric: boolean][] {
  return Object.keys(members[0]?.params ?? {}).map((param) => [
    param,
    members.every(({ params }) => typeof (params[param] ?? 0) === "number"),
  ]);
}
