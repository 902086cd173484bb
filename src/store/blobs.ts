import {
  closeSync,
  constants,
  copyFileSync,
  openSync,
  readFileSync,
  readSync,
  statSync,
  write,
  writeFileSync,
} from "node:fs";
import { dirname, join, sep } from "node:path";
import { promisify } from "node:util";
import { discard, inFolder, moveIntoPlace, temporaryPath } from "../base/disk/atomic.ts";
import { readIfExists, statIfExists } from "../base/disk/files.ts";
import { fileError, isMissing } from "../base/disk/system-errors.ts";
import { type Hash, hashOnce, hexOf } from "../base/hash.ts";
import { BLOB_FOLDER } from "./cache-folder.ts";

/** A file up to this size is read whole. A larger one goes in pieces of this size. */
const PIECE_BYTES = 4 * 2 ** 20;

const writeAsync = promisify(write);

/** What a file holds. */
export interface Content {
  size: number;
  hash: Hash;
}

/**
 * The files that results list, each stored once under the hash of its bytes.
 * A blob is hashed again whenever it is copied out, so one that was damaged never reaches anybody.
 */
export class Blobs {
  readonly #cache: string;
  readonly #folder: string;

  constructor(cache: string) {
    this.#cache = cache;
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
    const temporary = temporaryPath(this.#cache);
    try {
      const bytes = size <= PIECE_BYTES ? readFileSync(path) : undefined;
      const content = bytes ? contentOfBytes(bytes) : await copyAndHash(path, temporary);
      const target = this.pathOf(content.hash);
      if (bytes && this.has(content) && readIfExists(target)?.equals(bytes)) return content;
      if (bytes) inFolder(this.#cache, () => writeFileSync(temporary, bytes));
      inFolder(this.#folder, () => moveIntoPlace(temporary, target));
      return content;
    } catch (error) {
      discard(temporary);
      throw fileError("write", this.#folder, error);
    }
  }

  /** Copies a blob to a new file. If it is missing or damaged, there is then no such blob and no such file. */
  async copyOut({ hash, size }: Content, to: string): Promise<boolean> {
    const from = this.pathOf(hash);
    try {
      const bytes = size <= PIECE_BYTES ? readFileSync(from) : undefined;
      if (bytes) inFolder(dirname(to), () => writeFileSync(to, bytes, { flag: "wx" }));
      const copied = bytes ? contentOfBytes(bytes) : await copyAndHash(from, to);
      if (copied.hash === hash) return true;
    } catch (error) {
      discard(to);
      if (!isMissing(error) || statIfExists(from)) throw fileError("write", dirname(to), error);
    }
    discard(to);
    discard(from);
    return false;
  }
}

function contentOfBytes(bytes: Uint8Array): Content {
  return { size: bytes.length, hash: hashOnce("sha256", bytes) };
}

/** Reads a file of any size. */
export async function contentOf(path: string): Promise<Content> {
  if (statSync(path).size <= PIECE_BYTES) return contentOfBytes(readFileSync(path));
  // Between the pieces, the event loop gets its turn.
  return hashInPieces(path, () => new Promise(setImmediate));
}

/** Makes a reflink where the disk has them. Elsewhere, each piece is hashed while another thread writes it. */
async function copyAndHash(from: string, to: string): Promise<Content> {
  if (tryReflink(from, to)) return contentOf(to);
  const fd = inFolder(dirname(to), () => openSync(to, "w"));
  try {
    return await hashInPieces(from, async (piece) => {
      for (let done = 0; done < piece.length; ) done += (await writeAsync(fd, piece, done)).bytesWritten;
    });
  } finally {
    closeSync(fd);
  }
}

function tryReflink(from: string, to: string): boolean {
  try {
    inFolder(dirname(to), () => copyFileSync(from, to, constants.COPYFILE_FICLONE_FORCE));
    return true;
  } catch {
    return false;
  }
}

/** `use` gets each piece in turn, and has it to itself until it resolves. Meanwhile the next one is read and hashed. */
async function hashInPieces(path: string, use: (piece: Buffer) => Promise<unknown>): Promise<Content> {
  const hasher = new Bun.CryptoHasher("sha256");
  let buffer = Buffer.allocUnsafeSlow(PIECE_BYTES);
  let spare = Buffer.allocUnsafeSlow(PIECE_BYTES);
  let inUse: Promise<unknown> = Promise.resolve();
  let size = 0;
  const fd = openSync(path, "r");
  try {
    for (let count = readSync(fd, buffer); count > 0; count = readSync(fd, buffer)) {
      const piece = buffer.subarray(0, count);
      hasher.update(piece);
      await inUse;
      inUse = use(piece);
      size += count;
      [buffer, spare] = [spare, buffer];
    }
  } finally {
    closeSync(fd);
    await inUse;
  }
  return { size, hash: `sha256:${hasher.digest("hex")}` };
}
