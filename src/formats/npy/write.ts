import { type Table, Type } from "@uwdata/flechette";
import { plural } from "../../base/words.ts";
import { namedColumns } from "../../dataset/table/plain.ts";
import { typeName } from "../../dataset/table/types.ts";
import { bytesOf, isMatrix, isTypedArray, type Matrix, type TypedArray } from "../../dataset/typed-arrays.ts";
import { asTable } from "../values/tabular.ts";
import { cannotHold, describe, slices, type WriteOptions } from "../writing/writer.ts";
import { DTYPES, MAGIC } from "./dtypes.ts";

interface NumPyArray {
  shape: number[];
  dtype: string;
  /** The elements in order, a block at a time. */
  blocks: Iterable<TypedArray>;
}

/** Cells in order. They are gone through twice: to choose the type, and to write them. */
interface Cells {
  blocks(): Iterable<unknown[]>;
  floats: boolean;
}

const BLOCK_CELLS = 1 << 16;

const OTHER_FORMATS = "Use --format parquet, csv or json.";
const NUMERIC_TYPES: number[] = [Type.Int, Type.Float, Type.Decimal, Type.Bool, Type.Null];

export function* writeNpy(value: unknown, options: WriteOptions): Generator<Uint8Array> {
  const { shape, dtype, blocks } = arrayOf(value, options);
  const descr = `${/^[biu]1$/.test(dtype) ? "|" : "<"}${dtype}`;
  const sizes = `${shape.join(", ")}${shape.length === 1 ? "," : ""}`;
  const text = `{'descr': '${descr}', 'fortran_order': False, 'shape': (${sizes}), }`;
  // The data starts at a multiple of 64 bytes.
  const padded = `${text.padEnd(Math.ceil((text.length + 11) / 64) * 64 - 11)}\n`;
  const header = Buffer.from(`${MAGIC}\x01\x00\0\0${padded}`, "latin1");
  header.writeUInt16LE(padded.length, 8);
  yield header;
  for (const block of blocks) yield* slices(bytesOf(block));
}

function asItIs({ shape, data }: Matrix): NumPyArray {
  return { shape, dtype: DTYPES[data[Symbol.toStringTag]], blocks: [data] };
}

function arrayOf(value: unknown, options: WriteOptions): NumPyArray {
  if (isTypedArray(value)) return asItIs({ shape: [value.length], data: value });
  if (isMatrix(value)) return asItIs(value);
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
  const areTexts = cells.length > 0 && cells.every((cell) => typeof cell === "string");
  if (areTexts) return packedTexts(shape, cells as string[]);
  return packed(shape, { blocks: () => [cells], floats: false }, options);
}

/** Row after row. */
function tableCells(table: Table): Cells {
  for (const [name, { type }] of namedColumns(table)) {
    if (NUMERIC_TYPES.includes(type.typeId)) continue;
    throw cannotHold("npy", `it holds numbers, and column "${name}" is ${typeName(type)}`, OTHER_FORMATS);
  }
  function* blocks(): Generator<unknown[]> {
    let block: unknown[] = [];
    for (const [index, { length }] of (table.children[0]?.data ?? []).entries()) {
      const batches = table.children.map(({ data }) => data[index]);
      for (let row = 0; row < length; row++) {
        for (const batch of batches) block.push(batch?.at(row));
        if (block.length < BLOCK_CELLS) continue;
        yield block;
        block = [];
      }
    }
    yield block;
  }
  return { blocks, floats: table.children.some(({ type }) => type.typeId === Type.Float) };
}

/** What holds for all of the cells. */
interface Census {
  count: number;
  nulls: number;
  booleans: number;
  fitInt64: boolean;
  fitUint64: boolean;
  /** The first integer that a float would round. */
  long?: bigint;
}

function censusOf(cells: Cells): Census {
  const census: Census = { count: 0, nulls: 0, booleans: 0, fitInt64: true, fitUint64: true };
  for (const block of cells.blocks()) {
    census.count += block.length;
    for (const cell of block) {
      if (cell === null || cell === undefined) {
        census.nulls++;
      } else if (typeof cell === "boolean") {
        census.booleans++;
      } else if (typeof cell === "number") {
        const isWhole = Number.isSafeInteger(cell) && !Object.is(cell, -0);
        census.fitInt64 &&= isWhole;
        census.fitUint64 &&= isWhole && cell >= 0;
      } else if (typeof cell === "bigint") {
        census.fitInt64 &&= BigInt.asIntN(64, cell) === cell;
        census.fitUint64 &&= BigInt.asUintN(64, cell) === cell;
        if (!Number.isSafeInteger(Number(cell))) census.long ??= cell;
      } else {
        throw cannotHold("npy", `it holds numbers, and one item is ${describe(cell)}`, OTHER_FORMATS);
      }
    }
  }
  return census;
}

/** Chooses the one type that holds every cell. */
function packed(shape: number[], cells: Cells, { warn }: WriteOptions): NumPyArray {
  const { count, nulls, booleans, fitInt64, fitUint64, long } = censusOf(cells);
  const as = (dtype: string, convert: (block: unknown[]) => TypedArray): NumPyArray => ({
    shape,
    dtype,
    blocks: Iterator.from(cells.blocks()).map(convert),
  });
  const toBigInt = (cell: unknown): bigint => BigInt(cell as number);
  if (count > 0 && booleans === count) return as("b1", (block) => Uint8Array.from(block, Number));
  const mayBeIntegers = count > 0 && nulls === 0 && !cells.floats;
  if (mayBeIntegers && fitInt64) return as("i8", (block) => BigInt64Array.from(block, toBigInt));
  if (mayBeIntegers && fitUint64) return as("u8", (block) => BigUint64Array.from(block, toBigInt));
  if (long !== undefined) throw cannotHold("npy", `as a float, ${long} would lose digits`, OTHER_FORMATS);
  if (nulls > 0) warn?.({ type: "warning", message: `npy has no null, so NaN stands for ${plural(nulls, "cell")}` });
  return as("f8", (block) => Float64Array.from(block, (cell) => Number(cell ?? Number.NaN)));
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
  return { shape, dtype: `U${letters}`, blocks: [data] };
}
