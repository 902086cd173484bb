import { didYouMean } from "../../base/suggest.ts";
import { plural, quotedList } from "../../base/words.ts";
import { plainTable } from "../../dataset/table/plain.ts";
import { type Block, blockOfTexts } from "../cells/block.ts";
import { nativeDecimal } from "../cells/candidates.ts";
import { readHeader } from "../cells/header.ts";
import { typedColumns } from "../cells/table.ts";
import type { HeadRow } from "../cells/title.ts";
import { requireSameColumns } from "../combine.ts";
import { badInput, damaged, type InputFile, OpenFile, type Reader, type Reading } from "../reader.ts";
import { readSheet, type Sheet, type SheetRow } from "./sheet.ts";
import { readWorkbook, type Workbook } from "./workbook.ts";
import { inUtf8 } from "./xml.ts";
import { ZipReader } from "./zip-reader.ts";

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

function sheetOf(file: InputFile, reading: Reading): Sheet {
  const { options } = reading;
  const decimal = nativeDecimal(options);
  using open = new OpenFile(file);
  try {
    const zip = new ZipReader(file, open);
    const workbook = readWorkbook(zip);
    const candidates = candidateSheets(file, workbook, options.sheet);
    let chosen: { name: string; sheet: Sheet } | undefined;
    for (const { name, part } of candidates) {
      const xml = zip.read(part);
      if (!xml) throw new Error(`its sheet "${name}" is missing`);
      const sheet = readSheet(inUtf8(xml), { workbook, decimal, trim: options.trim ?? true });
      checkSize(file, sheet, xml.length);
      if (sheet.rows.length > 0 && !(chosen && isCover(sheet))) chosen = { name, sheet };
      if (!isCover(sheet)) break;
    }
    if (chosen) {
      const { name, sheet } = chosen;
      reading.guess("sheet", name);
      const others = candidates.map((other) => other.name).filter((other) => other !== name);
      const hint = 'Set the option "sheet" to confirm this, or to read another.';
      if (others.length > 0)
        reading.warn(file, `only the sheet "${name}" is read, not ${quotedList(others)}`, { hint });
      return sheet;
    }
  } catch (error) {
    throw damaged(file, "xlsx", error);
  }
  throw badInput(file, "the sheet is empty", { hint: 'Check the option "sheet". A hidden sheet must be named there.' });
}

/** Nothing, or a few lines of words. */
function isCover({ rows, lastTypedLine }: Sheet): boolean {
  return rows.length <= 5 && lastTypedLine.size === 0 && rows.every(({ texts }) => texts.length === 1);
}

function candidateSheets(
  file: InputFile,
  { sheets }: Workbook,
  wanted: string | number | undefined,
): Workbook["sheets"] {
  if (wanted === undefined) return sheets.filter(({ hidden }) => !hidden).slice(0, 50);
  const found = typeof wanted === "number" ? sheets[wanted - 1] : sheets.find(({ name }) => name === wanted);
  if (found) return [found];
  const names = sheets.map(({ name }) => name);
  throw badInput(file, `it has no sheet ${JSON.stringify(wanted)}`, {
    hint: (typeof wanted === "string" && didYouMean(wanted, names)) || `Its sheets are ${quotedList(names, 20)}.`,
  });
}

/** A few bytes can repeat a long shared text, or scatter cells so that the table around them is vast. */
function checkSize(file: InputFile, { rows }: Sheet, xmlSize: number): void {
  const width = usedColumns(rows).length;
  const letters = rows.reduce((sum, { texts }) => texts.reduce((more, text) => more + text.length, sum), 0);
  if (letters + 8 * width * rows.length <= Math.max(2e8, 20 * xmlSize)) return;
  throw badInput(file, `its ${plural(rows.length, "row")} in ${plural(width, "column")} expand beyond all proportion`, {
    hint: "If the workbook is genuine, save the sheet as CSV.",
  });
}

function usedColumns(rows: readonly SheetRow[]): number[] {
  const used = new Set<number>();
  for (const { columns } of rows) for (const column of columns) used.add(column);
  return [...used].sort((a, b) => a - b);
}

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

function tableOf(file: InputFile, sheet: Sheet, reading: Reading): SheetTable {
  const { skip_rows = 0, skip_footer = 0 } = reading.options;
  const kept = sheet.rows.filter(({ line }, i) => line > skip_rows && i < sheet.rows.length - skip_footer);
  const columns = usedColumns(kept);
  const head = headOf(kept, columns);
  const { names, margins, dataStart } = readHeader(file, head, reading);
  const firstLine = head[dataStart]?.line ?? (head.at(-1)?.line ?? 0) + 1;
  const rows = kept.filter(({ line }) => line >= firstLine);
  const withData = new Set(usedColumns(rows));
  const named = names
    .map((name, i) => ({ name, column: columns[i] ?? -1 }))
    .filter(({ name, column }) => !margins.has(name) || withData.has(column));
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
