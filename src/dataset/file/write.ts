// Writes a .dataset file. Buffers are hashed as they are written and the header comes last, so a table can be a stream
// that is never whole in memory.
import { closeSync, openSync, writev, writevSync } from "node:fs";
import { dirname } from "node:path";
import { promisify } from "node:util";
import { Column, type Table, tableFromColumns } from "@uwdata/flechette";
import { Packr } from "msgpackr/pack";
import { discard, inFolder, temporaryPath } from "../../base/disk/atomic.ts";
import { fileError } from "../../base/disk/system-errors.ts";
import { failure } from "../../base/errors.ts";
import type { Hash, ValueAlgorithm } from "../../base/hash.ts";
import { createHasher } from "../../base/hasher.ts";
import { formatCount } from "../../base/words.ts";
import { type AnyDataset, attributesOf } from "../dataset.ts";
import { hashNode, typedArrayName } from "../hash.ts";
import { paceGarbage } from "../mapped-memory.ts";
import { checkMetadata, type SealedMetadata, seal } from "../metadata.ts";
import { byteSizeOf, needsBigInt } from "../table/batch.ts";
import { ipcPieces } from "../table/ipc.ts";
import { namedColumns, plainTable, TableStream } from "../table/plain.ts";
import { typeName } from "../table/types.ts";
import { type Node, TreeBuilder } from "../tree.ts";
import { bytesOf } from "../typed-arrays.ts";
import {
  type ArrayEntry,
  aligned,
  type BufferEntry,
  type ColumnEntry,
  FileBuffers,
  type Header,
  type OpenFile,
  PREAMBLE_BYTES,
  preambleOf,
  type TableEntry,
} from "./layout.ts";
import { decodeTable } from "./read.ts";

const INLINE_BYTES = 1024;

const packr = new Packr({ useRecords: false, variableMapSize: true });

/** Hashes a dataset and writes it to a new file. Nothing is left there if that fails. */
export async function writeDatasetFile(
  path: string,
  dataset: AnyDataset,
  as: { name: string; algorithm: ValueAlgorithm },
): Promise<SealedMetadata> {
  checkMetadata(dataset.metadata);
  return await withNewFile(path, async (writer) => {
    const tree = new TreeBuilder();
    const streamed = new Map<Table, TableEntry>();
    const attributes: { name: string; node: Node }[] = [];
    for (const [name, value] of attributesOf(dataset)) {
      if (value instanceof TableStream) {
        // The hash takes a table column by column, so a stream is written first, and then hashed from the file.
        const entry = await writeTableStream(value, writer);
        const table = decodeTable(entry, await writer.written());
        streamed.set(table, entry);
        attributes.push({ name, node: tree.addPlainTable(table) });
      } else {
        attributes.push({ name, node: tree.add(name, value) });
      }
    }
    const arrays = tree.arrays.map((array): ArrayEntry => {
      const bytes = bytesOf(array);
      return [typedArrayName(array), bytes.length <= INLINE_BYTES ? bytes : writer.add([bytes])];
    });
    const tables: TableEntry[] = [];
    for (const table of tree.tables) tables.push(streamed.get(table) ?? (await writeTable(table, writer)));

    const hashes = Object.fromEntries(attributes.map(({ name, node }) => [name, hashNode(tree, node, as.algorithm)]));
    const metadata = seal(dataset.metadata, as.name, hashes);
    const header = packHeader({
      metadata: JSON.stringify(metadata),
      attributes: attributes.map(({ name, node }) => [tree.add(name, name), node]),
      shapes: tree.shapes,
      arrays,
      tables,
      buffers: writer.entries,
    });
    await writer.finish(header);
    return metadata;
  });
}

/** Makes an ordinary table of a stream, by way of a temporary file in `folder` that the table is mapped from. */
export async function tableOfStream(stream: TableStream, folder: string): Promise<Table> {
  const path = temporaryPath(folder);
  try {
    return await withNewFile(path, async (writer) => {
      const entry = await writeTableStream(stream, writer);
      return decodeTable(entry, await writer.written());
    });
  } finally {
    // A mapping outlives its file's name.
    discard(path);
  }
}

async function withNewFile<T>(path: string, write: (writer: BufferWriter) => Promise<T>): Promise<T> {
  let fd: number;
  try {
    fd = inFolder(dirname(path), () => openSync(path, "wx+"));
  } catch (error) {
    throw fileError("write", dirname(path), error);
  }
  const writer = new BufferWriter({ path, fd });
  try {
    return await write(writer);
  } catch (error) {
    discard(path);
    throw error;
  } finally {
    await writer.idle();
    closeSync(fd);
  }
}

function packHeader(header: Header): Uint8Array {
  try {
    return packr.pack(header);
  } catch (error) {
    throw failure("BAD_VALUE", "Cannot store the dataset: its arrays, objects and strings take more than 2 GiB", {
      hint: "Keep bulk data in typed arrays or tables, which have no such limit.",
      cause: error,
    });
  }
}

/** Arrow's lengths are safe below 2 GiB, so a long column is cut between batches into streams of about this size. */
const STREAM_BYTES = 2 ** 30;
/** The parts of a `TableStream` are collected until they have this size, and are then written together. */
const GROUP_BYTES = 16 * 2 ** 20;
/** flechette counts a column's rows in 32 bits. */
const MOST_ROWS = 2 ** 31 - 1;

/** Writes a plain table. */
async function writeTable(table: Table, writer: BufferWriter): Promise<TableEntry> {
  const columns: ColumnEntry[] = [];
  for (const [name, column] of namedColumns(table)) {
    const buffers: number[] = [];
    for (const part of cutIntoStreams(column)) {
      await writer.catchUp();
      paceGarbage();
      buffers.push(writer.add(ipcPieces(tableFromColumns([["values", part]]), "stream")));
    }
    columns.push([name, typeName(column.type), column.data.some(needsBigInt), buffers]);
  }
  return [table.numRows, columns];
}

/** Writes the parts as they arrive. One group is on its way to the disk while the next is being made. */
async function writeTableStream(stream: TableStream, writer: BufferWriter): Promise<TableEntry> {
  let whole: TableEntry | undefined;
  for await (const group of groupsOf(stream)) {
    await writer.settle();
    const entry = await writeTable(group, writer);
    whole = whole ? append(whole, entry) : entry;
  }
  return whole ?? [0, []];
}

function append([rows, columns]: TableEntry, [moreRows, more]: TableEntry): TableEntry {
  if (rows + moreRows > MOST_ROWS) {
    throw failure("BAD_VALUE", `Cannot store the table: it has more than ${formatCount(MOST_ROWS)} rows`, {
      hint: "Split it into a family of datasets.",
    });
  }
  const longer = columns.map(([name, type, bigint, buffers], i): ColumnEntry => {
    const [, , moreNeedBigInt = false, moreBuffers = []] = more[i] ?? [];
    return [name, type, bigint || moreNeedBigInt, [...buffers, ...moreBuffers]];
  });
  return [rows + moreRows, longer];
}

/** Plain tables of about `GROUP_BYTES` each. Only a stream without any row gives one without rows. */
async function* groupsOf(stream: TableStream): AsyncGenerator<Table> {
  let first: { form: string; empty: Table | undefined } | undefined;
  let group: Table[] = [];
  let size = 0;
  for await (const given of stream.parts) {
    const part = plainTable(namedColumns(given));
    const form = JSON.stringify(namedColumns(part).map(([name, column]) => [name, typeName(column.type)]));
    first ??= { form, empty: part };
    if (form !== first.form) throw new TypeError(`The parts of a table differ: ${first.form} and ${form}`);
    if (part.numRows === 0) continue;
    first.empty = undefined;
    group.push(part);
    for (const column of part.children) for (const batch of column.data) size += byteSizeOf(batch);
    if (size < GROUP_BYTES) continue;
    yield endToEnd(group);
    group = [];
    size = 0;
  }
  if (group.length > 0) yield endToEnd(group);
  if (first?.empty) yield first.empty;
}

function endToEnd(tables: readonly Table[]): Table {
  const columns = tables[0] ? namedColumns(tables[0]) : [];
  return tableFromColumns(
    columns.map(([name, { type }], i): [string, Column<unknown>] => {
      const batches = tables.flatMap((table) => table.children[i]?.data ?? []);
      return [name, new Column(batches, type)];
    }),
  );
}

function cutIntoStreams(column: Column<unknown>): Column<unknown>[] {
  const groups: Column<unknown>["data"][number][][] = [];
  let size = Infinity;
  for (const batch of column.data) {
    size += byteSizeOf(batch);
    if (size > STREAM_BYTES) {
      groups.push([]);
      size = byteSizeOf(batch);
    }
    if (size >= 2 ** 31 - 64) {
      throw failure("BAD_VALUE", "Cannot store the table: one batch of a column holds more than 2 GiB", {
        hint: "Build it from smaller batches, for example with flechette's maxBatchRows.",
      });
    }
    groups.at(-1)?.push(batch);
  }
  return groups.map((batches) => new Column(batches, column.type));
}

/** From this size of file on, another thread writes while this one goes on working. */
const BACKGROUND_BYTES = 4 * 2 ** 20;
/** Small pieces are collected up to this size, and written in one call. A wide table has many thousands. */
const COLLECTED_BYTES = 2 ** 16;
/** The most that the system takes in one call. */
const MOST_PIECES = 1024;
const MAX_WRITE_BYTES = 2 ** 30;
/** Each write on its way takes some memory, and a long table has many thousands. */
const MOST_WRITES = 4096;
const PADDING = new Uint8Array(aligned(1));

type Put = (fd: number, pieces: Uint8Array[], position: number) => number | Promise<number>;

const writevAsync = promisify(writev);
const writeInBackground: Put = async (...args) => (await writevAsync(...args)).bytesWritten;

/** Appends buffers to a new `.dataset` file, from the memory that they are in: storing makes no second copy. */
class BufferWriter {
  readonly entries: BufferEntry[] = [];
  end = PREAMBLE_BYTES;
  readonly #file: OpenFile;
  #writes: Promise<void>[] = [];
  #fault: unknown;
  /** What is to be written next, and where in the file it starts and ends. */
  #waiting = { pieces: [] as Uint8Array[], start: PREAMBLE_BYTES, end: PREAMBLE_BYTES };

  constructor(file: OpenFile) {
    this.#file = file;
  }

  /** Starts to write one buffer, and gives its index. The pieces must not change until `settle` has returned. */
  add(pieces: readonly Uint8Array[]): number {
    const offset = this.end;
    const length = pieces.reduce((sum, piece) => sum + piece.length, 0);
    this.end = aligned(offset + length);
    for (const piece of [...pieces, PADDING.subarray(0, this.end - offset - length)]) this.#append(piece);
    return this.entries.push([offset, length, checksumOf(pieces)]) - 1;
  }

  /** Writes the header, and last the preamble, which makes it a dataset file. */
  async finish(header: Uint8Array): Promise<void> {
    this.#append(header);
    await this.settle();
    this.#waiting = { pieces: [preambleOf(this.end, header)], start: 0, end: PREAMBLE_BYTES };
    await this.settle();
  }

  /** Waits for the writes that are on their way. The file must not be closed before that, even after an error. */
  async idle(): Promise<void> {
    await Promise.all(this.#writes.splice(0));
  }

  /** Waits until all is written, and throws if a write has failed. */
  async settle(): Promise<void> {
    this.#writes.push(this.#write(writevSync));
    await this.idle();
    if (this.#fault) throw fileError("write", dirname(this.#file.path), this.#fault);
  }

  /** Waits only if very many writes are on their way. */
  async catchUp(): Promise<void> {
    if (this.#writes.length > MOST_WRITES) await this.settle();
  }

  /** The buffers so far, as they are in the file. */
  async written(): Promise<FileBuffers> {
    await this.settle();
    return new FileBuffers(this.#file, [...this.entries]);
  }

  #append(bytes: Uint8Array): void {
    for (let at = 0; at < bytes.length; at += MAX_WRITE_BYTES) {
      const waiting = this.#waiting;
      const piece = bytes.length > MAX_WRITE_BYTES ? bytes.subarray(at, at + MAX_WRITE_BYTES) : bytes;
      waiting.end += piece.length;
      if (waiting.pieces.push(piece) < MOST_PIECES && waiting.end - waiting.start < COLLECTED_BYTES) continue;
      this.#writes.push(this.#write(waiting.end < BACKGROUND_BYTES ? writevSync : writeInBackground));
    }
  }

  async #write(put: Put): Promise<void> {
    let { pieces, start, end } = this.#waiting;
    this.#waiting = { pieces: [], start: end, end };
    try {
      while (start < end && !this.#fault) {
        const count = await put(this.#file.fd, pieces, start);
        start += count;
        // A write stops short when the disk fills up, and only the next one says so.
        if (start < end) pieces = [Buffer.concat(pieces).subarray(count)];
      }
    } catch (error) {
      this.#fault ??= error;
    }
  }
}

function checksumOf(pieces: readonly Uint8Array[]): Hash {
  const hasher = createHasher("xxh64");
  for (const piece of pieces) hasher.update(piece);
  return hasher.digest();
}
