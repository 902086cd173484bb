import { clockOfSerial, isoOfSerial } from "./serials.ts";
import type { Workbook } from "./workbook.ts";
import { childNamed, childrenNamed, type Element, itemsOf, richText, textOf, unescaped } from "./xml.ts";

/** The cells of a row that hold something, if only a quoted empty text. */
export interface SheetRow {
  line: number;
  columns: number[];
  texts: string[];
}

export interface Sheet {
  rows: SheetRow[];
  /** By column, the last row whose cell is a number, date or boolean. */
  lastTypedLine: Map<number, number>;
  /** By column, the last row whose cell is a number with a fraction. */
  lastFractionLine: Map<number, number>;
  /** By column, the last row whose cell is not text with the format Text. */
  lastUnmarkedLine: Map<number, number>;
  /** The last row with a cell that was given a value, even an empty one. */
  lastLine: number;
  /** The rows of cells that hold an error, or a formula that was never calculated. */
  failures: number[];
}

export interface SheetOptions {
  workbook: Workbook;
  trim: boolean;
  /** The mark to spell numbers with. */
  decimal: string;
}

const MOST_ROWS = 1_048_576;
const MOST_COLUMNS = 16_384;

export function readSheet(xml: Buffer, options: SheetOptions): Sheet {
  const sheet: Sheet = {
    rows: [],
    lastTypedLine: new Map(),
    lastFractionLine: new Map(),
    lastUnmarkedLine: new Map(),
    lastLine: 0,
    failures: [],
  };
  let line = 0;
  for (const element of itemsOf(xml, "sheetData", "row")) {
    line = Number(element.attributes.r) || line + 1;
    if (line > MOST_ROWS) throw new Error(`row ${line} lies beyond the last row`);
    const row: SheetRow = { line, columns: [], texts: [] };
    let column = -1;
    for (const cell of childrenNamed(element, "c")) {
      column = cell.attributes.r ? columnOf(cell.attributes.r) : column + 1;
      if (column >= MOST_COLUMNS) throw new Error(`row ${line} has a cell beyond the last column`);
      const { text, typed, quoted } = readCell(cell, options);
      if (text !== "" || cell.attributes.t === "inlineStr" || cell.attributes.t === "s")
        sheet.lastLine = Math.max(sheet.lastLine, line);
      if (text === undefined) sheet.failures.push(line);
      if (text === undefined || !(text || quoted)) continue;
      if (typed) sheet.lastTypedLine.set(column, line);
      if (typed && text.includes(options.decimal)) sheet.lastFractionLine.set(column, line);
      if (typed || options.workbook.uses[Number(cell.attributes.s ?? 0)] !== "text")
        sheet.lastUnmarkedLine.set(column, line);
      row.columns.push(column);
      row.texts.push(text);
    }
    if (row.texts.length > 0) sheet.rows.push(row);
  }
  return sheet;
}

export function usedColumns(rows: readonly SheetRow[]): number[] {
  const used = new Set<number>();
  for (const { columns } of rows) for (const column of columns) used.add(column);
  return [...used].sort((a, b) => a - b);
}

/** "C7" is column 2. */
function columnOf(reference: string): number {
  let number = 0;
  for (let i = 0; reference.charCodeAt(i) >= 0x41; i++) number = number * 26 + (reference.charCodeAt(i) & 0x1f);
  return number - 1;
}

interface Cell {
  /** Absent for an error. */
  text?: string;
  typed?: boolean;
  /** Inline and formatted as Text, as our writer has it. Like a quoted cell of CSV, it is neither trimmed nor skipped. */
  quoted?: boolean;
}

function readCell(cell: Element, { workbook, trim, decimal }: SheetOptions): Cell {
  const { t: kind = "n", s: style } = cell.attributes;
  const value = textOf(childNamed(cell, "v"));
  const asText = (text: string): { text: string } => ({ text: trim ? text.trim() : text });
  const use = workbook.uses[Number(style ?? 0)];
  if (kind === "inlineStr") {
    const inline = childNamed(cell, "is");
    return inline && use === "text" ? { text: richText(inline), quoted: true } : asText(richText(inline));
  }
  if (kind === "str") return asText(unescaped(value));
  if (kind === "e" || (!value && childNamed(cell, "f"))) return {};
  if (!value) return { text: "" };
  if (kind === "b") return { text: value === "0" || value === "false" ? "false" : "true", typed: true };
  if (kind === "s") {
    const shared = workbook.strings[Number(value)];
    if (shared === undefined) throw new Error(`cell ${cell.attributes.r} refers to a text that is not there`);
    return asText(shared);
  }
  const number = Number(value);
  if (kind === "d" || Number.isNaN(number)) return { text: value, typed: true };
  const moment = use === "date" ? isoOfSerial(number, workbook.from1904) : use === "time" && clockOfSerial(number);
  return { text: moment || (/^-?[1-9]\d*$/.test(value) ? value : String(number).replace(".", decimal)), typed: true };
}
