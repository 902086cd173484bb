import { EasydataError, unlessItThrows } from "../../base/errors.ts";
import { getOwn } from "../../base/json.ts";
import { isFlatRecords } from "../../dataset/table/convert.ts";
import { keysOf } from "../../dataset/table/infer.ts";
import { type NamedColumn, plainTable } from "../../dataset/table/plain.ts";
import { declaredType, type InputFile, type Reader, type Reading } from "../reading/reader.ts";
import { refuseWebPage, textPieces, wholeText } from "../reading/text.ts";
import { columnIfUniform, columnOrText } from "../values.ts";
import {
  columnNames,
  HEAD_LENGTH,
  isRemark,
  isSparse,
  lineFault,
  linesOf,
  parseLeniently,
  parseStrictly,
  syntaxFault,
  warnOfAbsentKeys,
} from "./parse.ts";

export interface Document {
  file: InputFile;
  value: unknown;
  /** The start of the text. */
  head: string;
}

export const readJson: Reader = (files, reading) =>
  joined(
    files.map((file) => readDocument(file, reading)),
    reading,
  );

export const readJsonLines: Reader = async (files, reading) => {
  const { tableOfLines } = await import("./lines-table.ts");
  const table = tableOfLines(files, reading);
  if (table) return [table];
  return joined(
    files.map((file) => readLinesOrList(file, reading)),
    reading,
  );
};

/** A list over several lines is sometimes saved as .jsonl. */
function readLinesOrList(file: InputFile, reading: Reading): Document {
  try {
    return readLines(file, textPieces(file, reading));
  } catch (error) {
    const opensList = error instanceof EasydataError && error.location?.text?.trim() === "[";
    if (opensList && reading.options.format === undefined) return readDocument(file, reading);
    throw error;
  }
}

function readDocument(file: InputFile, reading: Reading): Document {
  const text = wholeText(file, reading);
  const head = text.slice(0, HEAD_LENGTH);
  refuseWebPage(file, head);
  try {
    return { file, head, value: parseLeniently(text) };
  } catch (error) {
    if (reading.options.format === undefined && startsAsLines(head)) return readLines(file, [text]);
    throw syntaxFault(file, { text, firstLine: 1 }, error);
  }
}

/** JSON Lines are often saved as .json. */
function startsAsLines(head: string): boolean {
  const firstLine = /^\s*([{[][^\r\n]*)[\r\n]+[{[]/.exec(head)?.[1] ?? "";
  return unlessItThrows(() => parseStrictly(firstLine)) !== undefined;
}

function readLines(file: InputFile, pieces: Iterable<string>): Document {
  const values: unknown[] = [];
  let head = "";
  let line = 0;
  for (const text of linesOf(pieces)) {
    line++;
    if (isRemark(text)) continue;
    if (head.length < HEAD_LENGTH) head += text;
    try {
      values.push(parseLeniently(text));
    } catch (error) {
      refuseWebPage(file, head);
      throw lineFault(file, { text, firstLine: line }, error);
    }
  }
  return { file, head, value: values };
}

/** Lists are joined before they are typed, so that each column gets one type across the files. */
export function joined(documents: readonly Document[], reading: Reading): unknown[] {
  const [first, ...others] = documents;
  if (!first || !documents.every(({ value }) => Array.isArray(value))) return documents.map(({ value }) => value);
  for (const { file, value } of documents) reading.rowCounts.set(file, (value as unknown[]).length);
  const items = others.length > 0 ? documents.flatMap(({ value }) => value) : first.value;
  if (!isFlatRecords(items)) return [items];
  const keys = keysOf(items);
  for (const { file, value } of others.length > 0 ? documents : []) {
    const own = value as typeof items;
    if (own.length > 0) warnOfAbsentKeys(file, { own: keysOf(own), all: keys }, reading);
  }
  const names = columnNames(keys, () => first.head);
  return [tableOf(items, names, reading) ?? items];
}

function tableOf(records: readonly Record<string, unknown>[], names: readonly string[], { options }: Reading): unknown {
  const countMembers = (): number => records.reduce((sum, record) => sum + Object.keys(record).length, 0);
  if (names.length === 0 || isSparse(records.length * names.length, countMembers)) return undefined;
  const columns: NamedColumn[] = [];
  for (const name of names) {
    const values = records.map((record) => getOwn(record, name));
    const column = declaredType(options, name) ? columnOrText(name, values) : columnIfUniform(name, values);
    if (!column) return undefined;
    columns.push([name, column]);
  }
  return plainTable(columns);
}
