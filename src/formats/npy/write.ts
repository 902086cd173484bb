import { type Table, Type } from "@uwdata/flechette";
import { plural } from "../../base/words.ts";
import { namedColumns } from "../../dataset/table/plain.ts";
import { typeName } from "../../dataset/table/types.ts";
import { bytesOf, isMatrix, isTypedArray, type Matrix, TYPED_ARRAYS } from "../../dataset/typed-arrays.ts";
import { asTable } from "../values/tabular.ts";
import { cannotHold, describe, slices, type WriteOptions } from "../writing/writer.ts";
import { DTYPES, MAGIC } from "./dtypes.ts";

type NumPyArray = Matrix & { dtype?: string };

const OTHER_FORMATS = "Use --format parquet, csv or json.";
const NUMERIC_TYPES: number[] = [Type.Int, Type.Float, Type.Decimal, Type.Bool, Type.Null];

export function* writeNpy(value: unknown, options: WriteOptions): Generator<Uint8Array> {
  const { shape, data, dtype = DTYPES[data[Symbol.toStringTag]] } = arrayOf(value, options);
  const descr = `${/^[biu]1$/.test(dtype) ? "|" : "<"}${dtype}`;
  const sizes = `${shape.join(", ")}${shape.length === 1 ? "," : ""}`;
  const text = `{'descr': '${descr}', 'fortran_order': False, 'shape': (${sizes}), }`;
  // The data starts at a multiple of 64 bytes.
  const padded = `${text.padEnd(Math.ceil((text.length + 11) / 64) * 64 - 11)}\n`;
  const header = Buffer.from(`${MAGIC}\x01\x00\0\0${padded}`, "latin1");
  header.writeUInt16LE(padded.length, 8);
  yield header;
  yield* slices(bytesOf(data));
}

function arrayOf(value: unknown, options: WriteOptions): NumPyArray {
  if (isTypedArray(value)) return { shape: [value.length], data: value };
  if (isMatrix(value)) return { shape: value.shape, data: value.data };
  const table = asTable(value);
  if (table) return packed([table.numRows, table.numCols], tableCells(table), options);
  if (!Array.isArray(value)) throw cannotHold("npy", `it holds arrays of numbers, and this is ${describe(value)}`);
  const shape = [value.length];
  let cells: unknown[] = Array.from(value);
  const isList = (item: unknown): item is unknown[] => Array.isArray(item) || isTypedArray(item);
  for (let first = cells[0]; isList(first); first = cells[0]) {
    const { length } = first;
    if (!cells.every((item) => isList(item) && item.length === length)) {
      throw cannotHold("npy", "the nested arrays differ in length");
    }
    shape.push(length);
    cells = cells.flatMap((item) => Array.from(item as unknown[]));
  }
  return packed(shape, { cells, floats: false }, options);
}

/** Row after row. */
function tableCells(table: Table): { cells: unknown[]; floats: boolean } {
  const cells = new Array<unknown>(table.numRows * table.numCols).fill(0);
  for (const [index, [name, column]] of namedColumns(table).entries()) {
    if (!NUMERIC_TYPES.includes(column.type.typeId)) {
      throw cannotHold("npy", `it holds numbers, and column "${name}" is ${typeName(column.type)}`, OTHER_FORMATS);
    }
    let row = 0;
    for (const cell of column) cells[row++ * table.numCols + index] = cell;
  }
  return { cells, floats: table.children.some(({ type }) => type.typeId === Type.Float) };
}

/** Chooses the one type that holds every cell. */
function packed(shape: number[], source: { cells: unknown[]; floats: boolean }, { warn }: WriteOptions): NumPyArray {
  const { cells } = source;
  const all = (kind: string): boolean => cells.length > 0 && cells.every((cell) => typeof cell === kind);
  if (all("boolean")) return { shape, dtype: "b1", data: Uint8Array.from(cells, Number) };
  if (all("string")) return packedTexts(shape, cells as string[]);
  const isNumeric = (cell: unknown): boolean => ["number", "bigint", "boolean"].includes(typeof (cell ?? 0));
  const odd = cells.find((cell) => !isNumeric(cell));
  if (odd !== undefined) throw cannotHold("npy", `it holds numbers, and one item is ${describe(odd)}`, OTHER_FORMATS);
  const isWhole = (cell: unknown): boolean =>
    typeof cell === "number" ? Number.isSafeInteger(cell) && !Object.is(cell, -0) : cell !== null && cell !== undefined;
  if (!source.floats && cells.length > 0 && cells.every(isWhole)) {
    const integers = cells.map((cell) => BigInt(cell as number));
    for (const name of ["BigInt64Array", "BigUint64Array"] as const) {
      const data = new TYPED_ARRAYS[name](integers);
      if (integers.every((integer, i) => data[i] === integer)) return { shape, data };
    }
  }
  const long = cells.find((cell) => typeof cell === "bigint" && !Number.isSafeInteger(Number(cell)));
  if (long !== undefined) throw cannotHold("npy", `as a float, ${long} would lose digits`, OTHER_FORMATS);
  const nulls = cells.reduce((count: number, cell) => count + (cell === null || cell === undefined ? 1 : 0), 0);
  if (nulls > 0) warn?.({ type: "warning", message: `npy has no null, so NaN stands for ${plural(nulls, "cell")}` });
  return { shape, data: Float64Array.from(cells, (cell) => Number(cell ?? Number.NaN)) };
}

function packedTexts(shape: number[], texts: readonly string[]): NumPyArray {
  const letters = texts.reduce((most, text) => Math.max(most, [...text].length), 1);
  if (texts.length * letters > 2 ** 30) throw cannotHold("npy", "the texts, padded to one length, exceed 4 GiB");
  const data = new Uint32Array(texts.length * letters);
  for (const [i, text] of texts.entries()) {
    data.set(
      Array.from(text, (letter) => letter.codePointAt(0) ?? 0),
      i * letters,
    );
  }
  return { shape, data, dtype: `U${letters}` };
}
