import { type Column, type Table, Type } from "@uwdata/flechette";
import { plural } from "../../base/words.ts";
import { bitAt, type RawBatch } from "../../dataset/table/batch.ts";
import { quoted } from "../reading/reader.ts";
import { cellText, exactCells } from "../values.ts";
import { gridOf, type WriteOptions } from "../writer.ts";
import { type CellWriter, type ColumnStyle, cellWriter, Output } from "./cell-writers.ts";

/** Also what a reader that guesses could take for a delimiter, a byte-order mark or padding. */
const QUOTED_FOR = { csv: '",\r\n\t;|', tsv: '"\r\n\t' };
const PADDED_OR_EMPTY = String.raw`^[\s\ufeff]|\s$|^$`;
/** Readers skip a row with nothing in it, so a row of nulls starts with a pair of quotes. */
const EMPTY_ROW_MARK = '""';
const CHUNK_BYTES = 1 << 18;
const LINE_FEED = "\n".charCodeAt(0);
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
    const styles = wholeFloats.map((marksFloats) => ({ quotedFor, marksFloats }));
    yield* tableLines(table, { delimiter, styles, spell });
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

interface Spelling {
  delimiter: string;
  styles: readonly ColumnStyle[];
  /** The text of any cell, for those that `cellWriter` leaves. */
  spell(cell: unknown, column: number): string;
}

function* tableLines(table: Table, { delimiter, styles, spell }: Spelling): Generator<Uint8Array> {
  const out = new Output();
  for (const [index, { length }] of (table.children[0]?.data ?? []).entries()) {
    const columns = styles.map((style, i): BatchWriter => {
      const { type, data } = table.getChildAt(i);
      const batch = data[index] as RawBatch;
      const read = exactCells(type, batch);
      return {
        validity: batch.nullCount > 0 && batch.validity?.length ? batch.validity : undefined,
        quickly: cellWriter(out, { type, batch }, style),
        carefully: (row) => out.text(spell(read(row), i)),
      };
    });
    for (let row = 0; row < length; ) {
      row = writeLines(out, columns, { row, end: length, delimiter: delimiter.charCodeAt(0) });
      if (out.length >= CHUNK_BYTES) yield out.take();
    }
  }
  yield out.take();
}

/** Writes the cells of one batch of one column. */
interface BatchWriter {
  validity: Uint8Array | undefined;
  quickly: CellWriter;
  carefully(row: number): void;
}

/** Writes rows until a chunk is full, and returns the next row. */
function writeLines(
  out: Output,
  columns: readonly BatchWriter[],
  lines: { row: number; end: number; delimiter: number },
): number {
  const { end, delimiter } = lines;
  let { row } = lines;
  for (; row < end && out.length < CHUNK_BYTES; row++) {
    const start = out.length;
    for (let i = 0; i < columns.length; i++) {
      const column = columns[i] as BatchWriter;
      if (i > 0) out.byte(delimiter);
      const isNull = column.validity !== undefined && bitAt(column.validity, row) === 0;
      if (!isNull && !column.quickly(row)) column.carefully(row);
    }
    if (out.length - start < columns.length) out.insert(start, EMPTY_ROW_MARK);
    out.byte(LINE_FEED);
  }
  return row;
}
