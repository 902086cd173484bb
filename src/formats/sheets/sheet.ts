// A sheet of any kind of workbook, and the choice of the one to read.
import { didYouMean, plural, quotedList } from "../../base/words.ts";
import { badInput, type InputFile, type Reading } from "../reading/reader.ts";

/** The cells of a row that hold something. A quoted empty text counts as something. */
export interface SheetRow {
  line: number;
  columns: number[];
  texts: string[];
}

export interface Cell {
  /** Absent for an error. */
  text?: string;
  /** Whether it is a number, a date or a boolean. */
  typed?: boolean;
  /** Whether it has the format Text. */
  markedAsText?: boolean;
  /** Like a quoted cell of CSV, it is neither trimmed nor skipped. */
  quoted?: boolean;
  /** Whether it was given a text, even an empty one. */
  isString?: boolean;
}

/** One sheet of a workbook of any format, with its cells as text. */
export class Sheet {
  readonly rows: SheetRow[] = [];
  /** By column, the last row whose cell is a number, date or boolean. */
  readonly lastTypedLine = new Map<number, number>();
  /** By column, the last row whose cell is a number with a fraction. */
  readonly lastFractionLine = new Map<number, number>();
  /** By column, the last row whose cell is not text with the format Text. */
  readonly lastUnmarkedLine = new Map<number, number>();
  /** The last row with a cell that was given a value, even an empty one. */
  lastLine = 0;
  /** The rows of cells that hold an error, or a formula that was never calculated. */
  readonly failures: number[] = [];

  /** `decimal` is the mark that its numbers are spelled with. */
  constructor(readonly decimal: string) {}

  /** Cells are added row after row. */
  add(line: number, column: number, { text, typed, markedAsText, quoted, isString }: Cell): void {
    if (text !== "" || isString) this.lastLine = Math.max(this.lastLine, line);
    if (text === undefined) {
      this.failures.push(line);
      return;
    }
    if (text === "" && !quoted) return;
    if (typed) this.lastTypedLine.set(column, line);
    if (typed && text.includes(this.decimal)) this.lastFractionLine.set(column, line);
    if (typed || !markedAsText) this.lastUnmarkedLine.set(column, line);
    let row = this.rows.at(-1);
    if (row?.line !== line) {
      row = { line, columns: [], texts: [] };
      this.rows.push(row);
    }
    row.columns.push(column);
    row.texts.push(text);
  }
}

export function usedColumns(rows: readonly SheetRow[]): number[] {
  const used = new Set<number>();
  for (const { columns } of rows) for (const column of columns) used.add(column);
  return [...used].sort((a, b) => a - b);
}

const MOST_SHEETS_TRIED = 50;
const MOST_NAMES_IN_HINT = 20;
const MOST_COVER_ROWS = 5;

/** A table may take this much memory, or this many times the size that it is stored in if that is more. */
const ALWAYS_ALLOWED_BYTES = 2e8;
const MOST_EXPANSION = 20;
const BYTES_PER_CELL = 8;

/** A sheet as its workbook lists it. */
export interface ListedSheet {
  name: string;
  hidden: boolean;
  /** Also gives the number of bytes that the sheet is stored in, unpacked. */
  read(): Promise<{ sheet: Sheet; storedBytes: number }>;
}

/** The sheet that the options name, or else the first visible one with a table. */
export async function chooseSheet(file: InputFile, sheets: readonly ListedSheet[], reading: Reading): Promise<Sheet> {
  const { options } = reading;
  const candidates = candidateSheets(file, sheets, options.sheet);
  let chosen: { name: string; sheet: Sheet } | undefined;
  for (const { name, read } of candidates) {
    const { sheet, storedBytes } = await read();
    const height = options.skip_empty_rows === false ? sheet.lastLine : sheet.rows.length;
    checkSize(file, sheet, { height, storedBytes });
    if (sheet.rows.length === 0) continue;
    if (!isCover(sheet)) {
      chosen = { name, sheet };
      break;
    }
    // The first cover is read if no sheet turns out to have a table.
    chosen ??= { name, sheet };
  }
  if (!chosen) {
    throw badInput(file, "the sheet is empty", {
      hint: 'Check the option "sheet". A hidden sheet must be named there.',
    });
  }
  const { name, sheet } = chosen;
  reading.guess("sheet", name);
  const others = candidates.map((other) => other.name).filter((other) => other !== name);
  const hint = 'Set the option "sheet" to confirm this, or to read another.';
  if (others.length > 0) reading.warn(file, `only the sheet "${name}" is read, not ${quotedList(others)}`, { hint });
  return sheet;
}

/** Whether a sheet holds only a few lines of words, as a title page does. */
function isCover({ rows, lastTypedLine }: Sheet): boolean {
  const hasOnlyText = lastTypedLine.size === 0;
  return rows.length <= MOST_COVER_ROWS && hasOnlyText && rows.every(({ texts }) => texts.length === 1);
}

function candidateSheets(
  file: InputFile,
  sheets: readonly ListedSheet[],
  wanted: string | number | undefined,
): ListedSheet[] {
  if (wanted === undefined) return sheets.filter(({ hidden }) => !hidden).slice(0, MOST_SHEETS_TRIED);
  const byName = sheets.find(({ name }) => name === String(wanted));
  const byPosition = typeof wanted === "number" ? sheets[wanted - 1] : undefined;
  const found = byName ?? byPosition;
  if (found) return [found];
  const names = sheets.map(({ name }) => name);
  const suggestion = typeof wanted === "string" ? didYouMean(wanted, names) : undefined;
  throw badInput(file, `it has no sheet ${JSON.stringify(wanted)}`, {
    hint: suggestion ?? `Its sheets are ${quotedList(names, MOST_NAMES_IN_HINT)}.`,
  });
}

/** A few bytes can repeat a long shared text, or scatter cells so that the table around them is vast. */
function checkSize(
  file: InputFile,
  { rows }: Sheet,
  { height, storedBytes }: { height: number; storedBytes: number },
): void {
  const width = usedColumns(rows).length;
  let characters = 0;
  for (const { texts } of rows) {
    for (const text of texts) characters += text.length;
  }
  const tableBytes = characters + BYTES_PER_CELL * width * height;
  if (tableBytes <= Math.max(ALWAYS_ALLOWED_BYTES, MOST_EXPANSION * storedBytes)) return;
  throw badInput(file, `its ${plural(height, "row")} in ${plural(width, "column")} expand beyond all proportion`, {
    hint: "If the workbook is genuine, save the sheet as CSV.",
  });
}
