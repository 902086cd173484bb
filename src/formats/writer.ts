// What the writers share: their contract, and the grid of named columns that most of them see a value as.

import type { Table } from "@uwdata/flechette";
import { type EasydataError, failure } from "../base/errors.ts";
import { getOwn, isPlainObject } from "../base/json.ts";
import type { Notice } from "../base/task.ts";
import type { Note } from "../dataset/notes.ts";
import { toPlainTable } from "../dataset/table/convert.ts";
import { keysOf } from "../dataset/table/infer.ts";
import { plainTable } from "../dataset/table/plain.ts";
import { isMatrix, isTypedArray, type Matrix, TYPED_ARRAYS, type TypedArray } from "../dataset/typed-arrays.ts";
import { positionName } from "./reading/reader.ts";
import { columnOrText, tableRows } from "./values.ts";

const CHUNK_LENGTH = 1 << 16;
const SLICE_BYTES = 4 * 2 ** 20;

export interface WriteOptions {
  /** For csv and tsv: defuse cells that a spreadsheet would run, and mark the file as UTF-8. */
  forSpreadsheet?: boolean;
  /** The value's note, from `withLogicalNote`. */
  note?: Note | undefined;
  signal?: AbortSignal;
  warn?: (notice: Notice) => void;
}

/** Yields a file piece by piece. It refuses a value before it yields anything. */
export type Writer = (
  value: unknown,
  options: WriteOptions & { format: string },
) => Iterable<string | Uint8Array> | AsyncIterable<Uint8Array>;

export function cannotHold(format: string, problem: string, hint = "Use --format json."): EasydataError {
  return failure("BAD_USAGE", `Cannot write ${format}: ${problem}`, { hint });
}

/** What kind of value it is, for a message. */
export function describe(value: unknown): string {
  if (value === null || value === undefined) return String(value);
  if (typeof value !== "object") return typeof value === "string" ? "a text" : `a ${typeof value}`;
  const kind: string = value.constructor?.name ?? "Object";
  return kind === "Object" ? "an object" : `a ${kind}`;
}

/** A large buffer in pieces, so that a slow or closed pipe is noticed early. */
export function* slices(bytes: Uint8Array): Generator<Uint8Array> {
  for (let at = 0; at < bytes.length; at += SLICE_BYTES) yield bytes.subarray(at, at + SLICE_BYTES);
}

/** Puts short texts together. */
export function* inChunks(pieces: Iterable<string | Uint8Array>): Generator<string | Uint8Array> {
  let text = "";
  for (const piece of pieces) {
    if (typeof piece === "string") text += piece;
    if (typeof piece === "string" && text.length < CHUNK_LENGTH) continue;
    yield text;
    text = "";
    if (typeof piece !== "string") yield piece;
  }
  yield text;
}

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

export function gridOf(value: unknown, format: string): Grid {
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

function matrixGrid({ shape, data }: Matrix, format: string): Grid {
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
