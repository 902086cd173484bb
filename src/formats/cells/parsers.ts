// A parser turns the cells of one column into one Arrow type, or says that a cell does not fit. Those for text and
// booleans are here; numbers.ts and dates.ts have the others.
import { bool, type DataType, utf8 } from "@uwdata/flechette";
import { copyBytes, NO_BYTES, type RawBatch, setBit, uninitialized, viewOf } from "../../dataset/table/batch.ts";
import { type Cells, type Nulls, textAt } from "./block.ts";

/** A way of spelling that a file keeps to: the value of the option `decimal` or `date_order`. */
export type Convention = "." | "," | "dmy" | "mdy" | "ymd";

/** Reads a column's cells as one type in one spelling. */
export interface Parser {
  readonly type: DataType;
  readonly convention?: Convention;
  /** The cells as a batch, or the row of the first that does not fit. */
  parse(cells: Cells): Parsed | number;
}

/** A batch under construction, and what its cells tell about the file's spelling. */
export class Parsed implements RawBatch {
  nullCount = 0;
  validity = NO_BYTES;
  values: ArrayBufferView = NO_BYTES;
  offsets: Int32Array | undefined = undefined;
  /** Some cell fits no other decimal mark. */
  decisive = false;
  /** The orders of day, month and year that some cell does not fit, as the sum of their ORDER_BITS. */
  ruledOut = 0;
  /** A bit for each count of decimals that a number has, and whether the decimals of one end in 0. */
  decimalCounts = 0;
  hasLastZero = false;
  /** The first row that means something else in another convention, or -1. */
  doubtfulRow = -1;
  /** The first row with a year of two digits, or -1. */
  shortYearRow = -1;
  thousands: string | undefined = undefined;

  constructor(
    readonly type: DataType,
    readonly length: number,
  ) {}

  setNull(row: number): void {
    if (this.nullCount++ === 0) {
      this.validity = new Uint8Array(Math.ceil(this.length / 8)).fill(0xff);
      if (this.length % 8 > 0) this.validity[this.length >> 3] = (1 << (this.length % 8)) - 1;
    }
    this.validity[row >> 3] = (this.validity[row >> 3] as number) & ~(1 << (row & 7));
  }

  doubt(row: number): void {
    if (this.doubtfulRow < 0) this.doubtfulRow = row;
  }
}

/**
 * Stores an integer in a 64-bit column through its 32-bit halves, which spares a bigint for each cell.
 * Beyond 2^53 the value is rounded, and `low` has to give its last 32 bits.
 */
export function setInt64(halves: Int32Array, row: number, value: number, low = value | 0): void {
  halves[2 * row] = low;
  halves[2 * row + 1] = low === value ? low >> 31 : highHalf(value, low);
}

export function highHalf(value: number, low: number): number {
  return Math.round((value - (low >>> 0)) / 2 ** 32);
}

/** Takes every cell. */
export function textParser(nulls: Nulls): Parser {
  return { type: utf8(), parse: (cells) => parseText(cells, nulls) };
}

function parseText({ bytes, spans, rows, first, step, marksEmptyText }: Cells, nulls: Nulls): Parsed {
  const parsed = new Parsed(utf8(), rows);
  const offsets = new Int32Array(rows + 1);
  let size = 0;
  for (let row = 0, at = first; row < rows; row++, at += step) {
    const start = spans[at] as number;
    const end = spans[at + 1] as number;
    if (start === end ? !(marksEmptyText && start > 0) : nulls.at(bytes, start, end)) parsed.setNull(row);
    else size += end - start;
    offsets[row + 1] = size;
  }
  parsed.values = copyCells(viewOf(bytes), { spans, first, step }, offsets);
  parsed.offsets = offsets;
  return parsed;
}

function copyCells(
  source: DataView,
  { spans, first, step }: Pick<Cells, "spans" | "first" | "step">,
  offsets: Int32Array,
): Uint8Array {
  const rows = offsets.length - 1;
  const values = uninitialized(offsets[rows] as number);
  const target = viewOf(values);
  for (let row = 0, at = first; row < rows; row++, at += step) {
    const to = offsets[row] as number;
    copyBytes(source, spans[at] as number, target, to, (offsets[row + 1] as number) - to);
  }
  return values;
}

const BOOLEANS = { true: ["true"], false: ["false"] };
const DECLARED_BOOLEANS = { true: ["true", "t", "yes", "y", "1"], false: ["false", "f", "no", "n", "0"] };

/** The bit in each of four bytes that makes an ASCII letter small. */
const SMALL_LETTERS = 0x20202020;
const TRUE = Buffer.from("true").readInt32LE();
const ALSE = Buffer.from("alse").readInt32LE();
const LETTER_F = 0x66;

/** "true" or "false" in any case, read without making a string. */
function plainBoolean(view: DataView, start: number, end: number): boolean | undefined {
  if (end - start < 4) return undefined;
  const lastFour = view.getInt32(end - 4, true) | SMALL_LETTERS;
  if (end - start === 4 && lastFour === TRUE) return true;
  const isFalse = end - start === 5 && lastFour === ALSE && (view.getUint8(start) | 0x20) === LETTER_F;
  return isFalse ? false : undefined;
}

export function boolParser(nulls: Nulls, declared: boolean): Parser {
  const words = declared ? DECLARED_BOOLEANS : BOOLEANS;
  const spelledBoolean = (text: string): boolean | null | undefined => {
    if (nulls.has(text)) return null;
    if (words.true.includes(text.toLowerCase())) return true;
    return words.false.includes(text.toLowerCase()) ? false : undefined;
  };
  const parse = (cells: Cells): Parsed | number => {
    const { spans, first, step } = cells;
    const view = viewOf(cells.bytes);
    const parsed = new Parsed(bool(), cells.rows);
    const bits = new Uint8Array(Math.ceil(cells.rows / 8));
    for (let row = 0; row < cells.rows; row++) {
      const start = spans[first + row * step] as number;
      const end = spans[first + row * step + 1] as number;
      const plain = nulls.at(cells.bytes, start, end) ? undefined : plainBoolean(view, start, end);
      const value = plain ?? spelledBoolean(textAt(cells, row).trim());
      if (value === undefined) return row;
      if (value === null) parsed.setNull(row);
      else if (value) setBit(bits, row);
    }
    parsed.values = bits;
    return parsed;
  };
  return { type: bool(), parse };
}
