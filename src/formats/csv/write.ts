import { Type } from "@uwdata/flechette";
import { plural } from "../../base/words.ts";
import { toPlainTable } from "../../dataset/table/convert.ts";
import type { WriteFormat } from "../names.ts";
import { quoted } from "../reading/reader.ts";
import { cellText } from "../values/cell-text.ts";
import { gridOf } from "../writing/grid.ts";
import type { WriteOptions } from "../writing/writer.ts";

/** Also what a reader that guesses could take for a delimiter, a byte-order mark or padding. */
const NEEDS_QUOTES = { csv: /[",\r\n\t;|]|^[\s\ufeff]|\s$|^$/, tsv: /["\r\n\t]|^[\s\ufeff]|\s$|^$/ };
const FORMULA = /^(?:[\t\r]|\s*[=+\-@＝＋－＠])/;
const HARMLESS = /^[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?$|^[+-]$/i;

export function* writeCsv(value: unknown, options: WriteOptions & { format: WriteFormat }): Generator<string> {
  const grid = gridOf(value, options.format);
  if (grid.names.length === 0) return;
  const [delimiter, needsQuotes] = options.format === "tsv" ? ["\t", NEEDS_QUOTES.tsv] : [",", NEEDS_QUOTES.csv];
  const wholeFloats = wholeFloatColumns(value);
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
    // Readers skip a row with nothing in it, so a row of nulls gets a pair of quotes.
    return text.length < cells.length ? `""${text}\n` : `${text}\n`;
  };

  if (options.forSpreadsheet) yield "\ufeff";
  yield line(grid.names);
  for (const row of grid.rows()) yield line(row);
  if (formulas.count === 0) return;
  options.warn?.({
    type: "warning",
    message: `A spreadsheet would run ${plural(formulas.count, "cell")} as a formula, such as ${formulas.first}`,
    hint: "Add --for-spreadsheet to make such cells safe, or write xlsx.",
  });
}

/** Which columns of a table are floats without a fraction, and so would come back as integers but for a ".0". */
function wholeFloatColumns(value: unknown): boolean[] {
  return (toPlainTable(value)?.children ?? []).map((column) => {
    if (column.type.typeId !== Type.Float) return false;
    for (const cell of column) if (Number.isFinite(cell) && !Number.isInteger(cell)) return false;
    return true;
  });
}
