import type { Table } from "@uwdata/flechette";
import { getOwn, isPlainObject } from "../../base/json.ts";
import { toPlainTable } from "../../dataset/table/convert.ts";
import { keysOf } from "../../dataset/table/infer.ts";
import { plainTable } from "../../dataset/table/plain.ts";
import { isMatrix, isTypedArray, type Matrix, TYPED_ARRAYS, type TypedArray } from "../../dataset/typed-arrays.ts";
import type { WriteFormat } from "../names.ts";
import { positionName } from "../reading/reader.ts";
import { tableRows } from "../values/rows.ts";
import { columnOrText } from "../values/tabular.ts";
import { cannotHold, describe } from "./writer.ts";

/** A value as named columns, for the formats that hold nothing else. */
export interface Grid {
  names: string[];
  numRows: number;
  /** Whether the value is a table, so that `table` costs nothing and changes no cell. */
  isTable: boolean;
  /** The cells as they are: one column may hold several types. */
  rows(): Iterable<unknown[]>;
  /** The cells with one type for each column. */
  table(): Table;
}

export function gridOf(value: unknown, format: WriteFormat): Grid {
  const table = toPlainTable(value);
  if (table) {
    return {
      names: table.names.map(String),
      numRows: table.numRows,
      isTable: true,
      rows: () => tableRows(table),
      table: () => table,
    };
  }
  if (isMatrix(value)) return matrixGrid(value, format);
  if (isTypedArray(value)) return columnsGrid([["value", value]]);
  if (!Array.isArray(value)) {
    throw cannotHold(format, `it holds a table, an array or a matrix, and this is ${describe(value)}`);
  }
  const items: unknown[] = Array.from(value);
  const names = items.every(isPlainObject) ? keysOf(items) : [];
  if (names.length > 0) {
    const records = items as Record<string, unknown>[];
    return columnsGrid(names.map((name) => [name, records.map((record) => getOwn(record, name))]));
  }
  const width = sharedLength(items);
  if (width === 0) return columnsGrid([["value", items]]);
  const lists = items as ArrayLike<unknown>[];
  return columnsGrid(Array.from({ length: width }, (_, i) => [positionName(i), lists.map((list) => list[i])]));
}

/** The length of the items if all are arrays of one length, else 0. */
function sharedLength(items: readonly unknown[]): number {
  const lengthOf = (item: unknown): number => (Array.isArray(item) || isTypedArray(item) ? item.length : 0);
  const first = lengthOf(items[0]);
  return items.every((item) => lengthOf(item) === first) ? first : 0;
}

function matrixGrid({ shape, data }: Matrix, format: WriteFormat): Grid {
  if (shape.length > 2) {
    throw cannotHold(format, `it holds two dimensions, and this matrix has ${shape.length}`, "Use --format npy.");
  }
  const [numRows = 1, width] = shape;
  if (width === undefined) return columnsGrid([["value", data]]);
  const columnAt = (index: number): TypedArray => {
    const column = new TYPED_ARRAYS[data[Symbol.toStringTag]](numRows);
    for (let row = 0; row < numRows; row++) column[row] = data[row * width + index] ?? 0;
    return column;
  };
  return columnsGrid(Array.from({ length: width }, (_, i) => [positionName(i), columnAt(i)]));
}

function columnsGrid(columns: [name: string, values: ArrayLike<unknown>][]): Grid {
  const numRows = columns[0]?.[1].length ?? 0;
  return {
    names: columns.map(([name]) => name),
    numRows,
    isTable: false,
    *rows() {
      for (let row = 0; row < numRows; row++) yield columns.map(([, values]) => values[row]);
    },
    table: () => plainTable(columns.map(([name, values]) => [name, columnOrText(name, values)])),
  };
}
