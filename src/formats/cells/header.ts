import { plural, quotedList } from "../../base/words.ts";
import { badInput, type InputFile, positionName, quoted, type Reading } from "../reading/reader.ts";
import { findHeaderBelowNotes, findRowsBelowTitle } from "./notes.ts";
import { USUAL_NULLS } from "./nulls.ts";
import { findTableStart, type HeadRow, isBlank, isValue, usedWidth } from "./title.ts";

export interface Header {
  names: string[];
  /** The columns at the left and right edge that have no name of their own. */
  margins: Set<string>;
  /** The index of the first row after the header. */
  dataStart: number;
}

/** Finds the header among a file's first rows, from which those of `skip_rows` are gone already. */
export function readHeader(
  file: InputFile,
  rows: readonly HeadRow[],
  reading: Reading,
  { mayLackHeader = false } = {},
): Header {
  const { names, skip_rows } = reading.options;
  let { header = true } = reading.options;
  const firstFilled = rows.findIndex((row) => !isBlank(row));
  const start = header && skip_rows === undefined ? findHeader(file, rows, reading) : firstFilled;
  const [top, row] = [rows[firstFilled], rows[start]];
  if (!top || !row) {
    if (names && !header) return { names: distinctNames(names), margins: new Set(), dataStart: 0 };
    throw badInput(file, skip_rows ? `it has no rows after the first ${skip_rows}` : "it is empty", {
      hint: skip_rows ? 'Lower the option "skip_rows".' : "A table needs at least a row of column names.",
    });
  }
  if (row !== top) {
    reading.guess("skip_rows", row.line - 1);
    const title = quoted(top.cells.filter(Boolean).join(" "));
    reading.warn(file, `the header is taken to be line ${row.line}, and ${title} a title above it`, {
      line: top.line,
      hint: `Set the option "skip_rows" to ${row.line - 1} to confirm this, or to 0 to start at the top.`,
    });
  }
  const below = rows.slice(start + 1).filter((other) => !isBlank(other));
  let dataStart = header ? start + 1 : 0;
  if (reading.options.header === undefined && !names && looksLikeData(row, below)) {
    // A file that is called CSV has a header as a rule. One that is called .data or the like often has none.
    header = !mayLackHeader || row.cells.some(standsOutFrom(below));
    if (!header) {
      dataStart = start;
      reading.guess("header", false);
    }
    const finding = header ? "the column names look like data" : "the first row is read as data, not as a header";
    reading.warn(file, `${finding}: ${quotedList(row.cells, 4)}`, {
      line: row.line,
      hint: 'Set the option "header" to false if the first row is data, or to true if it is not.',
    });
  }
  if (header && !names && hasRowNames(row, below)) {
    const all = distinctNames(["", ...row.cells.map((cell) => cell.trim())]);
    reading.warn(file, `the header has no name for the first column, as R writes row names; it is called "${all[0]}"`, {
      line: row.line,
      hint: 'Name every column with the option "names" to confirm this.',
    });
    return { names: all, margins: new Set(), dataStart };
  }
  if (names) {
    const used = row.cells.findLastIndex(Boolean) + 1;
    if (names.length >= used && names.length <= Math.max(row.cells.length, below[0]?.cells.length ?? 0)) {
      return { names: distinctNames(names), margins: new Set(), dataStart };
    }
    const problem = `the option "names" has ${plural(names.length, "name")}, but the row has ${plural(row.cells.length, "cell")}`;
    throw badInput(file, problem, { line: row.line, hint: "Give one name for each column." });
  }
  // Without a header to go by, the last cells may be left out where they are empty.
  const isGuessedHeaderless = !header && reading.options.header === undefined;
  const { cells } = isGuessedHeaderless ? below.reduce((a, b) => (usedWidth(b) > usedWidth(a) ? b : a), row) : row;
  const given = header ? cells.map((cell) => cell.trim()) : cells.map(() => "");
  const all = distinctNames(given);
  const [left, right] = [header ? given.findIndex(Boolean) : 0, cells.findLastIndex(Boolean)];
  return { names: all, margins: new Set(all.filter((_, i) => i < left || i > right)), dataStart };
}

function findHeader(file: InputFile, rows: readonly HeadRow[], reading: Reading): number {
  const isUnnamed = reading.statedFormat(file) === undefined;
  const start = Math.max(findTableStart(rows), isUnnamed ? findRowsBelowTitle(rows) : -1);
  const belowNotes = reading.fromProgram ? -1 : findHeaderBelowNotes(rows);
  return Math.max(start, belowNotes);
}

/** R's write.table starts each row with its name, and gives that column no place in the header. */
export function hasRowNames(header: HeadRow, below: readonly HeadRow[]): boolean {
  const width = header.cells.length + 1;
  if (!below.every(({ cells }) => cells.length === width) || !below.some(({ cells }) => cells.at(-1))) return false;
  const rowNames = below.map(({ cells }) => cells[0] ?? "");
  if (new Set(rowNames).size < rowNames.length) return false;
  if ([header, ...below].every((row) => row.startsWithQuote)) return true;
  // One row with a cell too many is more likely a slip.
  if (below.length < 2) return false;
  return rowNames.every((name, i) => name === String(i + 1)) || !rowNames.some(isValue);
}

/** It has a value and no cell stands out from its column, or it is words that come again below. */
function looksLikeData({ cells }: HeadRow, below: readonly HeadRow[]): boolean {
  const values = cells.filter(isValue);
  if (values.length === cells.filter(Boolean).length) return true;
  if (cells.some(standsOutFrom(below))) return false;
  if (values.length === 0) return comesAgain(cells, below);
  const countsUp = values.length > 2 && values.every((value, i) => value === String(Number(values[0]) + i));
  return !countsUp;
}

/** Tells a cell that differs from its column as a word does above numbers, or a year above amounts. */
function standsOutFrom(below: readonly HeadRow[]): (cell: string, column: number) => boolean {
  return (cell, column) => {
    const shape = shapeOf(cell);
    const shapes = new Set(below.flatMap((row) => shapeOf(row.cells[column] ?? "") ?? []));
    return shape !== undefined && shapes.size > 0 && !shapes.has(shape);
  };
}

/** Whether a third or more of the cells are found again in their own column, which a name hardly ever is. */
function comesAgain(cells: readonly string[], below: readonly HeadRow[]): boolean {
  const repeated = cells.filter((cell, column) => cell !== "" && below.some((row) => row.cells[column] === cell));
  return 3 * repeated.length >= cells.length;
}

function shapeOf(cell: string): "word" | "year" | "number" | "date" | undefined {
  if (cell === "" || USUAL_NULLS.includes(cell)) return undefined;
  if (!isValue(cell)) return "word";
  return /^(?:19|20)\d\d$/.test(cell) ? "year" : /\d[-/:]\d/.test(cell) ? "date" : "number";
}

/** An empty name becomes `column_3` by its position, and a second `x` becomes `x_2`. */
export function distinctNames(given: readonly string[]): string[] {
  const reserved = new Set(given);
  const taken = new Set<string>();
  const copies = new Map<string, number>();
  return given.map((original, i) => {
    const stem = original || positionName(i);
    let name = stem;
    while (taken.has(name) || (name !== original && reserved.has(name))) {
      const copy = (copies.get(stem) ?? 1) + 1;
      copies.set(stem, copy);
      name = `${stem}_${copy}`;
    }
    taken.add(name);
    return name;
  });
}
