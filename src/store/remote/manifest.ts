// A manifest says which chunks a result's files are made of, and where in which pack each lies. It is stored under the
// key of the `.dataset` file, and begins as one does, so a single request finds either, and an edata that does not know
// manifests asks to be upgraded. docs/file-format.md specifies it.

import { zstdDecompressSync } from "node:zlib";
import { unlessItThrows } from "../../base/errors.ts";
import type { Hash } from "../../base/hash.ts";
import { At, MAGIC } from "../../dataset/file/layout.ts";
import { type Extent, LARGEST_CHUNK_BYTES, lengthOf } from "./chunks.ts";

/** In the place of a `.dataset` file's format version. */
const MANIFEST_VERSION = 256;
const LENGTH_AT = 16;
const CHECKSUM_AT = 24;
const PREAMBLE_BYTES = 32;
const LONGEST_TEXT_BYTES = 2 ** 30;
/** What does not compress grows a little. */
export const LARGEST_FRAME_BYTES = LARGEST_CHUNK_BYTES + 2 ** 16;
/** A pack is closed once it has this size. It then stays within the 16 MiB that Google takes in one request. */
export const PACK_BYTES = 15e6;
const PACK_NAME = /^[0-9a-f]{16}$/;

export interface Pack {
  /** The XXH64 of its bytes, in hex. */
  name: string;
  /** Stands for the version that the pack had on the remote when it was last known to be sound. */
  stamp: string;
}

/** A chunk of `size` bytes, which is the zstd frame of `length` bytes at `offset` in its pack. */
export interface StoredChunk {
  hash: string;
  size: number;
  pack: Pack;
  offset: number;
  length: number;
}

export interface Manifest {
  id: Hash;
  /** The chunks of the `.dataset` file, which fill `extents` in order. */
  dataset: StoredChunk[];
  extents: Extent[];
  /** The chunks of the files that it lists. A datasource's fileset may lack some. */
  files: Map<Hash, StoredChunk[]>;
}

type ChunkRow = [hash: string, size: number, pack: number, offset: number, length: number];

interface ManifestJson {
  id: Hash;
  packs: Pack[];
  extents: Extent[];
  dataset: ChunkRow[];
  files: [hash: Hash, chunks: ChunkRow[]][];
}

export function packKey({ name }: Pack): string {
  return `packs/${name}`;
}

export function chunksIn({ dataset, files }: Manifest): StoredChunk[] {
  return [dataset, ...files.values()].flat();
}

export function sizeOf(chunks: readonly StoredChunk[]): number {
  return chunks.reduce((sum, { size }) => sum + size, 0);
}

export function encodeManifest(manifest: Manifest): Uint8Array<ArrayBuffer> {
  const numbers = new Map<Pack, number>();
  const rowsOf = (chunks: StoredChunk[]): ChunkRow[] =>
    chunks.map(({ hash, size, pack, offset, length }) => [
      hash,
      size,
      numbers.getOrInsert(pack, numbers.size),
      offset,
      length,
    ]);
  const dataset = rowsOf(manifest.dataset);
  const files = Array.from(manifest.files, ([hash, chunks]): [Hash, ChunkRow[]] => [hash, rowsOf(chunks)]);
  const json: ManifestJson = { id: manifest.id, packs: [...numbers.keys()], extents: manifest.extents, dataset, files };
  const text = Buffer.from(JSON.stringify(json));
  const preamble = Buffer.alloc(PREAMBLE_BYTES);
  MAGIC.copy(preamble);
  preamble.writeUInt16LE(MANIFEST_VERSION, At.version);
  preamble.writeBigUInt64LE(BigInt(text.length), LENGTH_AT);
  preamble.writeBigUInt64LE(Bun.hash.xxHash64(text), CHECKSUM_AT);
  return Buffer.concat([preamble, Bun.zstdCompressSync(text)]);
}

export async function isManifest(path: string): Promise<boolean> {
  const start = Buffer.from(await Bun.file(path).slice(0, PREAMBLE_BYTES).bytes());
  return start.length === PREAMBLE_BYTES && start.readUInt16LE(At.version) === MANIFEST_VERSION;
}

/** `undefined` unless the bytes are a sound manifest of the dataset with this id. */
export function decodeManifest(bytes: Buffer, id: Hash): Manifest | undefined {
  const length = Math.min(Number(bytes.readBigUInt64LE(LENGTH_AT)), LONGEST_TEXT_BYTES);
  const text = expand(bytes.subarray(PREAMBLE_BYTES), length);
  if (!text || Bun.hash.xxHash64(text) !== bytes.readBigUInt64LE(CHECKSUM_AT)) return undefined;
  const manifest = unlessItThrows(() => manifestOf(JSON.parse(text.toString())));
  return manifest?.id === id ? manifest : undefined;
}

/** A checksum can be made to fit. This throws for what would lead outside the packs, the file or a chunk's memory. */
function manifestOf({ id, packs, extents, dataset: rows, files }: ManifestJson): Manifest {
  const isUpTo = (most: number, count: number): boolean => Number.isSafeInteger(count) && count >= 0 && count <= most;
  const chunkOf = ([hash, size, index, offset, length]: ChunkRow): StoredChunk => {
    const pack = packs[index];
    const fits = isUpTo(LARGEST_CHUNK_BYTES, size) && isUpTo(2 ** 32, offset) && isUpTo(LARGEST_FRAME_BYTES, length);
    if (!pack || !PACK_NAME.test(pack.name) || !fits || length === 0) throw new RangeError("a chunk is out of bounds");
    return { hash, size, pack, offset, length };
  };
  const dataset = rows.map(chunkOf);
  const size = sizeOf(dataset);
  const isInside = ([offset, length, summed]: Extent): boolean =>
    isUpTo(size, offset) && isUpTo(size - offset, length) && (!summed || isUpTo(2 ** 29, length / 4));
  if (!extents.every(isInside) || lengthOf(extents) !== size) throw new RangeError("an extent is out of bounds");
  return { id, dataset, extents, files: new Map(files.map(([hash, chunks]) => [hash, chunks.map(chunkOf)])) };
}

/** The content of a zstd frame, or `undefined` unless that has this size. It never unpacks more. */
export function expand(frame: Uint8Array, size: number): Buffer | undefined {
  const chunkSize = Math.min(size, LARGEST_CHUNK_BYTES) + 64;
  const bytes = unlessItThrows(() => zstdDecompressSync(frame, { maxOutputLength: size, chunkSize }));
  return bytes?.length === size ? bytes : undefined;
}
