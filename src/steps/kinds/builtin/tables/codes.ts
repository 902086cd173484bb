import { hashValue } from "../../../../dataset/hash.ts";
import { isTable } from "../../../../dataset/table/convert.ts";
import { isTypedArray } from "../../../../dataset/typed-arrays.ts";
import { ExactValue } from "./exact.ts";

/** A number below `count` for each row of each side. Rows have the same number exactly when they are equal. */
export interface Codes {
  sides: Int32Array[];
  count: number;
}

/** The code of null and of undefined in one column. */
export const NULL_CODE = 0;
/** Stands where a row's index is expected, and there is no such row. */
export const NO_ROW = -1;

/** Numbers one column's values on several sides. 1 equals 1n, NaN equals NaN, and nested values go by content. */
export function codeValues(sides: readonly ArrayLike<unknown>[]): Codes {
  // Each has its own map, so that a date does not equal its number of milliseconds, nor a list its text.
  const primitives = new Map<unknown, number>();
  const dates = new Map<unknown, number>();
  const nested = new Map<unknown, number>();
  let count = NULL_CODE + 1;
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
  // Most codes of `a` meet one code of `b` only, and an array finds those several times faster than a Map.
  const firstMet = new Int32Array(a.count).fill(-1);
  const others = new Map<number, number>();
  let count = a.count;
  const sides = a.sides.map((codes, side) => {
    const seconds = b.sides[side] ?? codes;
    return codes.map((code, row) => {
      const second = seconds[row] ?? 0;
      if (firstMet[code] === -1) firstMet[code] = second;
      if (firstMet[code] === second) return code;
      const pair = code * b.count + second;
      const known = others.get(pair);
      if (known !== undefined) return known;
      others.set(pair, count);
      return count++;
    });
  });
  return { sides, count };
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
