import { isMatrix, isTypedArray } from "../../dataset/typed-arrays.ts";
import { EXAMPLES, type NumberChange, type NumbersDiff, toCell } from "./report.ts";

type Numeric = number | bigint | null;

export interface Numbers {
  form: string;
  shape: number[];
  data: ArrayLike<Numeric>;
}

/** A matrix, a typed array, an array of numbers, or an array of such arrays of one length. */
export function numbersOf(value: unknown): Numbers | undefined {
  if (isMatrix(value))
    return { form: `matrix of ${value.data[Symbol.toStringTag]}`, shape: value.shape, data: value.data };
  if (isTypedArray(value)) return { form: value[Symbol.toStringTag], shape: [value.length], data: value };
  if (!Array.isArray(value)) return undefined;
  const isNumeric = (item: unknown): item is Numeric =>
    item === null || typeof item === "number" || typeof item === "bigint";
  if (value.every(isNumeric)) return { form: "array", shape: [value.length], data: value };
  const width: unknown = value[0]?.length;
  if (!value.every((row) => Array.isArray(row) && row.length === width && row.every(isNumeric))) return undefined;
  return { form: "array", shape: [value.length, Number(width)], data: value.flat() };
}

/** Compares position by position, where both have one. */
export function compareNumbers(before: Numbers, after: Numbers): NumbersDiff {
  const sameRank = before.shape.length === after.shape.length;
  const overlap = sameRank ? before.shape.map((size, axis) => Math.min(size, after.shape[axis] ?? 0)) : [0];
  const compared = overlap.reduce((product, size) => product * size, 1);
  const examples: NumberChange[] = [];
  const index = overlap.map(() => 0);
  let [changed, widest] = [0, 0];
  let largest: NumbersDiff["largest"] = null;
  for (let i = 0; i < compared; i++, advance(index, overlap)) {
    const a = before.data[offsetOf(index, before.shape)] ?? null;
    const b = after.data[offsetOf(index, after.shape)] ?? null;
    if (a === b || Object.is(a, b)) continue;
    const difference = distance(a, b);
    if (difference === 0) continue;
    if (++changed > EXAMPLES && !(difference > widest)) continue;
    const change = { index: [...index], before: toCell(a), after: toCell(b) };
    if (changed <= EXAMPLES) examples.push(change);
    if (difference > widest) [widest, largest] = [difference, { ...change, difference: toCell(difference) }];
  }
  const [form, shape] = [
    { before: before.form, after: after.form },
    { before: before.shape, after: after.shape },
  ];
  return { kind: "numbers", form, shape, compared, changed, largest, examples };
}

function distance(a: Numeric, b: Numeric): number {
  if (a === null || b === null) return Number.NaN;
  return Math.abs(typeof a === "bigint" && typeof b === "bigint" ? Number(a - b) : Number(a) - Number(b));
}

function offsetOf(index: readonly number[], shape: readonly number[]): number {
  let offset = 0;
  for (let axis = 0; axis < index.length; axis++) offset = offset * (shape[axis] ?? 0) + (index[axis] ?? 0);
  return offset;
}

function advance(index: number[], shape: readonly number[]): void {
  for (let axis = index.length - 1; axis >= 0; axis--) {
    index[axis] = (index[axis] ?? 0) + 1;
    if (index[axis] !== shape[axis]) return;
    index[axis] = 0;
  }
}
