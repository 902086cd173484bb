import { CFunction, type Pointer, read, toArrayBuffer } from "bun:ffi";
import { type DataType, field, struct, type Table, Type, tableFromColumns, utf8 } from "@uwdata/flechette";
import {
  byteSizeOf,
  columnOfBatches,
  everyNull,
  NO_BYTES,
  type RawBatch,
  valuesOf,
} from "../../dataset/table/batch.ts";
import { BATCH_ROWS, type NamedColumn, takeColumn } from "../../dataset/table/plain.ts";
import { joinRuns, wholeRun } from "../../dataset/table/runs.ts";
import { childFields, fixedWidth, plainType } from "../../dataset/table/types.ts";
import { addressOf, c, destroy, fetchChunk, fromC, type Handle, Slot, takeString, throwIfError } from "./api.ts";
import { TypeId, takeArrowType } from "./result-types.ts";

/** A batch of wide rows ends at this size, before it has `BATCH_ROWS` rows. */
const BATCH_BYTES = 16 * 2 ** 20;

export interface ResultColumn {
  name: string;
  /** A plain type. */
  type: DataType;
  /** It is a HUGEINT, such as a sum of integers, which arrives as a decimal. */
  isHugeInteger: boolean;
  /** For an ENUM, its labels in order. */
  labels: string[] | undefined;
}

/** What a result needs of its database. */
interface ResultOwner {
  connection: Handle;
  errorOf(text: string): unknown;
  /** Lets signals and finished writes be handled. */
  pause(): Promise<void>;
}

/** The rows of a statement, which DuckDB makes as they are asked for. It ends when the next statement starts. */
export class Result {
  readonly columns: readonly ResultColumn[];
  readonly #exportedTypes: DataType[] = [];
  readonly #result: BigUint64Array;
  readonly #owner: ResultOwner;

  constructor(result: BigUint64Array, owner: ResultOwner) {
    this.#result = result;
    this.#owner = owner;
    this.columns = Array.from({ length: Number(c.duckdb_column_count(result)) }, (_, i) => {
      const name = fromC(c.duckdb_column_name(result, i));
      const logical = c.duckdb_column_logical_type(result, i);
      const isHugeInteger = c.duckdb_get_type_id(logical) === TypeId.hugeint;
      const labels = labelsOf(logical);
      const exported = takeArrowType(logical, name);
      this.#exportedTypes.push(exported);
      return { name, type: plainType(exported), isHugeInteger, labels };
    });
  }

  /** One batch for each column, again and again. It yields at least once, if need be without rows. */
  async *batches(): AsyncGenerator<RawBatch[]> {
    const options = new Slot();
    c.duckdb_connection_get_arrow_options(this.#owner.connection, options.memory);
    try {
      for (let isFirst = true, isLast = false; !isLast; isFirst = false) {
        const next = await this.#nextBatches(options.handle);
        isLast = next.isLast;
        if (isFirst || next.batches[0]?.length) yield next.batches;
      }
    } finally {
      c.duckdb_destroy_arrow_options(options.memory);
    }
  }

  /** The same as tables, for a `TableStream`. */
  async *parts(): AsyncGenerator<Table> {
    const names = this.columns.map(({ name }) => name);
    for await (const batches of this.batches()) yield tableOfBatches(names, batches);
  }

  /** Runs the statement to its end, for the sake of its effects and errors. */
  async discard(): Promise<void> {
    const batches = this.batches();
    while (!(await batches.next()).done);
  }

  async #nextBatches(options: Handle): Promise<{ batches: RawBatch[]; isLast: boolean }> {
    using held = new DisposableStack();
    const chunks: ArrowChunk[] = [];
    let rows = 0;
    let bytes = 0;
    let isLast = false;
    while (rows < BATCH_ROWS && bytes < BATCH_BYTES) {
      const chunk = this.#nextChunk(options);
      isLast = !chunk;
      if (!chunk) break;
      chunks.push(held.use(chunk));
      rows += chunk.columns[0]?.length ?? 0;
      for (const column of chunk.columns) bytes += byteSizeOf(column);
      await this.#owner.pause();
    }
    const batches = this.columns.map(({ type }, i) => {
      const runs = chunks.flatMap(({ columns }) => (columns[i] ? wholeRun(columns[i]) : []));
      return joinRuns(type, runs, { copy: true });
    });
    return { batches, isLast };
  }

  #nextChunk(options: Handle): ArrowChunk | undefined {
    const chunk = fetchChunk(this.#result);
    if (!chunk) {
      const error = c.duckdb_result_error(this.#result);
      if (error) throw this.#owner.errorOf(fromC(error));
      return undefined;
    }
    try {
      return new ArrowChunk(options, chunk, this.#exportedTypes);
    } finally {
      destroy(c.duckdb_destroy_data_chunk, chunk);
    }
  }
}

function labelsOf(logical: Handle): string[] | undefined {
  if (c.duckdb_get_type_id(logical) !== TypeId.enum) return undefined;
  const length = c.duckdb_enum_dictionary_size(logical);
  return Array.from({ length }, (_, i) => takeString(c.duckdb_enum_dictionary_value(logical, i)));
}

export function tableOfBatches(names: readonly string[], batches: readonly RawBatch[]): Table {
  return tableFromColumns(
    batches.map((batch, i): NamedColumn => [names[i] ?? "", columnOfBatches(batch.type, [batch])]),
  );
}

// Reads the structs of Arrow's C data interface, in which DuckDB hands out a chunk of a result.

/** Where the fields of an `ArrowArray` are. */
const At = { length: 0, nullCount: 8, buffers: 40, children: 48, dictionary: 56, release: 64 } as const;
const ARRAY_BYTES = 80;
const POINTER_BYTES = 8;

const releasers = new Map<number, CallableFunction>();

/** One chunk as Arrow. Its batches are views of DuckDB's memory, which are good only until it is disposed of. */
class ArrowChunk {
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
