// The two changes that a user's SQL gets before DuckDB sees it, where DuckDB would not do what the SQL plainly says.

import { getOwn, type JsonObject } from "../../base/json.ts";
import { nameIn, type Token, tokensOf } from "./syntax.ts";

/** A column of an input. One of ordered categories has the name of its ENUM, and its labels. */
export interface KnownColumn {
  name: string;
  order: { type: string; labels: readonly string[] } | undefined;
}

/** `text` takes the place of `length` characters. */
interface Edit {
  offset: number;
  length: number;
  text: string;
}

const INEQUALITIES = ["<", "<=", ">", ">="];

export interface Rewritten {
  sql: string;
  /** Where an offset in `sql` lies in the user's own text. */
  ownOffset(offset: number): number;
}

export function rewrite(written: string, columns: readonly KnownColumn[], params: JsonObject): Rewritten {
  const tokens = tokensOf(written);
  const edits = [...viewsWithParams(tokens), ...comparedLabels(tokens, columns, params)];
  edits.sort((a, b) => a.offset - b.offset);
  return {
    sql: edits.reduceRight(
      (sql, { offset, length, text }) => sql.slice(0, offset) + text + sql.slice(offset + length),
      written,
    ),
    ownOffset: (offset) =>
      edits.reduce(
        (own, edit) => (own > edit.offset ? Math.max(edit.offset, own + edit.length - edit.text.length) : own),
        offset,
      ),
  };
}

function wordAt(tokens: readonly Token[], index: number): string {
  return tokens[index]?.text.toLowerCase() ?? "";
}

function isParam({ text }: Token): boolean {
  return /^\$[^$]+$/.test(text);
}

/** DuckDB binds no param in a view, so a view that has one becomes a table. */
function* viewsWithParams(tokens: readonly Token[]): Generator<Edit> {
  let view: Token | undefined;
  for (const [i, token] of tokens.entries()) {
    if (token.text === ";") view = undefined;
    else if (wordAt(tokens, i) === "view" && /^(?:create|replace|temp|temporary)$/.test(wordAt(tokens, i - 1)))
      view = token;
    else if (view && isParam(token)) {
      yield { offset: view.offset, length: view.text.length, text: "table" };
      view = undefined;
    }
  }
}

/**
 * DuckDB compares an ENUM with text by the alphabet, so that `risk >= 'mid'` leaves out 'high'. A label that is
 * compared is therefore cast to its ENUM. Beside a column of text it is compared as text all the same.
 */
function* comparedLabels(
  tokens: readonly Token[],
  columns: readonly KnownColumn[],
  params: JsonObject,
): Generator<Edit> {
  if (!columns.some(({ order }) => order)) return;
  const byName = Map.groupBy(columns, ({ name }) => name.toLowerCase());
  const columnsAt = (index: number): KnownColumn[] => {
    const token = tokens[index];
    return (token && !token.text.startsWith("'") && byName.get(nameIn(token))) || [];
  };
  const calls: string[] = [];
  for (const [i, token] of tokens.entries()) {
    if (token.text === "(") calls.push(wordAt(tokens, i - 1));
    if (token.text === ")") calls.pop();
    const label = isParam(token)
      ? getOwn(params, token.text.slice(1))
      : /^'(.*)'$/s.exec(token.text)?.[1]?.replaceAll("''", "'");
    if (typeof label !== "string" || wordAt(tokens, i + 1) === "::") continue;
    const other = otherSideOf(tokens, i, calls.at(-1));
    if (other === undefined) continue;
    // Beside an ordered column, a text that is no label is cast too, and so is an error. Beside an expression or an
    // alias, the nearest column that has the label decides.
    const beside = columnsAt(other);
    const hasLabel = ({ order }: KnownColumn): boolean => !!order?.labels.includes(label);
    const nearestFirst = (): KnownColumn[] =>
      [...tokens.keys()].sort((a, b) => Math.abs(a - other) - Math.abs(b - other)).flatMap(columnsAt);
    const { order } = (beside.length > 1 ? beside.find(hasLabel) : (beside[0] ?? nearestFirst().find(hasLabel))) ?? {};
    if (order) yield { offset: token.offset + token.text.length, length: 0, text: `::${order.type} ` };
  }
}

/** Where the value at `i` is compared by order, the position of the nearest token of what it is compared with. */
function otherSideOf(tokens: readonly Token[], i: number, call: string | undefined): number | undefined {
  const [before, after] = [wordAt(tokens, i - 1), wordAt(tokens, i + 1)];
  const between = before === "and" ? i - 3 : i - 1;
  if (wordAt(tokens, between) === "between") return between - (wordAt(tokens, between - 1) === "not" ? 2 : 1);
  const isArgument = (call === "greatest" || call === "least") && "(,".includes(before) && ",)".includes(after);
  if (INEQUALITIES.includes(before) || (isArgument && before === ",")) return i - 2;
  return INEQUALITIES.includes(after) || isArgument ? i + 2 : undefined;
}
