import { isTable } from "../dataset/table/convert.ts";
import { takeRows } from "../dataset/table/plain.ts";
import { emptyLike, isMatrix, isTypedArray, type Matrix, type TypedArray } from "../dataset/typed-arrays.ts";

/** `undefined` for a value that has no rows. */
export function rowCountOf(value: unknown): number | undefined {
  if (isTable(value)) return value.numRows;
  if (isMatrix(value)) return value.shape[0];
  return Array.isArray(value) || isTypedArray(value) ? value.length : undefined;
}

/** How many numbers one row of a matrix has. */
export function rowWidth({ shape }: Matrix): number {
  return shape.slice(1).reduce((product, size) => product * size, 1);
}

/** The given rows of each attribute, in a value of the same kind. A negative index gives nulls, where there can be any. */
export function takeEach(attributes: ReadonlyMap<string, unknown>, rows: Int32Array): Record<string, unknown> {
  return Object.fromEntries([...attributes].map(([name, value]) => [name, take(value, rows)]));
}

function take(value: unknown, rows: Int32Array): unknown {
  if (isTable(value)) return takeRows(value, rows);
  if (Array.isArray(value)) return Array.from(rows, (row) => (row < 0 ? null : value[row]));
  if (isTypedArray(value)) return takeRuns(value, rows, 1);
  if (!isMatrix(value)) return value;
  return { ...value, shape: value.shape.with(0, rows.length), data: takeRuns(value.data, rows, rowWidth(value)) };
}

/** Copies the runs of `width` numbers that have the given indexes. */
export function takeRuns(array: TypedArray, runs: Int32Array, width: number): TypedArray {
  const out = emptyLike(array, runs.length * width);
  for (let i = 0; i < runs.length; i++) {
    const start = (runs[i] ?? 0) * width;
    for (let k = 0; k < width; k++) out[i * width + k] = array[start + k] ?? 0;
  }
  return out;
}
