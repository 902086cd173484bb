import { plural } from "../../base/words.ts";
import { plainTable } from "../../dataset/table/plain.ts";
import { type Block, blockOfTexts, warnOfEmptyRows } from "../cells/block.ts";
import { type Header, type HeadRow, readHeader } from "../cells/header.ts";
import { typedColumns } from "../cells/table.ts";
import { requireSameColumns } from "../reading/combine.ts";
import type { InputFile, Reader, Reading } from "../reading/reader.ts";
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
export function sheetReader(sheetOf: (file: InputFile, reading: Reading) => Promise<Sheet>): Reader {
  return async (files, reading) => {
    const tables: SheetTable[] = [];
    for (const file of files) tables.push(tableOf(file, await sheetOf(file, reading), reading));
    return joined(tables, reading);
  };
}

function joined(tables: readonly SheetTable[], reading: Reading): unknown[] {
  const [first] = tables;
  if (!first) return [];
  const { file, names } = first;
  for (const other of tables) requireSameColumns({ file, value: names }, { file: other.file, value: other.names });
  const unmarkedColumns = new Set(tables.flatMap(({ unmarked }) => unmarked));
  const textColumns = new Set(names).difference(unmarkedColumns);
  const nativeColumns = new Set(tables.flatMap(({ fractional }) => fractional));
  const blocks = (): Iterable<Block> => tables.values().flatMap((table) => table.blocks());

  return [plainTable(typedColumns({ file, names, textColumns, nativeColumns, blocks }, reading))];
}

/** Puts each cell of a row at its column's position, and an empty text where the row has no cell. */
function denseRow(row: SheetRow, positions: ReadonlyMap<number, number>): HeadRow {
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
    const previous = rows[i - 1];
    const followsGap = previous !== undefined && row.line > previous.line + 1;
    const dense = denseRow(row, positions);
    return followsGap ? [{ line: row.line - 1, cells: [] }, dense] : [dense];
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

interface SheetHeader extends Header {
  /** The column of the sheet that each name belongs to. */
  columns: number[];
  /** The line below the header, and the rows from there to the footer. */
  firstLine: number;
  filled: SheetRow[];
}

function headerOf(file: InputFile, sheet: Sheet, reading: Reading): SheetHeader {
  const { skip_rows = 0, skip_footer = 0 } = reading.options;
  const footerStart = sheet.rows.length - skip_footer;
  const kept = sheet.rows.filter(({ line }, i) => line > skip_rows && i < footerStart);
  const columns = usedColumns(kept);
  const head = headOf(kept, columns);
  const header = readHeader(file, head, reading, { mayLackHeader: reading.statedFormat(file) === undefined });
  const lineAboveData = head[header.dataStart - 1]?.line ?? skip_rows;
  const firstLine = lineAboveData + 1;
  return { ...header, columns, firstLine, filled: kept.filter(({ line }) => line >= firstLine) };
}

function tableOf(file: InputFile, sheet: Sheet, reading: Reading): SheetTable {
  const { skip_footer = 0, skip_empty_rows = true } = reading.options;
  const { names, margins, columns, firstLine, filled } = headerOf(file, sheet, reading);
  const lastLine = skip_footer > 0 ? (filled.at(-1)?.line ?? 0) : sheet.lastLine;
  const rows = skip_empty_rows ? filled : everyRow(filled, { firstLine, lastLine });
  reading.rowCounts.set(file, rows.length);
  const withData = new Set(usedColumns(filled));
  const named = names
    .map((name, i) => ({ name, column: columns[i] ?? -1 }))
    .filter(({ name, column }) => !margins.has(name) || withData.has(column));
  if (named.length === 1) {
    const firstGap = filled.findIndex(({ line }, i) => line !== firstLine + i);
    const count = Math.max(0, lastLine - firstLine + 1 - filled.length);
    const rowsBeforeGap = firstGap < 0 ? filled.length : firstGap;
    warnOfEmptyRows(file, { count, firstLine: firstLine + rowsBeforeGap }, reading);
  }
  const failedLines = sheet.failures.filter((line) => line >= firstLine);
  warnOfFailedCells(file, failedLines, reading);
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
        const dense = rows.slice(at, at + blockRows).map((row) => denseRow(row, positions));
        yield blockOfTexts(file, table.names, dense);
      }
    },
  };
  return table;
}

function warnOfFailedCells(file: InputFile, lines: readonly number[], reading: Reading): void {
  if (lines.length === 0) return;
  const cells = plural(lines.length, "cell holds", "cells hold");
  reading.warn(file, `${cells} an error or a formula without a result, read as null`, {
    line: lines[0],
    hint: "Open the workbook, correct or recalculate it, and save it.",
  });
}
