// Cuts a file into chunks. Cuts follow the content, so an insertion changes only the chunks that it touches. A table's
// file is first sorted into strands, one for each buffer of each column through all its batches, so that it does not
// matter where the batches end either. A reader needs none of this: it only gains if two writers cut alike.

import { closeSync, openSync, readSync, writeSync } from "node:fs";
import { tableFromIPC } from "@uwdata/flechette";
import { DatasetReader } from "../../dataset/file/reader.ts";
import type { RawBatch } from "../../dataset/table/batch.ts";

/** A run of a file's bytes. One that is `summed` holds 32-bit offsets, and is stored as their differences. */
export type Extent = [offset: number, length: number, summed?: 1];

/** Extents that are read end to end. No chunk spans two strands. */
export type Strand = Extent[];

export interface Chunk {
  bytes: Uint8Array;
  hash: string;
}

/** The usual size of a chunk, by the least length of its strand. Larger ones compress better, and make shorter lists. */
const CHUNK_SIZES = [
  { from: 2 ** 34, usual: 2 ** 20 },
  { from: 12 * 2 ** 20, usual: 2 ** 18 },
  { from: 0, usual: 2 ** 16 },
];
export const LARGEST_CHUNK_BYTES = 4 * 2 ** 20;
/** A smaller buffer of a column is not worth an extent of its own. */
const LEAST_EXTENT_BYTES = 256;
const GEAR = Int32Array.from({ length: 256 }, (_, byte) => Bun.hash.xxHash32(Uint8Array.of(byte)));

/**
 * XXH3 and XXH64 together have 128 bits, at a tenth of the cost of SHA-256. Someone can craft two chunks with one hash,
 * but the file that they go into then fails its own.
 */
export function hashOfChunk(bytes: Uint8Array): string {
  return ((Bun.hash.xxHash3(bytes) << 64n) | Bun.hash.xxHash64(bytes)).toString(16).padStart(32, "0");
}

export function wholeFile(size: number): Strand[] {
  return [[[0, size]]];
}

export function lengthOf(extents: readonly Extent[]): number {
  return extents.reduce((sum, [, length]) => sum + length, 0);
}

/** The strands of a `.dataset` file. The last has all that belongs to no column. */
export function strandsOfDataset(path: string): Strand[] {
  return DatasetReader.with(path, ({ header, buffers, stats }) => {
    const strands = new Map<string, Strand>();
    for (const [column, [, , , indexes]] of header.tables.flatMap(([, columns]) => columns).entries()) {
      for (const index of indexes) {
        const stream = buffers.shared(index);
        const start = (header.buffers[index]?.[0] ?? 0) - stream.byteOffset;
        const add = (key: string, view: ArrayBufferView | undefined, summed = false): void => {
          if (view?.buffer !== stream.buffer || view.byteLength < LEAST_EXTENT_BYTES) return;
          const at = start + view.byteOffset;
          // A batch's first offset is zero, and stands for no row.
          const extent: Extent = summed ? [at + 4, view.byteLength - 4, 1] : [at, view.byteLength];
          strands.getOrInsert(key, []).push(extent);
        };
        const visit = (key: string, batch: RawBatch): void => {
          add(`${key} validity`, batch.validity);
          add(`${key} offsets`, batch.offsets, batch.offsets instanceof Int32Array);
          add(`${key} values`, batch.values);
          for (const [i, child] of batch.children?.entries() ?? []) visit(`${key}.${i}`, child);
        };
        for (const batch of tableFromIPC(stream).children[0]?.data ?? []) visit(String(column), batch);
      }
    }
    const taken = [...strands.values()].flat().sort(([a], [b]) => a - b);
    const rest: Extent[] = [];
    let end = 0;
    for (const [offset, length] of [...taken, [stats.size, 0] as const]) {
      if (offset > end) rest.push([end, offset - end]);
      end = offset + length;
    }
    return [...strands.values(), rest];
  });
}

/** The chunks of a file, strand by strand. A chunk's bytes are overwritten when the next one is asked for. */
export function* chunksOf(path: string, strands: readonly Strand[]): Generator<Chunk> {
  const fd = openSync(path, "r");
  try {
    for (const strand of strands) yield* chunksOfStrand(fd, strand);
  } finally {
    closeSync(fd);
  }
}

function* chunksOfStrand(fd: number, strand: Strand): Generator<Chunk> {
  const total = lengthOf(strand);
  const usual = CHUNK_SIZES.find(({ from }) => total >= from)?.usual ?? 0;
  const window = Buffer.allocUnsafe(Math.min(total, 16 * usual));
  let filled = 0;
  function* cutUntil(bytesLeft: number): Generator<Chunk> {
    let rest = window.subarray(0, filled);
    while (rest.length > bytesLeft) {
      const bytes = rest.subarray(0, lengthOfChunk(rest, usual));
      rest = rest.subarray(bytes.length);
      yield { bytes, hash: hashOfChunk(bytes) };
    }
    filled = rest.copy(window);
  }
  for (const [offset, length, summed] of strand) {
    let previous = 0;
    for (let done = 0; done < length; ) {
      if (filled > 12 * usual) yield* cutUntil(4 * usual);
      const piece = window.subarray(filled, filled + Math.min(length - done, 4 * usual));
      // A file that has shrunk gives zeros, and so fails the check of its hash.
      piece.fill(0, readSync(fd, piece, 0, piece.length, offset + done));
      if (summed) previous = toDifferences(piece, previous);
      filled += piece.length;
      done += piece.length;
    }
  }
  yield* cutUntil(0);
}

/**
 * A chunk ends where a rolling hash of the last 32 bytes is small, as in FastCDC. It has between half and four times the
 * usual size.
 */
function lengthOfChunk(bytes: Uint8Array, usual: number): number {
  const most = Math.min(bytes.length, 4 * usual);
  const shift = Math.clz32(usual / 2) + 1;
  let hash = 0;
  for (let at = usual / 2; at < most; at++) {
    hash = ((hash << 1) + (GEAR[bytes[at] as number] as number)) | 0;
    if (hash >>> shift === 0) return at;
  }
  return most;
}

/** Replaces offsets with their differences, and gives the last offset. */
function toDifferences(bytes: Buffer, first: number): number {
  let previous = first;
  for (let at = 0; at < bytes.length; at += 4) {
    const offset = bytes.readInt32LE(at);
    bytes.writeInt32LE((offset - previous) | 0, at);
    previous = offset;
  }
  return previous;
}

/** Undoes that, in a file to which the chunks have been written. */
export function sumDifferences(fd: number, [offset, length]: Extent): void {
  const values = new Int32Array(length / 4);
  readSync(fd, values, 0, length, offset);
  for (let i = 1; i < values.length; i++) values[i] = (values[i - 1] as number) + (values[i] as number);
  writeSync(fd, values, 0, length, offset);
}
