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
