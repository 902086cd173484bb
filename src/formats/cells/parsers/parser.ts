import type { DataType } from "@uwdata/flechette";
import type { RawBatch } from "../../../dataset/table/batch.ts";
import type { Cells } from "../block.ts";

/** A way of spelling that a file keeps to: the value of the option `decimal` or `date_order`. */
export type Convention = "." | "," | "dmy" | "mdy" | "ymd";

/** Reads a column's cells as one type in one spelling. */
export interface Parser {
  readonly type: DataType;
  readonly convention?: Convention;
  /** The cells as a batch, or the row of the first that does not fit. */
  parse(cells: Cells): Parsed | number;
}

const NO_BYTES = new Uint8Array(0);

/** A batch under construction, and what its cells tell about the file's spelling. */
export class Parsed implements RawBatch {
  nullCount = 0;
  validity = NO_BYTES;
  values: ArrayBufferView = NO_BYTES;
  offsets: Int32Array | undefined = undefined;
  /** Some cell fits no other convention. */
  decisive = false;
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

/** Stores a safe integer in a 64-bit column through its 32-bit halves, which spares a bigint for each cell. */
export function setInt64(halves: Int32Array, row: number, value: number): void {
  halves[2 * row] = value;
  halves[2 * row + 1] = (value | 0) === value ? value >> 31 : Math.floor(value / 2 ** 32);
}
