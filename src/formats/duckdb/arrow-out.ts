// Reads the structs of Arrow's C data interface, in which DuckDB hands out a chunk of a result.
import { CFunction, type Pointer, read, toArrayBuffer } from "bun:ffi";
import { type DataType, field, struct, Type, utf8 } from "@uwdata/flechette";
import { columnOfBatches, everyNull, NO_BYTES, type RawBatch, valuesOf } from "../../dataset/table/batch.ts";
import { takeColumn } from "../../dataset/table/plain.ts";
import { joinRuns, wholeRun } from "../../dataset/table/runs.ts";
import { childFields, fixedWidth } from "../../dataset/table/types.ts";
import { addressOf, c, type Handle, throwIfError } from "./api.ts";

/** Where the fields of an `ArrowArray` are. */
const At = { length: 0, nullCount: 8, buffers: 40, children: 48, dictionary: 56, release: 64 } as const;
const ARRAY_BYTES = 80;
const POINTER_BYTES = 8;

const releasers = new Map<number, CallableFunction>();

/** One chunk as Arrow. Its batches are views of DuckDB's memory, which are good only until it is disposed of. */
export class ArrowChunk {
  readonly columns: readonly RawBatch[];
  readonly #array = new Uint8Array(ARRAY_BYTES);

  constructor(options: Handle, chunk: Handle, types: readonly DataType[]) {
    const address = addressOf(this.#array);
    throwIfError(c.duckdb_data_chunk_to_arrow(options, chunk, this.#array));
    const rows = struct(types.map((type) => field("", type)));
    this.columns = viewOf(rows, address).children ?? [];
  }

  [Symbol.dispose](): void {
    const address = wordAt(addressOf(this.#array), At.release);
    const release = releasers.get(address) ?? CFunction({ ptr: address as Pointer, args: ["ptr"], returns: "void" });
    releasers.set(address, release);
    release(this.#array);
  }
}

function wordAt(address: number, offset: number): number {
  return read.ptr(address as Pointer, offset);
}

function viewOf(type: DataType, array: number): RawBatch {
  const length = wordAt(array, At.length);
  if (type.typeId === Type.Null) return { type, length, nullCount: length };
  const buffer = (index: number, size: number): Uint8Array => {
    if (size === 0) return NO_BYTES;
    const address = wordAt(wordAt(array, At.buffers), index * POINTER_BYTES);
    return new Uint8Array(toArrayBuffer(address as Pointer, 0, size));
  };
  const readOffsets = (): Int32Array =>
    length === 0 ? new Int32Array(1) : new Int32Array(buffer(1, 4 * (length + 1)).buffer);
  const readChildren = (): RawBatch[] =>
    childFields(type).map((child, i) => viewOf(child.type, wordAt(wordAt(array, At.children), i * POINTER_BYTES)));

  const nullCount = wordAt(array, At.nullCount);
  const bitBytes = Math.ceil(length / 8);
  const head = { type, length, nullCount, validity: nullCount > 0 ? buffer(0, bitBytes) : NO_BYTES };
  switch (type.typeId) {
    case Type.Bool:
      return { ...head, values: buffer(1, bitBytes) };
    case Type.Utf8:
    case Type.Binary: {
      const offsets = readOffsets();
      return { ...head, offsets, values: buffer(2, offsets[length] ?? 0) };
    }
    case Type.List:
    case Type.Map:
      return { ...head, offsets: readOffsets(), children: readChildren() };
    case Type.FixedSizeList:
    case Type.Struct:
      return { ...head, children: readChildren() };
    case Type.Dictionary: {
      const keys = valuesOf(type.indices, buffer(1, (length * type.indices.bitWidth) / 8));
      return lookUp({ ...head, values: keys }, viewOf(utf8(), wordAt(array, At.dictionary)));
    }
    default:
      return withZerosUnderNulls({ ...head, values: valuesOf(type, buffer(1, length * (fixedWidth(type) ?? 0))) });
  }
}

/** The texts of an ENUM. */
function lookUp(keys: RawBatch, labels: RawBatch): RawBatch {
  const rows = Int32Array.from(keys.values as Uint32Array);
  everyNull(keys, (row) => {
    rows[row] = -1;
    return true;
  });
  const texts = takeColumn(columnOfBatches(utf8(), [labels]), rows);
  return joinRuns(utf8(), texts.data.map(wholeRun));
}

/** DuckDB leaves whatever was in memory under a null. Clearing it here spares the copy that `plainTable` would make. */
function withZerosUnderNulls(batch: RawBatch & { values: ArrayBufferView }): RawBatch {
  const bytes = new Uint8Array(batch.values.buffer);
  const width = fixedWidth(batch.type) ?? 0;
  everyNull(batch, (row) => {
    for (let k = row * width; k < (row + 1) * width; k++) bytes[k] = 0;
    return true;
  });
  return batch;
}
