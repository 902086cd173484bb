import { plural } from "../../base/words.ts";
import { plainTable } from "../../dataset/table/plain.ts";
import { type Block, blockOfTexts } from "../cells/block.ts";
import { warnOfEmptyRows } from "../cells/empty-rows.ts";
import { readHeader } from "../cells/header.ts";
import { typedColumns } from "../cells/table.ts";
import type { HeadRow } from "../cells/title.ts";
import { requireSameColumns } from "../reading/combine.ts";
import type { InputFile, Reader, Reading } from "../reading/reader.ts";
import { sheetOf } from "./choose-sheet.ts";
import { type Sheet, type SheetRow, usedColumns } from "./sheet.ts";

interface SheetTable {
  file: InputFile;
  names: string[];
  /** The columns in which some cell is a number with a fraction. Whole numbers go with either decimal mark. */
  fractional: string[];
  /** The columns in which some cell is not formatted as Text. */
  unmarked: string[];
  blocks(): Iterable<Block>;
}

const HEAD_ROWS = 120;
const BLOCK_CELLS = 1 << 18;

/** The cells go through the same typing as those of CSV, except that a column formatted as Text stays text. */
export const readXlsx: Reader = (files, reading) => {
  const tables = files.map((file) => tableOf(file, sheetOf(file, reading), reading));
  const [first] = tables;
  if (!first) return [];
  const { file, names } = first;
  for (const other of tables) requireSameColumns({ file, value: names }, { file: other.file, value: other.names });
  const textColumns = new Set(names).difference(new Set(tables.flatMap(({ unmarked }) => unmarked)));
  const nativeColumns = new Set(tables.flatMap(({ fractional }) => fractional));
  const blocks = (): Iterable<Block> => tables.values().flatMap((table) => table.blocks());

  return [plainTable(typedColumns({ file, names, textColumns, nativeColumns, blocks }, reading))];
};

function spread(row: SheetRow, positions: ReadonlyMap<number, number>): HeadRow {
  const cells = new Array<string>(positions.size).fill("");
  for (const [i, column] of row.columns.entries()) {
    const position = positions.get(column);
    if (position !== undefined) cells[position] = row.texts[i] ?? "";
  }
  return { line: row.line, cells };
}

/** The first rows, with a blank one wherever the sheet has a gap. */
function headOf(rows: readonly SheetRow[], columns: readonly number[]): HeadRow[] {
  const positions = new Map(columns.map((column, i) => [column, i]));
  return rows.slice(0, HEAD_ROWS).flatMap((row, i) => {
    const gap = row.line > (rows[i - 1]?.line ?? row.line) + 1;
    return [...(gap ? [{ line: row.line - 1, cells: [] }] : []), spread(row, positions)];
  });
}

/** The rows, with an empty one for each line that has none. */
function everyRow(
  rows: readonly SheetRow[],
  { firstLine, lastLine }: { firstLine: number; lastLine: number },
): SheetRow[] {
  const byLine = Map.groupBy(rows, ({ line }) => line);
  const lines = Array.from({ length: lastLine - firstLine + 1 }, (_, i) => firstLine + i);
  return lines.flatMap((line) => byLine.get(line) ?? { line, columns: [], texts: [] });
}

function tableOf(file: InputFile, sheet: Sheet, reading: Reading): SheetTable {
  const { skip_rows = 0, skip_footer = 0, skip_empty_rows = true } = reading.options;
  const kept = sheet.rows.filter(({ line }, i) => line > skip_rows && i < sheet.rows.length - skip_footer);
  const columns = usedColumns(kept);
  const head = headOf(kept, columns);
  const { names, margins, dataStart } = readHeader(file, head, reading);
  const firstLine = (head[dataStart - 1]?.line ?? skip_rows) + 1;
  const filled = kept.filter(({ line }) => line >= firstLine);
  const lastLine = skip_footer > 0 ? (filled.at(-1)?.line ?? 0) : sheet.lastLine;
  const rows = skip_empty_rows ? filled : everyRow(filled, { firstLine, lastLine });
  const withData = new Set(usedColumns(filled));
  const named = names
    .map((name, i) => ({ name, column: columns[i] ?? -1 }))
    .filter(({ name, column }) => !margins.has(name) || withData.has(column));
  if (named.length === 1) {
    const firstGap = filled.findIndex(({ line }, i) => line !== firstLine + i);
    const count = Math.max(0, lastLine - firstLine + 1 - filled.length);
    warnOfEmptyRows(file, { count, firstLine: firstLine + (firstGap < 0 ? filled.length : firstGap) }, reading);
  }
  const failures = sheet.failures.filter((line) => line >= firstLine);
  if (failures.length > 0) {
    const cells = plural(failures.length, "cell holds", "cells hold");
    reading.warn(file, `${cells} an error or a formula without a result, read as null`, {
      line: failures[0],
      hint: "Open the workbook, correct or recalculate it, and save it.",
    });
  }
  const positions = new Map(named.map(({ column }, i) => [column, i]));
  const blockRows = Math.ceil(BLOCK_CELLS / named.length);
  const namesWith = (lastLines: ReadonlyMap<number, number>): string[] =>
    named.filter(({ column }) => (lastLines.get(column) ?? 0) >= firstLine).map(({ name }) => name);
  const table = {
    file,
    names: named.map(({ name }) => name),
    fractional: namesWith(sheet.lastFractionLine),
    unmarked: namesWith(sheet.lastUnmarkedLine),
    *blocks(): Generator<Block> {
      for (let at = 0; at < rows.length; at += blockRows) {
        const dense = rows.slice(at, at + blockRows).map((row) => spread(row, positions));
        yield blockOfTexts(file, table.names, dense);
      }
    },
  };
  return table;
}
