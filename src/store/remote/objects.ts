// The objects of a shared cache, and what is known about them. Nothing is believed unchecked, and what a check found is
// remembered for as long as the object's version stays the same.

import { readFileSync } from "node:fs";
import { discard, temporaryPath } from "../../base/disk/atomic.ts";
import { readTextIfExists } from "../../base/disk/files.ts";
import { hasCode } from "../../base/errors.ts";
import { fileAlgorithmOf, type Hash, hashOnce, hexOf, isHash } from "../../base/hash.ts";
import { canonicalJson, isRecord, parseOrUndefined } from "../../base/json.ts";
import { allSettledOrThrow, Limiter, type Task } from "../../base/task.ts";
import type { Project } from "../../catalog/project.ts";
import { datasetKey } from "../cache-folder.ts";
import type { Content, FileHashes } from "../file-hashes.ts";
import { Cache, Records } from "../index.ts";
import { metadataOfKind } from "../listing.ts";
import type { DatasetRef, Store } from "../store.ts";
import {
  decodeManifest,
  isManifest,
  LARGEST_FRAME_BYTES,
  type Manifest,
  PACK_BYTES,
  type Pack,
  packKey,
} from "./manifest.ts";
import { type OnBytes, Transfers } from "./transfers.ts";

export const SOUND = "right";
export const DAMAGED = "damaged";

const PACKS_AT_ONCE = 4;
const NOT_USED = 'It is not used. "edata push" repairs it, once it has been built.';

/** This side of a transfer. */
export interface Local {
  project: Project;
  task: Task;
  store: Store;
  files: FileHashes;
}

/** A file that a result lists. */
export interface SharedFile extends Content {
  name: string;
}

/**
 * "present" was there already. "absent" is not on the side that it would come from. "damaged" failed its check when it
 * was pulled. One file that is absent or damaged is enough to make a pulled result so.
 */
export type TransferOutcome = "pushed" | "pulled" | "present" | "absent" | "damaged";

/** An object as it was seen on the remote. */
export interface Seen {
  key: string;
  version: string;
}

/** What is under a dataset's key: its manifest, or the `.dataset` file itself. */
type Stored = Manifest | "as it is";

/** The version of a dataset that was pushed last. `bytes` is its size, with its files. */
export interface Latest {
  name: string;
  id: Hash;
  bytes: number;
}

export class Objects {
  readonly transfers: Transfers;
  readonly label: string;
  readonly local: Local;
  /** Bounds how many full packs, or ranges of them, are in memory. */
  readonly inMemory = new Limiter(PACKS_AT_ONCE);
  /** Left to the garbage collector, spent buffers of packs would double the memory of a transfer. */
  readonly spareBuffers: Buffer<ArrayBuffer>[] = [];
  readonly #checks: Cache;

  constructor(address: string, local: Local) {
    this.transfers = new Transfers(address, local);
    this.label = this.transfers.remote.label;
    this.local = local;
    this.#checks = new Cache(local.project.paths.index, "remote");
  }

  /** Room for a pack, or for a range of one. Add it to `spareBuffers` afterwards. */
  takeBuffer(): Buffer<ArrayBuffer> {
    return this.spareBuffers.pop() ?? Buffer.allocUnsafeSlow(PACK_BYTES + LARGEST_FRAME_BYTES);
  }

  async find(key: string): Promise<Seen | undefined> {
    const version = await this.transfers.version(key);
    return version === undefined ? undefined : { key, version };
  }

  /** SOUND, DAMAGED, or whatever else was noted of this very version. */
  noteOn({ key, version }: Seen): string | undefined {
    return this.#checks.get(`${this.label} ${key}`, version);
  }

  note({ key, version }: Seen, finding: string): void {
    this.#checks.set(`${this.label} ${key}`, version, finding);
  }

  saveNotes(): void {
    this.#checks.save();
  }

  /** A recipe's record has no name. */
  warnOfDamage(name: string | undefined, key: string, hint = NOT_USED): void {
    const message = `The shared cache has a damaged copy of ${name ? `"${name}"` : "a recipe's record"}: ${this.label}/${key}`;
    this.local.task.emit({ type: "warning", message, hint });
  }

  /** Downloads an object to a temporary file, which `use` may move away. */
  async withCopy<T>({ key }: Seen, use: (path: string) => Promise<T> | T, onBytes?: OnBytes): Promise<T> {
    const temporary = temporaryPath(this.local.project.paths.cache);
    try {
      await this.transfers.download(key, temporary, onBytes);
      return await use(temporary);
    } catch (error) {
      if (hasCode(error, "NEWER_FORMAT")) error.location = { file: `${this.label}/${key}` };
      throw error;
    } finally {
      discard(temporary);
    }
  }

  async put(key: string, content: Uint8Array<ArrayBuffer>, how: { note: string; onBytes?: OnBytes }): Promise<Seen> {
    await this.transfers.upload(key, content, how.onBytes);
    const seen = (await this.find(key)) ?? { key, version: "" };
    this.note(seen, how.note);
    return seen;
  }

  /** An object that someone else put there is read once: only its bytes can tell that it needs no repair. */
  async isSound(seen: Seen, isRight: (path: string) => Promise<boolean> | boolean): Promise<boolean> {
    if (!this.noteOn(seen)) this.note(seen, (await this.withCopy(seen, isRight)) ? SOUND : DAMAGED);
    return this.noteOn(seen) === SOUND;
  }

  /**
   * Whether a pack is there and sound; its stamp is then that of today. One that is untouched since a pusher stamped it
   * is not read, or a new machine would have to download a large file in order to add a little to it.
   */
  async checkPack(pack: Pack): Promise<boolean> {
    const seen = await this.find(packKey(pack));
    if (!seen || this.noteOn(seen) === DAMAGED) return false;
    const stamp = digestOf(seen.version);
    const isRight = (path: string): boolean => digestOf(readFileSync(path)) === pack.name;
    if (pack.stamp !== stamp && !(await this.isSound(seen, isRight))) return false;
    pack.stamp = stamp;
    return true;
  }

  isDataset(path: string, id: Hash): Promise<boolean> {
    return this.local.store.verify(path, id, { remember: false }).then(
      () => true,
      (error: unknown) => (hasCode(error, "DAMAGED_FILE") ? false : Promise.reject(error)),
    );
  }

  async isFile(path: string, hash: Hash): Promise<boolean> {
    return (await this.local.files.of(path, fileAlgorithmOf(hash)))?.hash === hash;
  }

  /**
   * Reads what is under a dataset's key; `undefined` if that is damaged. A pull gets a `.dataset` file to check and
   * `take`. For anyone else, one that was checked before is not read again.
   */
  async readStored(
    { id, kind, metadata }: Partial<DatasetRef> & { id: Hash },
    seen: Seen,
    pull?: { take(temporary: string): Promise<boolean>; onBytes: OnBytes },
  ): Promise<Stored | undefined> {
    if (!pull && this.noteOn(seen) === SOUND) return "as it is";
    if (!pull && this.noteOn(seen) === DAMAGED) return undefined;
    // A fileset's files are opened one by one, by many processes, and its manifest may be far larger than they are.
    const kept = new Records<Seen & { base64: string }>(this.local.project.paths.index, "manifests");
    const keptAs = kind?.type === "source" ? `${this.label} ${metadata?.dataset_name}` : undefined;
    const copy = keptAs ? kept.get(keptAs) : undefined;
    const isKept = copy?.key === seen.key && copy.version === seen.version;
    const read = async (path: string): Promise<Stored | undefined> => {
      if (!(await isManifest(path)))
        return (await (pull?.take(path) ?? this.isDataset(path, id))) ? "as it is" : undefined;
      const bytes = readFileSync(path);
      if (keptAs) kept.set(keptAs, { ...seen, base64: bytes.toString("base64") });
      return decodeManifest(bytes, id);
    };
    const stored =
      (isKept && decodeManifest(Buffer.from(copy.base64, "base64"), id)) ||
      (await this.withCopy(seen, read, pull?.onBytes));
    if (typeof stored !== "object") this.note(seen, stored ? SOUND : DAMAGED);
    return stored;
  }

  /** Those of the datasets that have a sound manifest give it. */
  async manifestsOf(refs: readonly { id: Hash }[]): Promise<Manifest[]> {
    const read = async (ref: { id: Hash }): Promise<Manifest[]> => {
      const seen = await this.find(datasetKey(ref.id));
      const stored = seen && (await this.readStored(ref, seen));
      return typeof stored === "object" ? [stored] : [];
    };
    return (await allSettledOrThrow(refs.map(read))).flat();
  }

  /** It is only a hint, so whatever makes no sense in it is passed over. */
  async latest(ref: DatasetRef): Promise<Latest[]> {
    const seen = await this.find(latestKey(ref));
    const list = seen && (await this.withCopy(seen, (path) => parseOrUndefined(readTextIfExists(path))));
    return Array.isArray(list) ? list.filter((each) => isRecord(each) && isHash(each.id)) : [];
  }
}

/** Datasets that list the same files, such as a fileset and a part of it, have one key. */
export function latestKey({ kind, metadata }: DatasetRef): string {
  const subject = kind.type === "value" ? metadata.dataset_name : metadataOfKind(kind).fileset;
  return `latest/${digestOf(canonicalJson(subject ?? null))}`;
}

export function digestOf(content: string | Uint8Array): string {
  return hexOf(hashOnce("xxh64", content));
}

export function distinct<File extends SharedFile>(files: readonly File[]): File[] {
  return [...new Map(files.map((file) => [file.hash, file])).values()];
}
