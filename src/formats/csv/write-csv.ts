import { type Column, Type } from "@uwdata/flechette";
import { plural } from "../../base/words.ts";
import { Care, careOfBytes, tableLines } from "../cells/write.ts";
import { quoted } from "../reading/reader.ts";
import { cellText } from "../values.ts";
import { gridOf, type WriteOptions } from "../writer.ts";

/** Also what a reader that guesses could take for a delimiter, a byte-order mark or padding. */
const QUOTED_FOR = { csv: '",\r\n\t;|', tsv: '"\r\n\t' };
const PADDED_OR_EMPTY = String.raw`^[\s\ufeff]|\s$|^$`;
/** Readers skip a row with nothing in it, so a row of nulls starts with a pair of quotes. */
const EMPTY_ROW_MARK = '""';
const FORMULA = /^(?:[\t\r]|\s*[=+\-@＝＋－＠])/;
const HARMLESS = /^[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?$|^[+-]$/i;

export function* writeCsv(value: unknown, options: WriteOptions & { format: string }): Generator<string | Uint8Array> {
  const grid = gridOf(value, options.format);
  if (grid.names.length === 0) return;
  const [delimiter, quotedFor] = options.format === "tsv" ? ["\t", QUOTED_FOR.tsv] : [",", QUOTED_FOR.csv];
  const needsQuotes = new RegExp(`[${quotedFor}]|${PADDED_OR_EMPTY}`);
  const table = grid.isTable ? grid.table() : undefined;
  const wholeFloats = table?.children.map(hasOnlyWholeFloats) ?? [];
  const formulas = { count: 0, first: "" };

  const spell = (cell: unknown, column: number): string => {
    let text = cellText(cell);
    if (text === undefined) return "";
    if (typeof cell === "number") return wholeFloats[column] && /^-?\d+$/.test(text) ? `${text}.0` : text;
    if (typeof cell === "string" && FORMULA.test(text) && !HARMLESS.test(text)) {
      if (options.forSpreadsheet) text = `'${text}`;
      else if (formulas.count++ === 0) formulas.first = `${quoted(text)} in column "${grid.names[column]}"`;
    }
    return needsQuotes.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
  };
  const line = (cells: readonly unknown[]): string => {
    const text = cells.map(spell).join(delimiter);
    return text.length < cells.length ? `${EMPTY_ROW_MARK}${text}\n` : `${text}\n`;
  };

  if (options.forSpreadsheet) yield "\ufeff";
  yield line(grid.names);
  if (table) {
    yield* tableLines(table, {
      befores: grid.names.map((_, i) => (i > 0 ? delimiter : "")),
      end: "\n",
      nullText: "",
      emptyMark: EMPTY_ROW_MARK,
      care: careOfBytes((byte) => careOf(byte, quotedFor)),
      quotesAll: false,
      marksFloats: wholeFloats,
      spell,
    });
  } else {
    for (const row of grid.rows()) yield line(row);
  }
  if (formulas.count === 0) return;
  options.warn?.({
    type: "warning",
    message: `A spreadsheet would run ${plural(formulas.count, "cell")} as a formula, such as ${formulas.first}`,
    hint: "Add --for-spreadsheet to make such cells safe, or write xlsx.",
  });
}

/** Whether a column is floats without a fraction, and so would come back as integers but for a ".0". */
function hasOnlyWholeFloats(column: Column<unknown>): boolean {
  if (column.type.typeId !== Type.Float) return false;
  for (const cell of column) if (Number.isFinite(cell) && !Number.isInteger(cell)) return false;
  return true;
}

function careOf(byte: string, quotedFor: string): number {
  if (byte === '"') return Care.always;
  // The first or last byte of a wide character may belong to a space, a byte-order mark or a formula's sign.
  const isPadding = /\s/.test(byte);
  const atStart = isPadding || "=+-@\xc2\xe1\xe2\xe3\xef".includes(byte) ? Care.atStart : 0;
  const atEnd = isPadding || byte >= "\x80" ? Care.atEnd : 0;
  return atStart | atEnd | (quotedFor.includes(byte) ? Care.quotes : 0);
}
