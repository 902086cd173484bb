// Pushes one result: packs of the chunks that its earlier versions lack, and then its manifest. The same files give the
// same packs, so a push that was killed finds those that it has sent.

import { readFileSync, statSync } from "node:fs";
import { fileAlgorithmOf, type Hash } from "../../base/hash.ts";
import { useNormalJit } from "../../base/own-process.ts";
import { allSettledOrThrow } from "../../base/task.ts";
import { pauser } from "../../dataset/mapped-memory.ts";
import { blobKey, datasetKey } from "../cache-folder.ts";
import type { DatasetRef } from "../store.ts";
import { type Chunk, chunksOf, type Extent, strandsOfDataset, wholeFile } from "./chunks.ts";
import {
  chunksIn,
  encodeManifest,
  type Manifest,
  PACK_BYTES,
  type Pack,
  packKey,
  type StoredChunk,
} from "./manifest.ts";
import {
  digestOf,
  distinct,
  latestKey,
  type Objects,
  type SharedFile,
  SOUND,
  type TransferOutcome,
} from "./objects.ts";
import type { Meter } from "./transfers.ts";

/** Up to this size, a value is not worth a manifest and a pack. */
const SMALL_BYTES = 16 * 1024;
/** For zstd. Columns gain a tenth from the higher level, which takes twice as long. */
const LEVEL = { noise: 1, file: 3, dataset: 6 };
/** How many datasets that list the same files are remembered together. */
const MOST_LATEST = 4;

/** A result that this machine has, with the path of its `.dataset` file. */
export interface LocalResult<File extends SharedFile> extends DatasetRef {
  path: string;
  files: readonly File[];
  /** The path of a copy that should have the right bytes, if there is one. */
  find(file: File): Promise<string | undefined>;
}

/** It counts the files that were `pushed`, and those that are `absent` on both sides. */
export interface Pushed {
  outcome: TransferOutcome;
  pushed: number;
  absent: number;
}

export async function push<File extends SharedFile>(
  objects: Objects,
  result: LocalResult<File>,
  meter: Meter,
): Promise<Pushed> {
  const { id, path, kind } = result;
  const name = result.metadata.dataset_name;
  const key = datasetKey(id);
  const packer = new Packer(objects, meter);
  const seen = await objects.find(key);
  const stored = seen && (await objects.readStored(result, seen));
  if (typeof stored === "object") packer.reuse(stored);
  const isIntact = typeof stored === "object" ? await packer.areSound(chunksIn(stored)) : stored !== undefined;
  if (seen && !isIntact) objects.warnOfDamage(name, key, "It is being replaced.");

  const files = distinct(result.files);
  const notInPacks = (some: File[]): Promise<File[]> => without(some, ({ hash }) => packer.storedFile(hash));
  const wanted = await (stored === "as it is" ? notAsTheyAre(objects, files) : notInPacks(files));
  if (isIntact && wanted.length === 0) return { outcome: "present", pushed: 0, absent: 0 };
  const { size } = statSync(path);
  if (files.length === 0 && size <= SMALL_BYTES) {
    await objects.put(key, readFileSync(path), { note: SOUND, onBytes: meter.onBytes });
    return { outcome: "pushed", pushed: 0, absent: 0 };
  }

  useNormalJit();
  const latest = await objects.latest(result);
  for (const manifest of await objects.manifestsOf(latest)) packer.reuse(manifest);
  const copies = new Map<File, string>();
  const notHere: File[] = [];
  for (const file of await notInPacks(wanted)) {
    const copy = await result.find(file);
    if (copy) copies.set(file, copy);
    else notHere.push(file);
  }
  let absent = (await notAsTheyAre(objects, notHere)).length;
  // Whoever finds the listing of an output relies on its files being there.
  const isIncomplete = (): boolean => absent > 0 && kind.type === "output";
  if (isIncomplete()) return { outcome: "absent", pushed: 0, absent };
  if (isIntact && notHere.length === wanted.length) return { outcome: "present", pushed: 0, absent };

  meter.expect(copies.keys().reduce((sum, file) => sum + file.size, size));
  const packed = new Map<Hash, StoredChunk[]>();
  for (const file of files) {
    const copy = copies.get(file);
    const chunks = await (copy ? packer.addFile(copy, file) : packer.storedFile(file.hash));
    if (chunks) packed.set(file.hash, chunks);
    else if (copies.delete(file)) absent++;
  }
  const dataset = await packer.addDataset(path);
  await packer.finish();
  if (isIncomplete()) return { outcome: "absent", pushed: 0, absent };

  const manifest = encodeManifest({ id, ...dataset, files: packed });
  await objects.put(key, manifest, { note: "written" });
  const own = { name, id, bytes: files.reduce((sum, file) => sum + file.size, size) };
  const others = latest.filter((other) => other.name !== name).sort((a, b) => b.bytes - a.bytes);
  await objects.transfers.upload(
    latestKey(result),
    Buffer.from(JSON.stringify([own, ...others].slice(0, MOST_LATEST))),
  );
  meter.end(packer.bytesSent + manifest.length);
  return { outcome: "pushed", pushed: copies.size, absent };
}

async function without<T>(items: readonly T[], isThere: (item: T) => Promise<unknown>): Promise<T[]> {
  const areThere = await allSettledOrThrow(items.map(isThere));
  return items.filter((_, i) => !areThere[i]);
}

/** Leaves out the files that a cache of format 1 or 2 has, each as it is. */
function notAsTheyAre<File extends SharedFile>(objects: Objects, files: readonly File[]): Promise<File[]> {
  return without(files, async ({ hash }) => {
    const seen = await objects.find(blobKey(hash));
    return seen && objects.isSound(seen, (path) => objects.isFile(path, hash));
  });
}

/** A pack that is being filled. `contentBytes` is what its chunks hold. */
interface OpenPack {
  pack: Pack;
  buffer: Buffer<ArrayBuffer>;
  length: number;
  contentBytes: number;
}

/** Packs the files of one result. */
class Packer {
  /** What went over the network. */
  bytesSent = 0;
  readonly #objects: Objects;
  /** Counts the bytes of the files, as they are sent or found to be there. */
  readonly #meter: Meter;
  readonly #pause: () => Promise<void>;
  readonly #chunks = new Map<string, StoredChunk>();
  readonly #files = new Map<Hash, StoredChunk[]>();
  readonly #isSound = new Map<Pack, Promise<boolean>>();
  readonly #uploads: Promise<void>[] = [];
  #open: OpenPack | undefined;
  /** Whether the last chunk shrank. If not, the next will hardly do so. */
  #isCompressing = true;
  #failure: unknown;

  constructor(objects: Objects, meter: Meter) {
    this.#objects = objects;
    this.#meter = meter;
    this.#pause = pauser(objects.local.task.signal);
  }

  /** Offers a manifest's chunks for reuse. The earliest offer of a chunk stands. */
  reuse(manifest: Manifest): void {
    for (const chunk of chunksIn(manifest)) this.#chunks.getOrInsert(chunk.hash, chunk);
    for (const [hash, chunks] of manifest.files) this.#files.getOrInsert(hash, chunks);
  }

  /** Whether all these chunks lie in sound packs. */
  async areSound(chunks: readonly StoredChunk[]): Promise<boolean> {
    const packs = [...new Set(chunks.map(({ pack }) => pack))];
    const check = (pack: Pack): Promise<boolean> => this.#objects.checkPack(pack);
    return (await allSettledOrThrow(packs.map((pack) => this.#isSound.getOrInsertComputed(pack, check)))).every(
      Boolean,
    );
  }

  /** The chunks of a file that need not even be read. */
  async storedFile(hash: Hash): Promise<StoredChunk[] | undefined> {
    const chunks = this.#files.get(hash);
    return chunks && (await this.areSound(chunks)) ? chunks : undefined;
  }

  /** `undefined` if the file turns out not to have this hash. */
  async addFile(path: string, { hash, size }: SharedFile): Promise<StoredChunk[] | undefined> {
    const algorithm = fileAlgorithmOf(hash);
    const hasher = new Bun.CryptoHasher(algorithm);
    const chunks: StoredChunk[] = [];
    for (const chunk of chunksOf(path, wholeFile(size))) {
      hasher.update(chunk.bytes);
      chunks.push(await this.#add(chunk, LEVEL.file));
    }
    return `${algorithm}:${hasher.digest("hex")}` === hash ? chunks : undefined;
  }

  async addDataset(path: string): Promise<{ dataset: StoredChunk[]; extents: Extent[] }> {
    const strands = strandsOfDataset(path);
    const dataset: StoredChunk[] = [];
    for (const chunk of chunksOf(path, strands)) dataset.push(await this.#add(chunk, LEVEL.dataset));
    return { dataset, extents: strands.flat() };
  }

  /** Resolves once every pack is on the remote, and has its name. */
  async finish(): Promise<void> {
    if (this.#open) await this.#upload(this.#open);
    await Promise.all(this.#uploads);
    if (this.#failure) throw this.#failure;
  }

  async #add({ bytes, hash }: Chunk, level: number): Promise<StoredChunk> {
    await this.#pause();
    const known = this.#chunks.get(hash);
    if (known && (await this.areSound([known]))) {
      this.#meter.onBytes(bytes.length);
      return known;
    }
    const frame = Bun.zstdCompressSync(bytes, { level: this.#isCompressing ? level : LEVEL.noise });
    this.#isCompressing = frame.length < bytes.length;
    this.#open ??= { pack: { name: "", stamp: "" }, buffer: this.#objects.takeBuffer(), length: 0, contentBytes: 0 };
    const open = this.#open;
    const chunk = { hash, size: bytes.length, pack: open.pack, offset: open.length, length: frame.length };
    this.#isSound.getOrInsertComputed(open.pack, async () => true);
    this.#chunks.set(hash, chunk);
    open.buffer.set(frame, open.length);
    open.length += frame.length;
    open.contentBytes += bytes.length;
    if (open.length >= PACK_BYTES) await this.#startUpload(open);
    return chunk;
  }

  /** Resolves once the upload has its turn, so that packing goes on meanwhile. */
  async #startUpload(open: OpenPack): Promise<void> {
    this.#open = undefined;
    // Each chunk has left a compressed copy, and at its own pace the collector lets a dozen packs of them pile up.
    Bun.gc(false);
    const started = Promise.withResolvers<void>();
    const upload = this.#objects.inMemory.run(async () => {
      started.resolve();
      await this.#upload(open);
      // Whoever resumes this push then knows the pack without reading it.
      this.#objects.saveNotes();
    });
    const noteFailure = (error: unknown): void => {
      this.#failure ??= error;
    };
    this.#uploads.push(upload.catch(noteFailure));
    await started.promise;
    if (this.#failure) throw this.#failure;
  }

  async #upload({ pack, buffer, length, contentBytes }: OpenPack): Promise<void> {
    const onBytes = (count: number): void => this.#meter.onBytes((count * contentBytes) / length);
    const content = buffer.subarray(0, length);
    pack.name = digestOf(content);
    if (await this.#objects.checkPack(pack)) {
      onBytes(length);
    } else {
      pack.stamp = digestOf((await this.#objects.put(packKey(pack), content, { note: SOUND, onBytes })).version);
      this.bytesSent += length;
    }
    this.#objects.spareBuffers.push(buffer);
  }
}
