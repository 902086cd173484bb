import type { Column, Table } from "@uwdata/flechette";
import { getOwn, isPlainObject } from "../../../../base/json.ts";
import { isTable } from "../../../../dataset/table/convert.ts";
import { keysOf } from "../../../../dataset/table/infer.ts";
import { namedColumns } from "../../../../dataset/table/plain.ts";
import { typeName } from "../../../../dataset/table/types.ts";
import { isMatrix, isTypedArray } from "../../../../dataset/typed-arrays.ts";
import { ExactValue, exactValues } from "./exact.ts";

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
