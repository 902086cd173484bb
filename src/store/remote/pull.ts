// Pulls a result, or some of its files. They are put together from their chunks: first from an older version on this
// disk, and then from ranges of packs. Every chunk is checked before it is written, and every file once it is whole.

import { closeSync, constants, openSync, writeSync } from "node:fs";
import { dirname } from "node:path";
import { discard, inFolder, moveIntoPlace, temporaryPath } from "../../base/disk/atomic.ts";
import { statIfExists } from "../../base/disk/files.ts";
import { fileError } from "../../base/disk/system-errors.ts";
import type { Hash } from "../../base/hash.ts";
import { useNormalJit } from "../../base/own-process.ts";
import { allSettledOrThrow } from "../../base/task.ts";
import { pauser } from "../../dataset/mapped-memory.ts";
import { blobKey, datasetKey } from "../cache-folder.ts";
import type { DatasetRef } from "../store.ts";
import {
  chunksOf,
  type Extent,
  hashOfChunk,
  type Strand,
  strandsOfDataset,
  sumDifferences,
  wholeFile,
} from "./chunks.ts";
import { expand, type Manifest, PACK_BYTES, packKey, type StoredChunk, sizeOf } from "./manifest.ts";
import { DAMAGED, distinct, type Objects, type Seen, type SharedFile, SOUND, type TransferOutcome } from "./objects.ts";
import type { Meter } from "./transfers.ts";

/** From this size on, it pays to look for an older version. */
const REUSE_BYTES = 256 * 1024;
/** A gap up to this size between two wanted chunks costs less than another request. */
const GAP_BYTES = 64 * 1024;

/** Gives the dataset's path in the local cache, and its manifest if it has one; `undefined` if it is damaged. */
export async function pullDataset(
  objects: Objects,
  { ref, seen }: { ref: DatasetRef; seen: Seen },
  meter: Meter,
): Promise<{ path: string; manifests: Manifest[] } | undefined> {
  const { store } = objects.local;
  let path: string | undefined;
  const take = async (temporary: string): Promise<boolean> => {
    if (await objects.isDataset(temporary, ref.id)) path = await store.commit(temporary, ref);
    return path !== undefined;
  };
  const stored = await objects.readStored(ref, seen, { take, onBytes: meter.onBytes });
  const manifest = typeof stored === "object" ? stored : undefined;
  using unpacker = new Unpacker(objects);
  if (manifest) {
    await unpacker.want({ chunks: manifest.dataset, extents: manifest.extents, take });
    const older = sizeOf(manifest.dataset) >= REUSE_BYTES && (await store.findOtherVersion(ref));
    if (older) await unpacker.reuse(older, strandsOfDataset(older));
    await unpacker.download(meter);
  }
  if (path) return { path, manifests: manifest ? [manifest] : [] };
  meter.end(0);
  await unpacker.blame(ref);
  return undefined;
}

/** Gives the files that a `.dataset` file lists, each with the path where it should be. */
export type FileLister = (path: string) => (SharedFile & { path: string })[];

interface FileRequest {
  ref: DatasetRef;
  files: readonly SharedFile[];
  manifests: readonly Manifest[];
  /** Without it, no older version is looked for. */
  listed: FileLister | undefined;
}

/** Puts files in the local cache, and gives the outcome of each. */
export async function pullFiles(objects: Objects, request: FileRequest, meter: Meter): Promise<TransferOutcome[]> {
  const { ref, files, manifests, listed } = request;
  const { store } = objects.local;
  const outcomes = new Map<Hash, TransferOutcome>();
  const take = async (temporary: string, hash: Hash): Promise<boolean> => {
    if (!(await objects.isFile(temporary, hash))) return false;
    const path = store.blobs.pathOf(hash);
    inFolder(dirname(path), () => moveIntoPlace(temporary, path));
    outcomes.set(hash, "pulled");
    return true;
  };
  using unpacker = new Unpacker(objects);
  for (const { hash, size } of distinct(files)) {
    const chunks = manifests.find((manifest) => manifest.files.has(hash))?.files.get(hash);
    if (chunks) outcomes.set(hash, "damaged");
    if (chunks && sizeOf(chunks) === size)
      await unpacker.want({ chunks, extents: [[0, size]], take: (temporary) => take(temporary, hash) });
  }
  const large = new Set(files.filter(({ size }) => size >= REUSE_BYTES).map(({ name }) => name));
  const older = listed && large.size > 0 && (await store.findOtherVersion(ref));
  for (const { name, size, path } of older ? listed(older) : []) {
    if (large.has(name) && statIfExists(path)) await unpacker.reuse(path, wholeFile(size));
  }
  await unpacker.download(meter);
  if (outcomes.values().some((outcome) => outcome === "damaged")) await unpacker.blame(ref);

  // A cache of format 1 or 2 has each file as it is.
  const pullAsItIs = async ({ name, size, hash }: SharedFile): Promise<void> => {
    const seen = await objects.find(blobKey(hash));
    if (!seen) return;
    meter.expect(size);
    const isSound = await objects.withCopy(seen, (temporary) => take(temporary, hash), meter.onBytes);
    objects.note(seen, isSound ? SOUND : DAMAGED);
    if (isSound) return;
    outcomes.set(hash, "damaged");
    objects.warnOfDamage(name, seen.key);
  };
  await allSettledOrThrow(distinct(files.filter(({ hash }) => !outcomes.has(hash))).map(pullAsItIs));
  return files.map(({ hash }) => outcomes.get(hash) ?? "absent");
}

/** A file to be made. Its chunks fill its extents in order. */
interface WantedFile {
  chunks: readonly StoredChunk[];
  extents: readonly Extent[];
  /** Gets the whole file under a temporary name, and gives whether it was right and has been moved away. */
  take(temporary: string): Promise<boolean>;
}

interface OpenFile extends WantedFile {
  path: string;
  chunksLeft: number;
}

/** Where a chunk goes: its bytes fill these extents of the file. */
interface Place {
  file: OpenFile;
  extents: Extent[];
}

/** Chunks that lie close together in one pack. */
interface Range {
  start: number;
  end: number;
  chunks: StoredChunk[];
}

class Unpacker {
  /** The keys of the packs that were missing or damaged. */
  readonly #badPacks = new Set<string>();
  readonly #objects: Objects;
  readonly #folder: string;
  readonly #pause: () => Promise<void>;
  readonly #wanted = new Map<string, { chunk: StoredChunk; places: Place[] }>();
  readonly #unfinished = new Set<OpenFile>();

  constructor(objects: Objects) {
    this.#objects = objects;
    this.#folder = objects.local.project.paths.cache;
    this.#pause = pauser(objects.local.task.signal);
    useNormalJit();
  }

  async want(wanted: WantedFile): Promise<void> {
    const file = { ...wanted, path: temporaryPath(this.#folder), chunksLeft: wanted.chunks.length };
    this.#unfinished.add(file);
    let [index, used] = [0, 0];
    for (const chunk of file.chunks) {
      const extents: Extent[] = [];
      for (let left = chunk.size; left > 0; ) {
        const [offset, length] = file.extents[index] ?? [0, Infinity];
        const count = Math.min(left, length - used);
        extents.push([offset + used, count]);
        left -= count;
        used += count;
        if (used === length) [index, used] = [index + 1, 0];
      }
      this.#wanted.getOrInsert(chunk.hash, { chunk, places: [] }).places.push({ file, extents });
    }
    if (file.chunksLeft === 0) await this.#write({ file, extents: [] }, new Uint8Array());
  }

  /** Takes the wanted chunks that a file on this disk has. */
  async reuse(path: string, strands: readonly Strand[]): Promise<void> {
    for (const { hash, bytes } of chunksOf(path, strands)) await this.#place(hash, bytes);
  }

  /** Downloads the rest. */
  async download(meter: Meter): Promise<void> {
    const chunks = Array.from(this.#wanted.values(), ({ chunk }) => chunk);
    const downloads = Array.from(
      Map.groupBy(chunks, ({ pack }) => packKey(pack)),
      async ([key, ofPack]) => {
        const ranges = rangesOf(ofPack);
        for (const { start, end } of ranges) meter.expect(end - start);
        const seen = await this.#objects.find(key);
        if (!seen) return void this.#badPacks.add(key);
        const read = async ({ start, end, chunks }: Range): Promise<void> => {
          const buffer = this.#objects.takeBuffer();
          const target = buffer.subarray(0, end - start).fill(0);
          await this.#objects.transfers.readInto(key, { target, start }, meter.onBytes);
          for (const { hash, size, offset, length } of chunks) {
            const bytes = expand(target.subarray(offset - start, offset - start + length), size);
            if (bytes && hashOfChunk(bytes) === hash) await this.#place(hash, bytes);
            else this.#badPacks.add(key);
          }
          this.#objects.spareBuffers.push(buffer);
        };
        await allSettledOrThrow(ranges.map((range) => this.#objects.inMemory.run(() => read(range))));
        if (this.#badPacks.has(key)) this.#objects.note(seen, DAMAGED);
      },
    );
    await allSettledOrThrow(downloads);
  }

  /** Says why a file is not whole and right. If every chunk was sound, the fault is the manifest's. */
  async blame({ id, metadata }: DatasetRef): Promise<void> {
    const [pack] = this.#badPacks;
    const manifest = pack ? undefined : await this.#objects.find(datasetKey(id));
    if (manifest) this.#objects.note(manifest, DAMAGED);
    this.#objects.warnOfDamage(metadata.dataset_name, pack ?? datasetKey(id));
  }

  [Symbol.dispose](): void {
    for (const { path } of this.#unfinished) discard(path);
  }

  async #place(hash: string, bytes: Uint8Array): Promise<void> {
    const places = this.#wanted.get(hash)?.places ?? [];
    this.#wanted.delete(hash);
    for (const place of places) await this.#write(place, bytes);
    await this.#pause();
  }

  async #write({ file, extents }: Place, bytes: Uint8Array): Promise<void> {
    const isLast = --file.chunksLeft <= 0;
    let fd: number | undefined;
    try {
      fd = inFolder(this.#folder, () => openSync(file.path, constants.O_RDWR | constants.O_CREAT));
      let at = 0;
      for (const [offset, length] of extents) {
        for (let done = 0; done < length; ) done += writeSync(fd, bytes, at + done, length - done, offset + done);
        at += length;
      }
      for (const extent of isLast ? file.extents : []) if (extent[2]) sumDifferences(fd, extent);
    } catch (error) {
      throw fileError("write", this.#folder, error);
    } finally {
      if (fd !== undefined) closeSync(fd);
    }
    if (isLast && (await file.take(file.path))) this.#unfinished.delete(file);
  }
}

function rangesOf(chunks: StoredChunk[]): Range[] {
  const ranges: Range[] = [];
  for (const chunk of chunks.sort((a, b) => a.offset - b.offset)) {
    const { offset, length } = chunk;
    let range = ranges.at(-1);
    if (!range || offset > range.end + GAP_BYTES || offset > range.start + PACK_BYTES) {
      range = { start: offset, end: offset, chunks: [] };
      ranges.push(range);
    }
    range.end = Math.max(range.end, offset + length);
    range.chunks.push(chunk);
  }
  return ranges;
}
