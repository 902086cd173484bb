// The store holds every result once, named by its id, with the records that say which recipe gave it (`records.ts`) and
// the files that it lists (`blobs.ts`). `data/processed` has a named copy of each pinned one.
//
// Any process may be killed at any moment, and several may work here at once. So a file appears by a rename, its name
// says what it holds, and a writer never changes one in place. Nothing is flushed. Instead, a file is believed only
// after every byte of it has been written or checked since the machine last started, which the index remembers. A
// damaged file counts as absent.

import { constants, copyFileSync, linkSync, statSync } from "node:fs";
import { dirname, sep } from "node:path";
import {
  backdate,
  discard,
  inFolder,
  moveIntoPlace,
  sweepTemporaries,
  temporaryPath,
  writeAtomic,
} from "../base/disk/atomic.ts";
import { readTextIfExists, remove, statIfExists } from "../base/disk/files.ts";
import { CLOCK_TICK_MS, signatureOf } from "../base/disk/observations.ts";
import { fileError, isForbidden, isMissing } from "../base/disk/system-errors.ts";
import { type EasydataError, hasCode } from "../base/errors.ts";
import { type Hash, hexOf, isHash } from "../base/hash.ts";
import { parseOrUndefined } from "../base/json.ts";
import type { Paths } from "../catalog/settings.ts";
import { damaged } from "../dataset/file/layout.ts";
import { idOf, isSealed, metadataText, type SealedMetadata } from "../dataset/metadata.ts";
import { Blobs } from "./blobs.ts";
import { idsIn } from "./cache-folder.ts";
import { Cache, sweepIndex } from "./index.ts";
import { type FilesetFile, isSafeName, listingOf, type ResultKind, resultKindOf } from "./listing.ts";

/** A result by its metadata, and by the id and the kind that follow from that. */
export interface DatasetRef {
  metadata: SealedMetadata;
  id: Hash;
  kind: ResultKind;
}

export function refOf(metadata: SealedMetadata): DatasetRef {
  return { metadata, id: idOf(metadata), kind: resultKindOf(metadata) };
}

/** From this size on a named copy is a hard link: a second copy would cost real time and space. */
const LINK_BYTES = 64 * 2 ** 20;

/** The cache, and the named copies in `data/processed`. */
export class Store {
  readonly blobs: Blobs;
  readonly #paths: Paths;
  /** The results whose blobs have been found to be all there. */
  readonly #withBlobs = new Set<Hash>();
  readonly #index: Cache;
  readonly #onDamage: (error: EasydataError) => void;
  readonly #reported = new Set<string>();
  #idsByName: Map<unknown, Hash[]> | undefined;

  constructor(paths: Paths, onDamage: (error: EasydataError) => void) {
    this.blobs = new Blobs(paths);
    this.#paths = paths;
    this.#index = new Cache(paths.index, "store");
    this.#onDamage = onDamage;
  }

  cacheFile(id: Hash, extension: "dataset" | "metadata" | "saved" = "dataset"): string {
    return `${this.#paths.cache}${sep}${hexOf(id)}.${extension}`;
  }

  namedFile(name: string, extension: "dataset" | "metadata" = "dataset"): string {
    return `${this.#paths.processed}${sep}${name}.${extension}`;
  }

  /** Where to write a file that `commit` will take. */
  temporary(): string {
    return temporaryPath(this.#paths.cache);
  }

  /** The `.dataset` file of a result that is here in full, with the blobs that it owns. Changes nothing. */
  async find(ref: DatasetRef): Promise<string | undefined> {
    const path = await this.findFile(ref);
    if (!path || ref.kind.type !== "output" || this.#withBlobs.has(ref.id)) return path;
    if (!(await this.listingIn(path)).every((file) => this.blobs.has(file))) return undefined;
    this.#withBlobs.add(ref.id);
    return path;
  }

  /** Has `find` look at blobs again, because one has gone. */
  forgetBlobs(): void {
    this.#withBlobs.clear();
  }

  /** The files that a sound `.dataset` file lists. Throws for a name that would lead out of their folder. */
  async listingIn(path: string): Promise<FilesetFile[]> {
    const { readDatasetFile } = await import("../dataset/file/read.ts");
    const listing = listingOf(readDatasetFile(path).data) ?? [];
    const unsafe = listing.find((file) => !isSafeName(file.path));
    if (unsafe) throw damaged(path, `it lists ${JSON.stringify(unsafe.path)}, which is outside its folder`);
    return listing;
  }

  /** The path of a sound `.dataset` file, in the cache or in `data/processed`. Changes nothing. */
  async findFile({ metadata, id }: DatasetRef): Promise<string | undefined> {
    const cached = this.cacheFile(id);
    if (await this.#holds(cached, id, true)) return cached;
    const named = this.namedFile(metadata.dataset_name);
    return (await this.#holds(named, id, false)) ? named : undefined;
  }

  /** The sound `.dataset` file of the newest other result that has this one's name. */
  async findOtherVersion({ id, metadata }: DatasetRef): Promise<string | undefined> {
    const nameOf = (each: Hash): unknown => {
      const sidecar = parseOrUndefined(readTextIfExists(this.cacheFile(each, "metadata")));
      return isSealed(sidecar) && sidecar.dataset_name;
    };
    this.#idsByName ??= Map.groupBy(idsIn(this.#paths.cache), nameOf);
    const cached = this.#idsByName.get(metadata.dataset_name)?.map((each) => this.cacheFile(each)) ?? [];
    const storedAt = (path: string): number => statIfExists(path)?.ctimeMs ?? 0;
    for (const path of [...cached.sort((a, b) => storedAt(b) - storedAt(a)), this.namedFile(metadata.dataset_name)]) {
      const other = await this.claimOf(path);
      if (other && other.id !== id && (await this.#holds(path, other.id, false))) return path;
    }
    return undefined;
  }

  /** Like `find`, and it mends the cache from what it finds, where it may write. */
  async findAndMend(ref: DatasetRef): Promise<string | undefined> {
    const found = await this.find(ref);
    if (!found) return undefined;
    const cached = this.cacheFile(ref.id);
    try {
      if (found !== cached) this.#copy(found, cached, ref.id);
      this.#writeMetadata(this.cacheFile(ref.id, "metadata"), ref);
      return cached;
    } catch (error) {
      if (isForbidden(error) || !statIfExists(found)) return found;
      throw error;
    }
  }

  /** Takes a file that has just been written or verified into the cache. A sound file that is there already stays. */
  async commit(temporary: string, ref: DatasetRef): Promise<string> {
    try {
      const existing = await this.findAndMend(ref);
      if (existing) {
        discard(temporary);
        return existing;
      }
      this.#writeMetadata(this.cacheFile(ref.id, "metadata"), ref);
      this.#place(temporary, this.cacheFile(ref.id), ref.id);
      return this.cacheFile(ref.id);
    } catch (error) {
      discard(temporary);
      throw error;
    }
  }

  /** Keeps every clean-up off a dataset that no step can make again, whatever the pins of the day say. */
  markSaved({ metadata, id }: DatasetRef): void {
    const mark = this.cacheFile(id, "saved");
    if (!statIfExists(mark)) writeAtomic(mark, `${metadata.dataset_name}\n`);
  }

  /** Makes the named copy of a dataset that lies, sound, at `from`. With `saved`, the copy that it replaces was saved too. */
  async publish(ref: DatasetRef, from: string, { saved }: { saved: boolean }): Promise<void> {
    const name = ref.metadata.dataset_name;
    if (!(await this.#holds(this.namedFile(name), ref.id, false))) {
      await this.#keepNamed(name, saved);
      this.#copy(from, this.namedFile(name), ref.id);
    }
    this.#writeMetadata(this.namedFile(name, "metadata"), ref);
  }

  /** Removes a named copy. Its content stays in the cache. */
  async withdraw(name: string, { saved = false } = {}): Promise<void> {
    await this.#keepNamed(name, saved);
    remove(this.namedFile(name, "metadata"));
    remove(this.namedFile(name));
  }

  /** What a file says that it holds, unchecked; `undefined` if it is missing or makes no sense. */
  async claimOf(path: string): Promise<DatasetRef | undefined> {
    if (!statIfExists(path)) return undefined;
    const { readDatasetMetadata } = await import("../dataset/file/read.ts");
    try {
      return refOf(readDatasetMetadata(path));
    } catch (error) {
      if (hasCode(error, "DAMAGED_FILE") || isMissing(error)) return undefined;
      throw error;
    }
  }

  /** Checks every byte now, whatever the index says. Throws if the file is not the dataset with that id. */
  async verify(path: string, id: Hash, { remember = true } = {}): Promise<void> {
    const { verifyDatasetFile } = await import("../dataset/file/read.ts");
    const startedAt = Date.now();
    const before = statIfExists(path);
    if (before && remember) this.#index.set(path, signatureOf(before), "unchecked");
    const { metadata, stats } = verifyDatasetFile(path);
    if (idOf(metadata) !== id) throw damaged(path, "it holds another dataset");
    if (remember && Math.abs(startedAt - stats.mtimeMs) > CLOCK_TICK_MS) this.#index.set(path, signatureOf(stats), id);
  }

  /** Removes what killed processes left. */
  sweep(): void {
    for (const folder of [this.#paths.cache, this.#paths.processed]) sweepTemporaries(folder);
    sweepIndex(this.#paths.index);
  }

  saveIndex(options: { prune?: boolean } = {}): void {
    if (options.prune) this.#index.prune((path) => statIfExists(path) !== undefined);
    else this.#index.save();
  }

  #known(path: string, stats = statIfExists(path)): string | undefined {
    return stats && this.#index.get(path, signatureOf(stats));
  }

  /** A named copy may rightly hold another version, so there a different id is no damage. */
  async #holds(path: string, id: Hash, namedById: boolean): Promise<boolean> {
    const stats = statIfExists(path);
    if (!stats) return false;
    const known = this.#known(path, stats);
    if (isHash(known)) return known === id;
    try {
      const claim = namedById ? undefined : await this.claimOf(path);
      if (claim && claim.id !== id) return false;
      await this.verify(path, id);
      return true;
    } catch (error) {
      if (isMissing(error)) return false;
      if (!hasCode(error, "DAMAGED_FILE")) throw error;
      if (!this.#reported.has(path)) this.#onDamage(error);
      this.#reported.add(path);
      return false;
    }
  }

  /** A named copy may be the last one of an earlier result. Throws for a newer format, which must not be replaced. */
  async #keepNamed(name: string, saved: boolean): Promise<void> {
    const old = await this.claimOf(this.namedFile(name));
    if (old && saved) this.markSaved(old);
    if (old && !statIfExists(this.cacheFile(old.id))) await this.findAndMend(old);
  }

  #writeMetadata(path: string, { metadata, id }: DatasetRef): void {
    const before = statIfExists(path);
    if (before && this.#known(path, before) === id) return;
    const text = metadataText(metadata);
    const isRight = before !== undefined && readTextIfExists(path) === text;
    if (!isRight) writeAtomic(path, text);
    // Setting the time of a file that needs none would make it new to every other machine that shares the folder.
    const isOldEnough = isRight && Date.now() - before.mtimeMs > CLOCK_TICK_MS;
    try {
      if (!isOldEnough) backdate(path);
      this.#remember(path, id);
    } catch {
      // Someone else's file: it is compared again next time.
    }
  }

  #copy(from: string, to: string, id: Hash): void {
    const temporary = temporaryPath(dirname(to));
    try {
      const stats = statSync(from);
      const wasKnown = this.#known(from, stats) === id;
      const linked = stats.size >= LINK_BYTES && tryLink(from, temporary);
      if (!linked) inFolder(dirname(to), () => copyFileSync(from, temporary, constants.COPYFILE_FICLONE));
      this.#place(temporary, to, id);
      // A new link moves the times of the file under both of its names.
      if (linked && wasKnown) this.#remember(from, id);
    } catch (error) {
      throw fileError("write", to, error);
    } finally {
      discard(temporary);
    }
  }

  #place(temporary: string, path: string, id: Hash): void {
    try {
      backdate(temporary);
      moveIntoPlace(temporary, path);
      this.#remember(path, id);
    } catch (error) {
      throw fileError("write", path, error);
    }
  }

  #remember(path: string, id: Hash): void {
    this.#index.set(path, signatureOf(statSync(path)), id);
  }
}

function tryLink(from: string, to: string): boolean {
  try {
    inFolder(dirname(to), () => linkSync(from, to));
    return true;
  } catch {
    return false;
  }
}
