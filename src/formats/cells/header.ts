// Finds where a table starts below titles and notes, and what its columns are called.
import { plural, quotedList } from "../../base/words.ts";
import { badInput, type InputFile, positionName, quoted, type Reading } from "../reading/reader.ts";
import { USUAL_NULLS } from "./block.ts";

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
  const lastOfHeader = header && below[countHeaderRows(file, below, reading) - 2];
  if (lastOfHeader) dataStart = rows.indexOf(lastOfHeader) + 1;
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
  return Math.max(start, belowNotes, reading.fromProgram ? -1 : findHeaderBelowComments(rows));
}

/** The option `header_rows`, or else 2 if the first of the rows below the names holds their units. */
function countHeaderRows(file: InputFile, [first, ...others]: readonly HeadRow[], reading: Reading): number {
  const { header_rows } = reading.options;
  if (header_rows !== undefined || reading.fromProgram || !first || !holdsUnits(first, others)) return header_rows ?? 1;
  reading.guess("header_rows", 2);
  reading.warn(
    file,
    `line ${first.line} is taken for units, and left out: ${quotedList(first.cells.filter(Boolean), 4)}`,
    {
      line: first.line,
      hint: 'Set the option "header_rows" to 2 to confirm this, or to 1 to read the line as data.',
    },
  );
  return 2;
}

const IN_BRACKETS = /^[[(].*[\])]$/;
const UNIT =
  /^(?:[%‰°\p{Sc}].*|[kMGcmµμnp]?(?:[mgslLVAWKJN]|Hz|Pa|Wh|mol)[23²³]?(?:\/.+)?|h|min|ha|pp[mb]|USD|EUR|GBP)$/u;
const NO_UNIT = /^[<>]|^(?:missing|unknown|no data|n\.?[/ ]?[ad]\.?)$/i;

/** A row of units has no value and no label of its own, and its words stand above columns of values. */
function holdsUnits({ cells }: HeadRow, below: readonly HeadRow[]): boolean {
  const words = new Set<string>();
  for (const [column, cell] of cells.entries()) {
    if (shapeOf(cell) === undefined || (column === 0 && /^units?:?$/i.test(cell))) continue;
    if (isValue(cell) || NO_UNIT.test(cell)) return false;
    const shapes = below.flatMap((row) => shapeOf(row.cells[column] ?? "") ?? []);
    if (shapes.length > 0 && !shapes.includes("word")) words.add(cell);
    else if (!IN_BRACKETS.test(cell)) return false;
  }
  return words.size > 1 || [...words].some((word) => IN_BRACKETS.test(word) || UNIT.test(word));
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

/** One of a file's first rows. A blank line is a row too. */
export interface HeadRow {
  line: number;
  cells: readonly string[];
  startsWithQuote?: boolean;
  /** A space follows one of its delimiters, as in a sentence. */
  readsAsProse?: boolean;
}

const MOST_TITLE_ROWS = 40;

export function isBlank({ cells }: HeadRow): boolean {
  return cells.every((cell) => cell === "");
}

/** The cells up to the last that has something in it. */
export function usedWidth({ cells }: HeadRow): number {
  return cells.findLastIndex((cell) => cell !== "") + 1;
}

/** Whether a cell looks like a number or a date, and so not like a name. */
export function isValue(cell: string): boolean {
  return /^[-+(]?[.,]?\d[\d\s.,'/:TZeE+%)-]*$/.test(cell);
}

/**
 * The index of the row that the table starts with, below any title; -1 where all rows are blank.
 * Without good signs of a title it is the first row, so that a header with too few cells is an error and not skipped.
 */
export function findTableStart(rows: readonly HeadRow[]): number {
  const filled = rows.filter((row) => !isBlank(row));
  const [first] = filled;
  if (!first) return -1;
  const width = commonest(filled.map(usedWidth));
  const length = commonest(filled.map(({ cells }) => cells.length));
  const followsBlank = (row: HeadRow): boolean => {
    const above = rows[rows.indexOf(row) - 1];
    // A blank line has no cells. One empty cell is how a table of one column writes a null.
    return !!above && isBlank(above) && above.cells.length !== 1;
  };
  const spansTable = (row: HeadRow, i: number): boolean => {
    if (usedWidth(row) < width || (isRemark(row) && row.cells.length !== length)) return false;
    const below = filled.slice(i + 1);
    const standsOut = width === 1 || below.every((other) => other.cells.length < row.cells.length);
    return !(standsOut && below[0] && followsBlank(below[0]) && isClearHeader(below[0], below.slice(1)));
  };
  const at = filled.slice(0, MOST_TITLE_ROWS).findIndex(spansTable);
  const header = filled[at];
  if (!header || at === 0) return rows.indexOf(first);

  const titles = filled.slice(0, at);
  const lone = titles.every((row) => isRemark(row) || row.cells.filter(Boolean).length === 1);
  const apart = followsBlank(header);
  const names = header.cells.filter(Boolean);
  const plausible = !isValue(names[0] ?? "") && names.every((name) => !isValue(name) || /^(19|20)\d\d\b/.test(name));
  const isTitle = isClearHeader(header, filled.slice(at + 1))
    ? lone || apart || at > 1 || usedWidth(first) < width - 1
    : lone && plausible && (apart || names.length > 2 || titles.every(isRemark));
  return rows.indexOf(isTitle ? header : first);
}

function isRemark({ cells }: HeadRow): boolean {
  return !!cells[0]?.startsWith("#");
}

/** Only words, with values below them. */
function isClearHeader({ cells }: HeadRow, below: readonly HeadRow[]): boolean {
  const wordy = cells.every((cell) => !isValue(cell) && !USUAL_NULLS.includes(cell));
  return wordy && below.some((row) => row.cells.some(isValue));
}

/** Of several as common, the greatest. */
function commonest(numbers: readonly number[]): number {
  const groups = [...Map.groupBy(numbers, (number) => number)];
  return groups.sort(([a, as], [b, bs]) => bs.length - as.length || b - a)[0]?.[0] ?? 0;
}

const YEAR = /^(?:19|20)\d\d\b/;

/**
 * The index of a header below notes of several cells each, which `findTableStart` takes for the table; -1 if there is
 * none. It asks more of the header: a name for each column, and one that stands out above a column of values.
 */
export function findHeaderBelowNotes(rows: readonly HeadRow[]): number {
  const filled = rows.filter((row) => !isBlank(row));
  const lowerHalf = filled.slice(filled.length >> 1);
  const width = commonest(lowerHalf.map(usedWidth));
  if (width < 2) return -1;
  const firstWide = filled.findIndex((row) => usedWidth(row) >= width);
  const at = firstWide > 0 ? firstWide : afterOnlyGap(rows);
  const header = filled[at];
  // A header, a blank line and a row with "unknown" above numbers would otherwise pass for a note and a header.
  const leastValueColumns = firstWide === 0 && at === 1 ? 2 : 1;
  const isHeader = header && valueColumnsNamed(header, filled.slice(at + 1)) >= leastValueColumns;
  return isHeader ? rows.indexOf(header) : -1;
}

/**
 * The index of the first row below lines that start with "#", however many cells their commas make; -1 if there are
 * none, or if the last of them names the columns, as NumPy and VCF have it.
 */
export function findHeaderBelowComments(rows: readonly HeadRow[]): number {
  const filled = rows.filter((row) => !isBlank(row));
  const at = filled.findIndex((row) => !isRemark(row) || row.startsWithQuote);
  const [comment, header] = [filled[at - 1], filled[at]];
  if (!comment || !header) return -1;
  const below = filled.slice(at + 1);
  const isProse =
    comment.cells[0]?.startsWith("# ") && comment.readsAsProse && !header.readsAsProse && !header.cells.some(isValue);
  return isClearHeader(header, below) || isProse ? rows.indexOf(header) : -1;
}

/** The index of the first of many rows of one width, below a line that has no delimiter; -1 if there are none. */
export function findRowsBelowTitle(rows: readonly HeadRow[]): number {
  const [title, first, ...others] = rows.filter((row) => !isBlank(row));
  if (title?.cells.length !== 1 || !first || first.cells.length < 3 || others.length < 2) return -1;
  const isEven = others.every(({ cells }) => cells.length === first.cells.length);
  return isEven && first.cells.some(isValue) ? rows.indexOf(first) : -1;
}

/** Where notes are as wide as the table, only the one blank line below them tells them from its rows. */
function afterOnlyGap(rows: readonly HeadRow[]): number {
  const gap = rows.findIndex(isBlank);
  const below = rows.slice(gap + 1, -1);
  return gap > 0 && below.length > gap && !below.some(isBlank) ? gap : -1;
}

/** How many columns of values a row stands out above; 0 unless it has a name for every column. */
function valueColumnsNamed(header: HeadRow, below: readonly HeadRow[]): number {
  const names = header.cells.slice(header.cells.findIndex(Boolean), usedWidth(header));
  const isName = (cell: string): boolean =>
    cell !== "" && !USUAL_NULLS.includes(cell) && (!isValue(cell) || YEAR.test(cell));
  if (!names.every(isName) || isValue(names[0] ?? "") || new Set(names).size < names.length) return 0;
  const hasYears = names.filter((name) => YEAR.test(name)).length >= 2;
  const standingOut = header.cells.filter((name, column) => {
    const cells = below.map((row) => row.cells[column] ?? "").filter((cell) => cell && !USUAL_NULLS.includes(cell));
    if (name === "" || cells.length === 0 || !cells.every(isValue)) return false;
    return !isValue(name) || (hasYears && !cells.some((cell) => YEAR.test(cell)));
  });
  return standingOut.length;
}
