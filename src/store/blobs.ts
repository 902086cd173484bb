import { constants, mkdirSync, readFileSync, type Stats, statSync } from "node:fs";
import { copyFile } from "node:fs/promises";
import { dirname, join, sep } from "node:path";
import { backdate, discard, inFolder, moveIntoPlace, temporaryPath, writeNewFile } from "../base/disk/atomic.ts";
import { readIfExists, statIfExists } from "../base/disk/files.ts";
import { isSettled, signatureOf } from "../base/disk/observations.ts";
import { errnoOf, fileError, isMissing } from "../base/disk/system-errors.ts";
import { type Hash, hexOf } from "../base/hash.ts";
import type { Paths } from "../catalog/settings.ts";
import { BLOB_FOLDER } from "./cache-folder.ts";
import { type Content, contentOf, contentOfBytes, copyAndHash, copyWhole, PIECE_BYTES } from "./file-hashes.ts";
import { Cache } from "./index.ts";

/** Hashing takes twice as long as copying. From this size on, that is worth an entry in an index. */
const BELIEVED_BYTES = 64 * 2 ** 20;

/**
 * The files that results list, each stored once under the hash of its bytes.
 * A blob is hashed again when it is copied out, so one that was damaged never reaches anybody.
 * A large one is believed as a dataset's file is: if it is untouched since edata wrote or hashed it in this boot.
 */
export class Blobs {
  readonly #cache: string;
  readonly #folder: string;
  readonly #believed: Cache;

  constructor({ cache, index }: Pick<Paths, "cache" | "index">) {
    this.#cache = cache;
    this.#believed = new Cache(index, "blobs");
    this.#folder = join(cache, BLOB_FOLDER);
  }

  pathOf(hash: Hash): string {
    return this.#folder + sep + hexOf(hash);
  }

  /** Whether a blob of the right size is there. Its bytes are not read. */
  has({ hash, size }: Content): boolean {
    return statIfExists(this.pathOf(hash))?.size === size;
  }

  /** Reads a blob, and tells whether it has the right bytes. */
  async isSound(content: Content): Promise<boolean> {
    return this.has(content) && (await contentOf(this.pathOf(content.hash))).hash === content.hash;
  }

  /** Stores a copy of a file that has about this size. */
  async put(path: string, size: number): Promise<Content> {
    try {
      return size <= PIECE_BYTES ? this.#putBytes(readFileSync(path)) : await this.#putInPieces(path);
    } catch (error) {
      throw fileError("write", this.#folder, error);
    }
  }

  /** Copies a blob to a new file. If it is missing or damaged, there is then no such blob and no such file. */
  async copyOut(content: Content, to: string): Promise<boolean> {
    const from = this.pathOf(content.hash);
    try {
      const hash = content.size <= PIECE_BYTES ? copyWhole(from, to) : await this.#copyLarge(from, to);
      if (hash === content.hash) return true;
    } catch (error) {
      discard(to);
      if (!isMissing(error) || statIfExists(from)) throw fileError("write", dirname(to), error);
    }
    discard(to);
    discard(from);
    return false;
  }

  /**
   * A new small blob is written under its own name at once, because a rename would cost as much again.
   * One that a killed process has torn is like one that a power cut has torn: it has the wrong size or hash.
   */
  #putBytes(bytes: Uint8Array): Content {
    const content = contentOfBytes(bytes);
    const target = this.pathOf(content.hash);
    try {
      writeNewFile(target, bytes);
    } catch (error) {
      if (errnoOf(error) !== "EEXIST") throw error;
      if (!readIfExists(target)?.equals(bytes)) this.#replace(target, bytes);
    }
    return content;
  }

  #replace(target: string, bytes: Uint8Array): void {
    const temporary = temporaryPath(this.#cache);
    try {
      writeNewFile(temporary, bytes);
      moveIntoPlace(temporary, target);
    } finally {
      discard(temporary);
    }
  }

  async #putInPieces(path: string): Promise<Content> {
    const temporary = temporaryPath(this.#cache);
    try {
      const content = await copyAndHash(path, temporary);
      const target = this.pathOf(content.hash);
      backdate(temporary);
      inFolder(this.#folder, () => moveIntoPlace(temporary, target));
      this.#believe(target, statSync(target), content.hash);
      return content;
    } finally {
      discard(temporary);
    }
  }

  /** Gives the hash of what was copied. */
  async #copyLarge(from: string, to: string): Promise<string> {
    const before = statSync(from);
    const believedHash = this.#believed.get(from, signatureOf(before));
    if (believedHash) {
      mkdirSync(dirname(to), { recursive: true });
      await copyFile(from, to, constants.COPYFILE_FICLONE);
      const isUnchanged = signatureOf(statSync(from)) === signatureOf(before);
      return isUnchanged ? believedHash : (await contentOf(to)).hash;
    }
    const wasSettled = isSettled(before);
    const { hash } = await copyAndHash(from, to);
    if (wasSettled) this.#believe(from, before, hash);
    return hash;
  }

  #believe(path: string, stats: Stats, hash: Hash): void {
    if (stats.size < BELIEVED_BYTES) return;
    this.#believed.set(path, signatureOf(stats), hash);
    this.#believed.prune((blob) => statIfExists(blob) !== undefined);
  }
}
