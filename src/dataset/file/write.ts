import { closeSync, openSync, write, writeSync } from "node:fs";
import { dirname } from "node:path";
import { Column, type Table, tableFromColumns, tableToIPC } from "@uwdata/flechette";
import { Packr } from "msgpackr/pack";
import { discard, inFolder } from "../../base/disk/atomic.ts";
import { fileError } from "../../base/disk/system-errors.ts";
import { failure } from "../../base/errors.ts";
import type { Hash, ValueAlgorithm } from "../../base/hash.ts";
import { createHasher } from "../../base/hasher.ts";
import { allSettledOrThrow } from "../../base/limiter.ts";
import { type AnyDataset, attributesOf } from "../dataset.ts";
import { hashNode, typedArrayName } from "../hash.ts";
import { checkMetadata, type SealedMetadata, seal } from "../metadata.ts";
import { needsBigInt, type RawBatch } from "../table/batch.ts";
import { namedColumns } from "../table/plain.ts";
import { typeName } from "../table/types.ts";
import { TreeBuilder } from "../tree.ts";
import { bytesOf } from "../typed-arrays.ts";
import {
  type ArrayEntry,
  aligned,
  type ColumnEntry,
  type Header,
  PREAMBLE_BYTES,
  preambleOf,
  type TableEntry,
} from "./layout.ts";

const INLINE_BYTES = 1024;
/** Arrow's lengths are safe below 2 GiB, so a long column is cut between batches into streams of about this size. */
const STREAM_BYTES = 2 ** 30;
/** From this size on, another thread writes the buffers while this one hashes them. */
const BACKGROUND_BYTES = 4 * 2 ** 20;
const MAX_WRITE_BYTES = 2 ** 30;

const packr = new Packr({ useRecords: false, variableMapSize: true });

/** A buffer of the file, as views of the memory that it comes from: storing makes no second copy. */
interface Region {
  offset: number;
  length: number;
  pieces: Uint8Array[];
}

class Regions {
  readonly all: Region[] = [];
  end = PREAMBLE_BYTES;

  add(pieces: Uint8Array[]): number {
    const length = pieces.reduce((sum, piece) => sum + piece.length, 0);
    const offset = this.end;
    this.end = aligned(offset + length);
    return this.all.push({ offset, length, pieces }) - 1;
  }
}

/** Hashes a dataset and writes it to a new file. Nothing is left there if that fails. */
export async function writeDatasetFile(
  path: string,
  dataset: AnyDataset,
  as: { name: string; algorithm: ValueAlgorithm },
): Promise<SealedMetadata> {
  checkMetadata(dataset.metadata);
  const tree = new TreeBuilder();
  const attributes = attributesOf(dataset).map(([name, value]) => ({ name, node: tree.add(name, value) }));
  const regions = new Regions();
  const arrays = tree.arrays.map((array): ArrayEntry => {
    const bytes = bytesOf(array);
    return [typedArrayName(array), bytes.length <= INLINE_BYTES ? bytes : regions.add([bytes])];
  });
  const tables = tree.tables.map((table) => tableEntry(table, regions));

  const describe = (): { metadata: SealedMetadata; header: Uint8Array } => {
    const hashes = Object.fromEntries(attributes.map(({ name, node }) => [name, hashNode(tree, node, as.algorithm)]));
    const metadata = seal(dataset.metadata, as.name, hashes);
    const header = packHeader({
      metadata: JSON.stringify(metadata),
      attributes: attributes.map(({ name, node }) => [tree.add(name, name), node]),
      shapes: tree.shapes,
      arrays,
      tables,
      buffers: regions.all.map(({ offset, length, pieces }) => [offset, length, checksumOf(pieces)]),
    });
    return { metadata, header };
  };

  let fd: number | undefined;
  try {
    fd = inFolder(dirname(path), () => openSync(path, "wx"));
    const writing = writeRegions(fd, regions);
    const [{ metadata, header }] = await whileWriting(writing, describe);
    writeAllSync(fd, header, regions.end);
    writeAllSync(fd, preambleOf(regions.end, header), 0);
    return metadata;
  } catch (error) {
    discard(path);
    throw fileError("write", dirname(path), error);
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
}

/** The file must not be closed under a write that is still on its way, even when `work` throws. */
async function whileWriting<T>(writes: Promise<void>[], work: () => T): Promise<[T]> {
  const written = allSettledOrThrow(writes);
  try {
    return [work()];
  } finally {
    await written;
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

function checksumOf(pieces: readonly Uint8Array[]): Hash {
  const hasher = createHasher("xxh64");
  for (const piece of pieces) hasher.update(piece);
  return hasher.digest();
}

function tableEntry(table: Table, regions: Regions): TableEntry {
  const columns = namedColumns(table).map(([name, column]): ColumnEntry => {
    const streams = cutIntoStreams(column).map((part) => regions.add(ipcPieces(part)));
    return [name, typeName(column.type), column.data.some(needsBigInt), streams];
  });
  return [table.numRows, columns];
}

function cutIntoStreams(column: Column<unknown>): Column<unknown>[] {
  const groups: Column<unknown>["data"][number][][] = [];
  let size = Infinity;
  for (const batch of column.data) {
    size += sizeOf(batch);
    if (size > STREAM_BYTES) {
      groups.push([]);
      size = sizeOf(batch);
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

function sizeOf(batch: RawBatch): number {
  const own = (batch.values?.byteLength ?? 0) + (batch.offsets?.byteLength ?? 0);
  return (batch.children ?? []).reduce((sum, child) => sum + sizeOf(child), own);
}

function ipcPieces(column: Column<unknown>): Uint8Array[] {
  const pieces: Uint8Array[] = [];
  const sink = {
    write: (bytes: Uint8Array): void => void pieces.push(bytes),
    pad: (count: number): void => void pieces.push(new Uint8Array(count)),
    finish: (): null => null,
  };
  tableToIPC(tableFromColumns([["values", column]]), { format: "stream", sink });
  return pieces;
}

function writeRegions(fd: number, regions: Regions): Promise<void>[] {
  const background: [piece: Uint8Array, position: number][] = [];
  for (const { offset, pieces } of regions.all) {
    let position = offset;
    for (const piece of pieces) {
      if (regions.end >= BACKGROUND_BYTES && piece.length > INLINE_BYTES) background.push([piece, position]);
      else writeAllSync(fd, piece, position);
      position += piece.length;
    }
  }
  return background.map(([piece, position]) => writeAll(fd, piece, position));
}

function writeAllSync(fd: number, bytes: Uint8Array, position: number): void {
  for (let done = 0; done < bytes.length; ) {
    done += writeSync(fd, bytes, done, Math.min(bytes.length - done, MAX_WRITE_BYTES), position + done);
  }
}

async function writeAll(fd: number, bytes: Uint8Array, position: number): Promise<void> {
  for (let done = 0; done < bytes.length; ) {
    const piece = bytes.subarray(done, done + MAX_WRITE_BYTES);
    done += await new Promise<number>((resolve, reject) => {
      write(fd, piece, 0, piece.length, position + done, (error, count) => (error ? reject(error) : resolve(count)));
    });
  }
}
