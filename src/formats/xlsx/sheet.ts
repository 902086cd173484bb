import { type Cell, Sheet } from "../sheets/sheet.ts";
import { clockOfSerial, isoOfSerial } from "./serials.ts";
import type { NumberUse, Workbook } from "./workbook.ts";
import { childNamed, childrenNamed, type Element, itemsOf, richText, textOf, unescaped } from "./xml.ts";

export interface SheetOptions {
  workbook: Workbook;
  trim: boolean;
  /** The mark to spell numbers with. */
  decimal: string;
  mostRows?: number | undefined;
}

const MOST_ROWS = 1_048_576;
const MOST_COLUMNS = 16_384;

const LETTER_A = 0x41;
const LETTERS_IN_ALPHABET = 26;
/** These bits of a letter's code are its position in the alphabet, in either case. */
const ALPHABET_POSITION_BITS = 0x1f;

const WHOLE_NUMBER = /^-?[1-9]\d*$/;

export function readSheet(xml: Buffer, options: SheetOptions): Sheet {
  const sheet = new Sheet(options.decimal);
  let line = 0;
  for (const element of itemsOf(xml, "sheetData", "row")) {
    line = Number(element.attributes.r) || line + 1;
    if (line > MOST_ROWS) throw new Error(`row ${line} lies beyond the last row`);
    let column = -1;
    for (const cell of childrenNamed(element, "c")) {
      column = cell.attributes.r ? columnOf(cell.attributes.r) : column + 1;
      if (column >= MOST_COLUMNS) throw new Error(`row ${line} has a cell beyond the last column`);
      const read = readCell(cell, options);
      read.isString = cell.attributes.t === "inlineStr" || cell.attributes.t === "s";
      read.markedAsText = useOf(cell, options.workbook) === "text";
      sheet.add(line, column, read);
    }
    if (sheet.rows.length === options.mostRows) break;
  }
  return sheet;
}

/** "C7" is column 2. */
function columnOf(reference: string): number {
  let number = 0;
  for (let i = 0; reference.charCodeAt(i) >= LETTER_A; i++) {
    const digit = reference.charCodeAt(i) & ALPHABET_POSITION_BITS;
    number = number * LETTERS_IN_ALPHABET + digit;
  }
  return number - 1;
}

function useOf(cell: Element, workbook: Workbook): NumberUse | undefined {
  const styleIndex = Number(cell.attributes.s ?? 0);
  return workbook.uses[styleIndex];
}

/** A cell's kind is "n" for a number, "s" a shared string, "str" a formula's text, "b" a boolean, "d" a date, "e" an error. */
function readCell(cell: Element, { workbook, trim, decimal }: SheetOptions): Cell {
  const kind = cell.attributes.t ?? "n";
  const value = textOf(childNamed(cell, "v"));
  const asText = (text: string): { text: string } => ({ text: trim ? text.trim() : text });
  const use = useOf(cell, workbook);
  if (kind === "inlineStr") {
    const inline = childNamed(cell, "is");
    // An inline string with the format Text is how edata writes text.
    return inline && use === "text" ? { text: richText(inline), quoted: true } : asText(richText(inline));
  }
  if (kind === "str") return asText(unescaped(value));
  const isUncalculatedFormula = !value && childNamed(cell, "f") !== undefined;
  if (kind === "e" || isUncalculatedFormula) return {};
  if (!value) return { text: "" };
  if (kind === "b") return { text: value === "0" || value === "false" ? "false" : "true", typed: true };
  if (kind === "s") {
    const shared = workbook.strings[Number(value)];
    if (shared === undefined) throw new Error(`cell ${cell.attributes.r} refers to a text that is not there`);
    return asText(shared);
  }
  if (kind === "d") return { text: value, typed: true };
  return numberCell(value, { use, from1904: workbook.from1904, decimal });
}

interface NumberStyle {
  use: NumberUse | undefined;
  from1904: boolean;
  decimal: string;
}

/** A number as a workbook stores it, which its format may make a date or a time. */
export function numberCell(value: string, { use, from1904, decimal }: NumberStyle): Cell {
  const number = Number(value);
  if (Number.isNaN(number)) return { text: value, typed: true };
  let moment: string | undefined;
  if (use === "date") moment = isoOfSerial(number, from1904);
  if (use === "time") moment = clockOfSerial(number);
  if (moment) return { text: moment, typed: true };
  // A whole number keeps its digits, of which it may have more than a double holds.
  if (WHOLE_NUMBER.test(value)) return { text: value, typed: true };
  return { text: String(number).replace(".", decimal), typed: true };
}
