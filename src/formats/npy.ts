// Reads NumPy's .npy and .npz, and writes .npy. A header names the type and the shape, and the raw numbers follow.

import { isUtf8 } from "node:buffer";
import { statSync } from "node:fs";
import { type Table, Type } from "@uwdata/flechette";
import { formatBytes, plural } from "../base/words.ts";
import { namedColumns } from "../dataset/table/plain.ts";
import { typeName } from "../dataset/table/types.ts";
import {
  bytesOf,
  isMatrix,
  isTypedArray,
  type Matrix,
  TYPED_ARRAYS,
  type TypedArray,
  type TypedArrayName,
  viewAs,
} from "../dataset/typed-arrays.ts";
import { eachFile } from "./reading/binary.ts";
import { LARGEST_BUFFER, OpenFile } from "./reading/open-file.ts";
import { badInput, ExpansionLimit, FETCH_AGAIN, type InputFile, type Reader, requireRoom } from "./reading/reader.ts";
import { asTable } from "./values.ts";
import { cannotHold, describe, slices, type WriteOptions } from "./writer.ts";

export const MAGIC = "\x93NUMPY";

/** NumPy's kind and size for each typed array. */
const DTYPES: Record<TypedArrayName, string> = {
  Int8Array: "i1",
  Uint8Array: "u1",
  Uint8ClampedArray: "u1",
  Int16Array: "i2",
  Uint16Array: "u2",
  Int32Array: "i4",
  Uint32Array: "u4",
  BigInt64Array: "i8",
  BigUint64Array: "u8",
  Float16Array: "f2",
  Float32Array: "f4",
  Float64Array: "f8",
};

interface Header {
  dtype: string;
  bigEndian: boolean;
  columnMajor: boolean;
  shape: number[];
  dataStart: number;
}

const LONGEST_HEADER = 1 << 16;

export const readNpy: Reader = (files) => files.map(readArray);

function readArray(file: InputFile): unknown {
  using open = new OpenFile(file);
  return arrayOf(file, open);
}

function arrayOf(file: InputFile, open: Pick<OpenFile, "size" | "read">): unknown {
  const { dtype, bigEndian, columnMajor, shape, dataStart } = readHeader(file, open.read(0, LONGEST_HEADER));
  const [, textKind, count] = /^([US])([1-9]\d*)$/.exec(dtype) ?? [];
  const letters = Number(count ?? 0);
  const stored = textKind === "U" ? "u4" : textKind === "S" || dtype === "b1" ? "u1" : dtype;
  const name = (Object.keys(DTYPES) as TypedArrayName[]).find((candidate) => DTYPES[candidate] === stored);
  if (!name) {
    const kind = dtype === "O" ? "pickled Python objects" : dtype ? `the type "${dtype}"` : "records";
    const hint = "Save numbers, booleans or text; for anything else use Parquet or CSV.";
    throw badInput(file, `it holds ${kind}, which edata does not read`, { hint });
  }
  const width = TYPED_ARRAYS[name].BYTES_PER_ELEMENT;
  const size = shape.reduce((product, length) => product * length, width * (letters || 1));
  if (size !== open.size - dataStart || !shape.every(Number.isSafeInteger)) {
    const problem = `its shape (${shape.join(", ")}) needs ${size} bytes, but it has ${open.size - dataStart}`;
    throw badInput(file, problem, { hint: FETCH_AGAIN });
  }
  if (size > LARGEST_BUFFER) {
    throw badInput(file, `it holds ${formatBytes(size)}, and one array holds at most 4 GiB`, {
      hint: 'Split the array, or use the option "fileset".',
    });
  }
  const bytes = open.read(dataStart, size);
  if (bigEndian && width > 1) bytes[width === 2 ? "swap16" : width === 4 ? "swap32" : "swap64"]();
  const data = viewAs(name, bytes);
  if (textKind === "S" && !isUtf8(bytes)) {
    throw badInput(file, `it holds bytes ("${dtype}") that are not UTF-8`, { hint: "Decode them, and save the text." });
  }
  if (textKind) {
    const texts = textsOf(data as Uint32Array | Uint8Array, letters);
    const positions = Uint32Array.from(texts.keys());
    const ordered = Array.from(
      (columnMajor ? inRowOrder(positions, shape) : positions) as Uint32Array,
      (i) => texts[i],
    );
    return nested(ordered, shape);
  }
  if (shape.length === 1) return data;
  return { shape, data: columnMajor ? inRowOrder(data, shape) : data };
}

function readHeader(file: InputFile, head: Buffer): Header {
  if (head.length < 12 || head.toString("latin1", 0, MAGIC.length) !== MAGIC) {
    const hint =
      head.toString("latin1", 0, 2) === "PK"
        ? 'It is a zip archive. If it holds arrays, set the option "format" to "npz".'
        : FETCH_AGAIN;
    throw badInput(file, "it does not start as a NumPy array does", { hint });
  }
  const [textStart, length] = head[6] === 1 ? [10, head.readUInt16LE(8)] : [12, head.readUInt32LE(8)];
  const text = head.toString("latin1", textStart, textStart + length);
  const shape = /["']shape["']\s*:\s*\(([\d\s,L]*)\)/.exec(text)?.[1];
  const order = /["']fortran_order["']\s*:\s*(True|False)/.exec(text)?.[1];
  if (shape === undefined || !order || text.length < length) {
    throw badInput(file, "its header is damaged", { hint: FETCH_AGAIN });
  }
  const [, endian, dtype = ""] = /["']descr["']\s*:\s*["']([<>|=]?)([\w[\]]+)["']/.exec(text) ?? [];
  return {
    dtype,
    bigEndian: endian === ">",
    columnMajor: order === "True",
    shape: (shape.match(/\d+/g) ?? []).map(Number),
    dataStart: textStart + length,
  };
}

function textsOf(codes: Uint32Array | Uint8Array, letters: number): string[] {
  return Array.from({ length: codes.length / letters }, (_, i) => {
    const cell = codes.subarray(i * letters, (i + 1) * letters);
    const used = cell.subarray(0, cell.findLastIndex(Boolean) + 1);
    if (used instanceof Uint8Array) return Buffer.from(used).toString();
    return Array.from(used, (code) => String.fromCodePoint(code > 0x10ffff ? 0xfffd : code)).join("");
  });
}

/** Arrays within arrays, as NumPy's `tolist` gives them. Without any dimension, that is the one item. */
function nested(items: readonly unknown[], [length, ...inner]: readonly number[]): unknown {
  if (length === undefined) return items[0];
  if (inner.length === 0 || items.length === 0) return items;
  const size = items.length / length;
  return Array.from({ length }, (_, i) => nested(items.slice(i * size, (i + 1) * size), inner));
}

/** Walks the new array in order, and keeps the matching place in the old one as an odometer turns. */
export function inRowOrder(data: TypedArray, shape: readonly number[]): TypedArray {
  const ordered = new TYPED_ARRAYS[data[Symbol.toStringTag]](data.length);
  const strides = shape.map((_, axis) => shape.slice(0, axis).reduce((product, length) => product * length, 1));
  const index = shape.map(() => 0);
  for (let to = 0, from = 0; to < data.length; to++) {
    ordered[to] = data[from] as number;
    for (let axis = shape.length - 1; axis >= 0; axis--) {
      const [stride, next] = [strides[axis] as number, (index[axis] as number) + 1];
      from += stride;
      index[axis] = next;
      if (next < (shape[axis] as number)) break;
      from -= stride * next;
      index[axis] = 0;
    }
  }
  return ordered;
}

const NPY_EXTENSION = /\.npy$/;

/** Gives an object of the arrays by name. */
export const readNpz = eachFile("npz", async (file) => {
  const { ZipArchive } = await import("./compression/zip.ts");
  using zip = await ZipArchive.open(file.path);
  const members = await Array.fromAsync(zip.members());
  const totalBytes = members.reduce((sum, { size }) => sum + size, 0);
  new ExpansionLimit(file, statSync(file.path).size).spend(totalBytes);
  requireRoom(file, totalBytes);
  const arrays: [string, unknown][] = [];
  for (const member of members) {
    const bytes = await member.bytes();
    // Copied, because a typed array has to start at a multiple of its width.
    const read = (start: number, length: number) =>
      Buffer.from(new Uint8Array(bytes.subarray(start, start + length)).buffer);
    const inner = { path: file.path, name: `${file.name}/${member.name}` };
    arrays.push([member.name.replace(NPY_EXTENSION, ""), arrayOf(inner, { size: bytes.length, read })]);
  }
  return Object.fromEntries(arrays);
});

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
  const { shape, dtype, blocks } = numPyArrayOf(value, options);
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

function numPyArrayOf(value: unknown, options: WriteOptions): NumPyArray {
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
