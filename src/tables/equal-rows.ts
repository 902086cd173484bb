// Finds equal rows in two versions of a table. Comparing two cells costs far less than giving a value its code, so a
// value gets one only where its row differs from the row that it has equalled so far.

import { Column, Type } from "@uwdata/flechette";
import { bitAt, type RawBatch, valueBytes, viewOf } from "../dataset/table/batch.ts";
import { type Cells, cellFinder } from "../dataset/table/gather.ts";
import { takeColumn } from "../dataset/table/plain.ts";
import { fixedWidth } from "../dataset/table/types.ts";
import { areEqual, type Codes, codeBytes, codeValues, combineCodes, goByBytes, NO_ROW } from "./codes.ts";

/** One column of both versions, end to end: the first row of the new one follows the last of the old. */
export interface Comparable {
  /** The codes of these rows, or of all, as one side. */
  codes(rows?: Int32Array): Codes;
  /** Each `i` for which row `rows[i]` does not equal row `others[i]`, in order. */
  differing(rows: Int32Array, others: Int32Array): Int32Array;
}

const NONE = new Int32Array();
/** The places of so many cells stay in the processor's cache. */
const ROWS_AT_ONCE = 4096;

/** It asks for the values only if the columns cannot be compared by their bytes. */
export function comparable(
  columns: readonly (Column<unknown> | undefined)[],
  values: () => ArrayLike<unknown>[],
): Comparable {
  if (goByBytes(columns))
    return byBytes(
      new Column(
        columns.flatMap(({ data }) => data),
        columns[0]?.type,
      ),
    );
  const { sides, count } = codeValues(values());
  const all = sides.reduce(joinRows);
  return {
    codes: (rows) => ({ sides: [rows ? pick(all, rows) : all], count }),
    differing: (rows, others) => where(rows.length, (i) => all[rows[i] ?? 0] !== all[others[i] ?? 0]),
  };
}

function byBytes(column: Column<unknown>): Comparable {
  const findCells = cellFinder(column);
  const differing = (rows: Int32Array, others: Int32Array): Int32Array => {
    const layouts = column.data.map(layoutOf);
    const found: number[] = [];
    for (let start = 0; start < rows.length; start += ROWS_AT_ONCE) {
      const [some, theirs] = [rows.subarray(start, start + ROWS_AT_ONCE), others.subarray(start, start + ROWS_AT_ONCE)];
      for (const i of unlikeBytes(layouts, findCells(some), findCells(theirs))) found.push(start + i);
    }
    // Zero and NaN each have several patterns of bytes.
    const areEqualFloats = (a: unknown, b: unknown): boolean => a === b || Object.is(a, b);
    const isEqual = (i: number): boolean => areEqualFloats(column.at(rows[i] ?? 0), column.at(others[i] ?? 0));
    return Int32Array.from(column.type.typeId === Type.Float ? found.filter((i) => !isEqual(i)) : found);
  };
  return { codes: (rows) => codeBytes([rows ? takeColumn(column, rows) : column]) as Codes, differing };
}

/** A batch in one shape for every type. A loop over the library's several classes of batch takes three times as long. */
interface Layout {
  bytes: DataView;
  /** 0 for text, which has offsets. */
  width: number;
  offsets: Int32Array;
  validity: Uint8Array | undefined;
}

function layoutOf(batch: RawBatch): Layout {
  const { type, offsets = NONE, nullCount, validity } = batch;
  return {
    bytes: viewOf(valueBytes(batch)),
    width: fixedWidth(type) ?? 0,
    offsets: offsets as Int32Array,
    validity: nullCount > 0 && validity?.length ? validity : undefined,
  };
}

function unlikeBytes(layouts: readonly Layout[], cells: Cells, others: Cells): number[] {
  const found: number[] = [];
  for (let i = 0; i < cells.rows.length; i++) {
    const a = layouts[cells.which[i] as number] as Layout;
    const b = layouts[others.which[i] as number] as Layout;
    if (!haveSameBytes(a, cells.rows[i] as number, b, others.rows[i] as number)) found.push(i);
  }
  return found;
}

function haveSameBytes(a: Layout, row: number, b: Layout, other: number): boolean {
  const isNull = a.validity !== undefined && bitAt(a.validity, row) === 0;
  const isOtherNull = b.validity !== undefined && bitAt(b.validity, other) === 0;
  if (isNull || isOtherNull) return isNull === isOtherNull;
  if (a.width > 0) return areEqual(a.bytes, row * a.width, b.bytes, other * a.width, a.width);
  const start = a.offsets[row] as number;
  const otherStart = b.offsets[other] as number;
  const length = (a.offsets[row + 1] as number) - start;
  return b.offsets[other + 1] === otherStart + length && areEqual(a.bytes, start, b.bytes, otherStart, length);
}

/** Numbers the rows of two versions by all of the columns. A row's code is the first row that equals it. */
export function codeRows(columns: readonly Comparable[], [before, after]: [number, number]): Codes {
  const count = before + after;
  const [first, ...others] = columns;
  const codes = first ? firstOfEach(first.codes()) : new Int32Array(count);
  let repeats: Int32Array | undefined;
  for (const column of others) {
    repeats ??= where(count, (row) => codes[row] !== row);
    const odd = pick(repeats, column.differing(repeats, pick(codes, repeats)));
    if (odd.length === 0) continue;
    const firsts = firstOfEach(combineCodes([column.codes(odd), { sides: [pick(codes, odd)], count }], []));
    for (let i = 0; i < odd.length; i++) codes[odd[i] ?? 0] = odd[firsts[i] ?? 0] ?? 0;
    repeats = undefined;
  }
  return { sides: [codes.subarray(0, before), codes.subarray(before)], count };
}

/** For each row, the first that has its code. */
function firstOfEach({ sides: [codes = NONE], count }: Codes): Int32Array {
  const firstByCode = new Int32Array(count).fill(NO_ROW);
  for (let row = codes.length - 1; row >= 0; row--) firstByCode[codes[row] ?? 0] = row;
  return pick(firstByCode, codes);
}

/** The numbers below `length` for which something holds. */
export function where(length: number, holds: (i: number) => boolean): Int32Array {
  const found = new Int32Array(length);
  let count = 0;
  for (let i = 0; i < length; i++) if (holds(i)) found[count++] = i;
  return found.subarray(0, count);
}

export function pick(values: Int32Array, indices: Int32Array): Int32Array {
  const picked = new Int32Array(indices.length);
  for (let i = 0; i < indices.length; i++) picked[i] = values[indices[i] ?? 0] ?? 0;
  return picked;
}

function joinRows(first: Int32Array, second: Int32Array): Int32Array {
  const joined = new Int32Array(first.length + second.length);
  joined.set(first);
  joined.set(second, first.length);
  return joined;
}
