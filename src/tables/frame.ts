// Operations on tables, for the built-ins, SQL, families and the views. This layer knows nothing of steps.
//
// A dataset's rows may be an Arrow table, an array of records, a plain array or a matrix, and all four must compare,
// join and print alike. So code sees each of them as a frame, read a column at a time. values.ts keeps the digits that
// a JavaScript number would lose, codes.ts turns keys into small integers, rows.ts takes rows and stack.ts joins
// columns end to end. They are written in TypeScript so that the order of rows and the types of columns, on which pins
// depend, change with no library. Only sql/ loads DuckDB.

import type { Column, Table } from "@uwdata/flechette";
import { getOwn, isPlainObject } from "../base/json.ts";
import { didYouMean, quotedList } from "../base/words.ts";
import { isTable } from "../dataset/table/convert.ts";
import { keysOf } from "../dataset/table/infer.ts";
import { namedColumns } from "../dataset/table/plain.ts";
import { typeName } from "../dataset/table/types.ts";
import { isMatrix, isTypedArray } from "../dataset/typed-arrays.ts";
import { rowWidth } from "./rows.ts";
import { ExactValue, exactValues } from "./values.ts";

const MOST_COLUMNS_IN_HINT = 20;
/** "u" is left out, because it is "a Uint8Array". */
const TAKES_AN = /^[aeio]/i;

export type Row = Record<string, unknown>;

/** A table or an array of records, read a column at a time. */
export interface Frame {
  readonly source: Table | Row[];
  readonly names: readonly string[];
  readonly length: number;
  /** The whole column, for comparing: see `ExactValue`. A missing member of a record is `undefined`. */
  values(name: string): ArrayLike<unknown>;
  /** Only a table has this. */
  column?(name: string): Column<unknown> | undefined;
  cell(name: string, row: number): unknown;
  type(name: string): string;
}

export function isRecords(value: unknown): value is Row[] {
  return Array.isArray(value) && value.every((row) => isPlainObject(row) && !isMatrix(row));
}

/** `undefined` for a value that has no columns. An empty array counts as records. */
export function frameOf(value: unknown): Frame | undefined {
  if (isTable(value)) return tableFrame(value);
  if (!isRecords(value)) return undefined;
  const values = (name: string): unknown[] => value.map((record) => getOwn(record, name));
  return {
    source: value,
    names: keysOf(value),
    length: value.length,
    values,
    cell: (name, row) => getOwn(value[row], name),
    type: (name) => valuesType(values(name)),
  };
}

function tableFrame(table: Table): Frame {
  const columns = new Map(namedColumns(table));
  return {
    source: table,
    names: [...columns.keys()],
    length: table.numRows,
    values: (name) => {
      const column = columns.get(name);
      return column ? exactValues(column) : [];
    },
    column: (name) => columns.get(name),
    cell: (name, row) => columns.get(name)?.at(row),
    type: (name) => {
      const column = columns.get(name);
      return column ? typeName(column.type) : "null";
    },
  };
}

export function isNull(value: unknown): value is null | undefined {
  return value === null || value === undefined;
}

/** The type of a value outside a table, in the words of a table's types where they fit. */
export function valueType(value: unknown): string {
  if (typeof value === "string") return "text";
  if (typeof value === "boolean") return "bool";
  if (isNull(value)) return "null";
  if (typeof value !== "object") return typeof value;
  if (value instanceof ExactValue) return valueType(value.nearest);
  if (value instanceof Date) return "date";
  if (Array.isArray(value) || isTypedArray(value)) return "list";
  if (value instanceof Map || value instanceof Set) return value[Symbol.toStringTag].toLowerCase();
  if (isTable(value)) return "table";
  return isMatrix(value) ? "matrix" : "object";
}

/** Such as "number", or "number | text" where the values are mixed. */
export function valuesType(values: ArrayLike<unknown>): string {
  const types = new Set<string>();
  for (let i = 0; i < values.length; i++) if (!isNull(values[i])) types.add(valueType(values[i]));
  return [...types].sort().join(" | ") || "null";
}

export function columnHint(missing: string, names: readonly string[]): string {
  return didYouMean(missing, names) ?? `Its columns are ${quotedList(names, MOST_COLUMNS_IN_HINT)}.`;
}

export function firstRepeat(names: readonly string[]): string | undefined {
  const seen = new Set<string>();
  for (const name of names) {
    if (seen.has(name)) return name;
    seen.add(name);
  }
  return undefined;
}

/** What kind of value it is, for a message: "a table", or "an Int32Array". */
export function kindOf(value: unknown): string {
  if (value === undefined || value === null) return "not set";
  if (isMatrix(value)) return `a matrix (${value.shape.join(" × ")}, ${value.data[Symbol.toStringTag]})`;
  if (Array.isArray(value)) return "an array";
  const kind = isTypedArray(value) ? value[Symbol.toStringTag] : valueType(value);
  if (kind === "text") return kind;
  return TAKES_AN.test(kind) ? `an ${kind}` : `a ${kind}`;
}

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
