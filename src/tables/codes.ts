// Gives equal keys equal small integers, so that joining, grouping and comparing need only arrays.

import { type Column, Type } from "@uwdata/flechette";
import { hashValue } from "../dataset/hash.ts";
import { copyBytes, everyNull, type RawBatch, valueBytes, viewOf } from "../dataset/table/batch.ts";
import { isTable } from "../dataset/table/convert.ts";
import { fixedWidth, plainType, typeName } from "../dataset/table/types.ts";
import { isTypedArray } from "../dataset/typed-arrays.ts";
import { ExactValue } from "./values.ts";

/** A number below `count` for each row of each side. Rows have the same number exactly when they are equal. */
export interface Codes {
  sides: Int32Array[];
  count: number;
}

/** The code of null and of undefined in one column. */
export const NULL_CODE = 0;
const FIRST_CODE = NULL_CODE + 1;
/** Stands where a row's index is expected, and there is no such row. */
export const NO_ROW = -1;

/** Numbers one column's values on several sides. 1 equals 1n, NaN equals NaN, and nested values go by content. */
export function codeValues(sides: readonly ArrayLike<unknown>[]): Codes {
  // Each has its own map, so that a date does not equal its number of milliseconds, nor a list its text.
  const primitives = new Map<unknown, number>();
  const dates = new Map<unknown, number>();
  const nested = new Map<unknown, number>();
  let count = FIRST_CODE;
  const codeIn = (known: Map<unknown, number>, key: unknown): number => {
    const code = known.get(key);
    if (code !== undefined) return code;
    known.set(key, count);
    return count++;
  };
  const codeOf = (value: unknown): number => {
    if (value === null || value === undefined) return NULL_CODE;
    if (typeof value === "bigint" && Number.isSafeInteger(Number(value))) return codeIn(primitives, Number(value));
    if (typeof value !== "object") return codeIn(primitives, value);
    return value instanceof Date ? codeIn(dates, value.getTime()) : codeIn(nested, contentOf(value));
  };
  const coded = sides.map((values) => {
    const codes = new Int32Array(values.length);
    for (let row = 0; row < codes.length; row++) codes[row] = codeOf(values[row]);
    return codes;
  });
  return { sides: coded, count };
}

/** Numbers rows by several columns at once. With no column, all rows of the given `lengths` are equal. */
export function combineCodes(columns: readonly Codes[], lengths: readonly number[]): Codes {
  const [first, ...others] = columns;
  if (!first) return { sides: lengths.map((length) => new Int32Array(length)), count: 1 };
  return others.reduce(pairCodes, first);
}

/** Gives each distinct pair of codes a code. The first pair that has a code of `a` keeps that code. */
function pairCodes(a: Codes, b: Codes): Codes {
  // Most codes of `a` meet one code of `b` only, and an array finds those several times faster than a hash table.
  const firstMet = new Int32Array(a.count).fill(-1);
  const others = new KeyTable();
  const pair = new DataView(new ArrayBuffer(8));
  const sides = a.sides.map((codes, side) => {
    const seconds = b.sides[side] ?? codes;
    return codes.map((code, row) => {
      const second = seconds[row] ?? 0;
      if (firstMet[code] === -1) firstMet[code] = second;
      if (firstMet[code] === second) return code;
      pair.setInt32(0, code);
      pair.setInt32(4, second);
      return a.count - FIRST_CODE + others.codeOf(pair, 0, 8);
    });
  });
  return { sides, count: a.count - FIRST_CODE + others.count };
}

/** How many rows have each code. */
export function tally(codes: Int32Array, count: number): Int32Array {
  const totals = new Int32Array(count);
  for (let row = 0; row < codes.length; row++) {
    const code = codes[row] ?? 0;
    totals[code] = (totals[code] ?? 0) + 1;
  }
  return totals;
}

/** The rows of each code as linked lists in row order: start at `first[code]`, and follow `next` until `NO_ROW`. */
export function chainRows(codes: Int32Array, count: number): { first: Int32Array; next: Int32Array } {
  const first = new Int32Array(count).fill(NO_ROW);
  const next = new Int32Array(codes.length);
  for (let row = codes.length - 1; row >= 0; row--) {
    const code = codes[row] ?? 0;
    next[row] = first[code] ?? NO_ROW;
    first[code] = row;
  }
  return { first, next };
}

/** Text that is the same for equal values, and for no others. */
export function contentOf(value: unknown): string {
  if (typeof value === "string") return JSON.stringify(value);
  if (typeof value !== "object" || value === null) return String(value ?? null);
  if (value instanceof ExactValue) return `Exact(${value.text})`;
  if (value instanceof Date) return `Date(${value.getTime()})`;
  if (isTypedArray(value)) return `[${value.join()}]`;
  if (Array.isArray(value)) return `[${value.map(contentOf)}]`;
  if (value instanceof Map || value instanceof Set) return value[Symbol.toStringTag] + contentOf([...value]);
  return isTable(value) ? hashValue(value, "sha256") : `Object${contentOf(Object.entries(value))}`;
}

// A Map needs a JavaScript value for every cell. For the usual keys, this hash table of their bytes is far faster.

/** Two values of one of these types are equal exactly when their bytes are, once floats have one zero and one NaN. */
const TYPES = /^(?:u?int\d|float(?:32|64)|text|date|timestamp)/;
const FIRST_SLOTS = 64;
/** A slot is a key's code, its hash, and the start and length of its bytes in the pool. */
const SLOT_WORDS = 4;
const GOLDEN_RATIO = 0x9e3779b1;

/** Whether the columns all have one type whose bytes can be compared. */
export function goByBytes(sides: readonly (Column<unknown> | undefined)[]): sides is Column<unknown>[] {
  const name = sides[0] ? typeName(sides[0].type) : "";
  const isPlain = ({ type }: RawBatch): boolean => type.typeId === plainType(type).typeId;
  return TYPES.test(name) && sides.every((side) => side && typeName(side.type) === name && side.data.every(isPlain));
}

/** Like `codeValues`, for columns; `undefined` unless they go by their bytes. */
export function codeBytes(sides: readonly (Column<unknown> | undefined)[]): Codes | undefined {
  if (!goByBytes(sides)) return undefined;
  const isInt64 = sides.every(({ type }) => typeName(type) === "int64");
  return (isInt64 ? codeCloseIntegers(sides) : undefined) ?? codeByHash(sides);
}

/** Integers that lie close together, as ids do, need no table: the code is the distance from the least. */
function codeCloseIntegers(sides: readonly Column<unknown>[]): Codes | undefined {
  const extent = { least: Infinity, most: -Infinity };
  const coded: Int32Array[] = [];
  for (const column of sides) {
    const codes = new Int32Array(column.length);
    const allFit = column.data.every((batch, i) => narrow(batch, codes.subarray(column.offsets[i]), extent));
    if (!allFit) return undefined;
    coded.push(codes);
  }
  const spread = extent.most - extent.least;
  const rows = sides.reduce((sum, { length }) => sum + length, 0);
  if (rows === 0 || spread > rows) return undefined;
  const shift = FIRST_CODE - extent.least;
  for (const [side, codes] of coded.entries()) {
    for (let row = 0; row < codes.length; row++) codes[row] = (codes[row] ?? 0) + shift;
    const { data, offsets } = sides[side] as Column<unknown>;
    for (const [i, batch] of data.entries()) markNulls(batch, codes.subarray(offsets[i]));
  }
  return { sides: coded, count: FIRST_CODE + spread + 1 };
}

/** Copies 64-bit integers into 32 bits, and widens the extent to hold them. It is false if one does not fit. */
function narrow(batch: RawBatch, narrowed: Int32Array, extent: { least: number; most: number }): boolean {
  const { buffer, byteOffset } = valueBytes(batch);
  const halves = new Int32Array(buffer, byteOffset, 2 * batch.length);
  let { least, most } = extent;
  for (let row = 0; row < batch.length; row++) {
    const low = halves[2 * row] ?? 0;
    if (halves[2 * row + 1] !== low >> 31) return false;
    narrowed[row] = low;
    if (low < least) least = low;
    if (low > most) most = low;
  }
  Object.assign(extent, { least, most });
  return true;
}

function codeByHash(sides: readonly Column<unknown>[]): Codes {
  const keys = new KeyTable();
  const coded = sides.map((column) => {
    const codes = new Int32Array(column.length);
    for (const [i, batch] of column.data.entries()) codeBatch(batch, keys, codes.subarray(column.offsets[i]));
    return codes;
  });
  return { sides: coded, count: keys.count };
}

function codeBatch(batch: RawBatch, keys: KeyTable, codes: Int32Array): void {
  // Adding 0 makes 0 of -0.
  const floats = batch.type.typeId === Type.Float && (batch.values as Float64Array);
  const bytes = viewOf(
    floats ? floats.map((value) => (Number.isNaN(value) ? Number.NaN : value + 0)) : valueBytes(batch),
  );
  const offsets = batch.offsets as Int32Array | undefined;
  const width = fixedWidth(batch.type) ?? 0;
  for (let row = 0; row < batch.length; row++) {
    const start = offsets ? (offsets[row] ?? 0) : row * width;
    codes[row] = keys.codeOf(bytes, start, offsets ? (offsets[row + 1] ?? 0) - start : width);
  }
  markNulls(batch, codes);
}

function markNulls(batch: RawBatch, codes: Int32Array): void {
  everyNull(batch, (row) => {
    codes[row] = NULL_CODE;
    return true;
  });
}

/** Numbers strings of bytes, with open addressing. */
class KeyTable {
  count = FIRST_CODE;
  #slots = new Uint32Array(FIRST_SLOTS * SLOT_WORDS);
  #pool = new DataView(new ArrayBuffer(FIRST_SLOTS));
  #poolEnd = 0;

  codeOf(bytes: DataView, start: number, length: number): number {
    const hash = hashOf(bytes, start, length);
    const slots = this.#slots;
    const mask = slots.length - 1;
    let at = (hash * SLOT_WORDS) & mask;
    for (; slots[at] !== NULL_CODE; at = (at + SLOT_WORDS) & mask) {
      const isAlike = slots[at + 1] === hash && slots[at + 3] === length;
      if (isAlike && areEqual(bytes, start, this.#pool, slots[at + 2] ?? 0, length)) return slots[at] ?? 0;
    }
    slots[at] = this.count;
    slots[at + 1] = hash;
    slots[at + 2] = this.#keep(bytes, start, length);
    slots[at + 3] = length;
    if (2 * this.count * SLOT_WORDS > slots.length) this.#grow();
    return this.count++;
  }

  #keep(bytes: DataView, start: number, length: number): number {
    const at = this.#poolEnd;
    this.#poolEnd += length;
    if (this.#poolEnd > this.#pool.byteLength) {
      const larger = new DataView(new ArrayBuffer(2 * this.#poolEnd));
      copyBytes(this.#pool, 0, larger, 0, at);
      this.#pool = larger;
    }
    copyBytes(bytes, start, this.#pool, at, length);
    return at;
  }

  #grow(): void {
    const old = this.#slots;
    const slots = new Uint32Array(2 * old.length);
    const mask = slots.length - 1;
    for (let from = 0; from < old.length; from += SLOT_WORDS) {
      if (old[from] === NULL_CODE) continue;
      let at = ((old[from + 1] ?? 0) * SLOT_WORDS) & mask;
      while (slots[at] !== NULL_CODE) at = (at + SLOT_WORDS) & mask;
      for (let k = 0; k < SLOT_WORDS; k++) slots[at + k] = old[from + k] ?? 0;
    }
    this.#slots = slots;
  }
}

/** It has 28 bits, so that a slot's place is a small integer. */
function hashOf(bytes: DataView, start: number, length: number): number {
  const end = start + length;
  let hash = length;
  let at = start;
  for (; at + 4 <= end; at += 4) hash = mix(hash ^ bytes.getInt32(at, true));
  for (; at < end; at++) hash = mix(hash ^ bytes.getUint8(at));
  return mix(hash) >>> 4;
}

function mix(word: number): number {
  const product = Math.imul(word, GOLDEN_RATIO);
  return product ^ (product >>> 15);
}

export function areEqual(one: DataView, start: number, other: DataView, otherStart: number, length: number): boolean {
  let k = 0;
  for (; k + 4 <= length; k += 4)
    if (one.getInt32(start + k, true) !== other.getInt32(otherStart + k, true)) return false;
  for (; k < length; k++) if (one.getUint8(start + k) !== other.getUint8(otherStart + k)) return false;
  return true;
}
