import { formatBytes } from "../../base/words.ts";
import { TYPED_ARRAYS, type TypedArray, type TypedArrayName, viewAs } from "../../dataset/typed-arrays.ts";
import { LARGEST_BUFFER, OpenFile } from "../reading/open-file.ts";
import { badInput, FETCH_AGAIN, type InputFile, type Reader } from "../reading/reader.ts";
import { DTYPES, MAGIC } from "./dtypes.ts";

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

export function arrayOf(file: InputFile, open: Pick<OpenFile, "size" | "read">): unknown {
  const { dtype, bigEndian, columnMajor, shape, dataStart } = readHeader(file, open.read(0, LONGEST_HEADER));
  const letters = shape.length === 1 ? Number(/^U(\d+)$/.exec(dtype)?.[1] ?? 0) : 0;
  const stored = letters > 0 ? "u4" : dtype === "b1" ? "u1" : dtype;
  const name = (Object.keys(DTYPES) as TypedArrayName[]).find((candidate) => DTYPES[candidate] === stored);
  if (!name) {
    const kind = dtype === "O" ? "pickled Python objects" : dtype ? `the type "${dtype}"` : "records";
    const hint = "Save numbers, booleans or one dimension of text; for anything else use Parquet or CSV.";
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
  if (letters > 0) return textsOf(data as Uint32Array, letters);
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

function textsOf(codes: Uint32Array, letters: number): string[] {
  return Array.from({ length: codes.length / letters }, (_, i) => {
    const cell = codes.subarray(i * letters, (i + 1) * letters);
    const used = cell.subarray(0, cell.findLastIndex(Boolean) + 1);
    return Array.from(used, (code) => String.fromCodePoint(code > 0x10ffff ? 0xfffd : code)).join("");
  });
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
