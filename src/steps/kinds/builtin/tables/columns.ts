import { isMatrix, isTypedArray } from "../../../../dataset/typed-arrays.ts";
import { type Frame, frameOf, valuesType } from "./frame.ts";
import { rowWidth } from "./rows.ts";

export type Columns = Omit<Frame, "source">;

/** Anything with rows as columns: those of a matrix are "0", "1" and so on, and an array's only one is "value". */
export function columnsOf(value: unknown): Columns | undefined {
  const frame = frameOf(value);
  if (frame) return frame;
  if (Array.isArray(value) || isTypedArray(value)) {
    const type = (): string => (isTypedArray(value) ? elementType(value[Symbol.toStringTag]) : valuesType(value));
    return { names: ["value"], length: value.length, values: () => value, cell: (_, row) => value[row], type };
  }
  if (!isMatrix(value)) return undefined;
  const [length = 1] = value.shape;
  const width = rowWidth(value);
  const cell = (name: string, row: number): unknown => value.data[row * width + Number(name)];
  return {
    names: Array.from({ length: width }, (_, i) => String(i)),
    length,
    values: (name) => Array.from({ length }, (_, row) => cell(name, row)),
    cell,
    type: () => elementType(value.data[Symbol.toStringTag]),
  };
}

/** "float64" for a Float64Array, as in a table. */
function elementType(arrayName: string): string {
  return arrayName.replace(/Big|Clamped|Array/g, "").toLowerCase();
}
