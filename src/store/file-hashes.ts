// Hashing files of any size: with a cache for people's files, and on the way for those that are copied.

import {
  closeSync,
  constants,
  copyFileSync,
  openSync,
  readFileSync,
  readSync,
  type Stats,
  statSync,
  write,
} from "node:fs";
import { dirname } from "node:path";
import { promisify } from "node:util";
import { inFolder, writeNewFile } from "../base/disk/atomic.ts";
import { readIfExists, statIfExists } from "../base/disk/files.ts";
import { isSettled, Observations, signatureOf } from "../base/disk/observations.ts";
import { fileError } from "../base/disk/system-errors.ts";
import { failure, throwIfInterrupted } from "../base/errors.ts";
import { type FileAlgorithm, fileAlgorithmOf, type Hash, hashOnce, isHash } from "../base/hash.ts";
import { Cache } from "./index.ts";

/** A file up to this size is read whole. A larger one goes in pieces of this size. */
export const PIECE_BYTES = 4 * 2 ** 20;
const SMALL_PIECE_BYTES = 1 << 20;
const PIECES_BETWEEN_PAUSES = 64;
/** A larger file is not examined for converted line endings. */
const LARGEST_TEXT_BYTES = 64 << 20;
const NOT_CONVERTED = "not converted";
/** Some network disks give a file another inode on each machine. The index keeps this many of them. */
const MOST_INODES = 8;

/** What a file held at one moment. */
export interface FileState {
  path: string;
  size: number;
  hash: Hash;
  signature: string;
}

/** Hashes people's files, and reads none whose size, times and inode show that it is as it was. */
export class FileHashes {
  readonly #index: Cache;
  /** With `distrust`, the files that have been read by this very object. */
  readonly #reread: Set<string> | undefined;
  readonly #signal: AbortSignal | undefined;

  constructor(indexFolder: string, signal?: AbortSignal, options: { distrust?: boolean | undefined } = {}) {
    this.#reread = options.distrust ? new Set() : undefined;
    this.#index = new Cache(indexFolder, "files");
    this.#signal = signal;
  }

  /** `undefined` if there is no such file. With `reread`, the index is not believed. */
  async of(
    path: string,
    algorithm: FileAlgorithm = "sha256",
    options: { reread?: boolean } = {},
  ): Promise<FileState | undefined> {
    const stats = statIfExists(path);
    if (!stats) return undefined;
    if (!stats.isFile())
      throw failure("BAD_INPUT", "This is not an ordinary file", { location: { file: path }, hint: "Name a file." });
    const [key, signature] = [`${algorithm} ${path}`, signatureOf(stats)];
    const doubted = options.reread || (this.#reread && !this.#reread.has(key));
    this.#reread?.add(key);
    const sizeAndTimes = `${stats.size} ${stats.mtimeMs} ${stats.ctimeMs}`;
    const [inodeList, known] = this.#index.get(key, sizeAndTimes)?.split(" ") ?? [];
    const inodes = inodeList?.split(",") ?? [];
    const inode = String(stats.ino);
    if (!doubted && isHash(known) && inodes.includes(inode)) return { path, size: stats.size, hash: known, signature };
    // Decided before the read: a change during it then moves the times, and the entry never matches again.
    const settled = isSettled(stats);
    const hash = await this.#read(path, stats, algorithm);
    const sameContent = new Set([inode, ...(hash === known ? inodes : [])]);
    if (settled) this.#index.set(key, sizeAndTimes, `${[...sameContent].slice(0, MOST_INODES).join(",")} ${hash}`);
    return { path, size: stats.size, hash, signature };
  }

  /** The hash of a file with LF for CRLF, if it is as git checks it out; `undefined` for any other file. */
  async hashBeforeCheckout(path: string): Promise<Hash | undefined> {
    const stats = statIfExists(path);
    if (!stats?.isFile() || stats.size > LARGEST_TEXT_BYTES) return undefined;
    const [key, signature] = [`lf ${path}`, signatureOf(stats)];
    let known = this.#index.get(key, signature);
    if (known === undefined) {
      const settled = isSettled(stats);
      known = (await hashIfConverted(path)) ?? NOT_CONVERTED;
      if (settled) this.#index.set(key, signature, known);
    }
    return isHash(known) ? known : undefined;
  }

  /** The first of the files that has been written to since, even if it was then changed back. */
  async firstChanged(states: Iterable<FileState>): Promise<string | undefined> {
    for (const { path, hash, signature } of states) {
      const now = await this.of(path, fileAlgorithmOf(hash));
      if (now?.signature !== signature || now.hash !== hash) return path;
    }
    return undefined;
  }

  save(): void {
    this.#index.save();
  }

  /** Forgets the files that are gone. */
  prune(): void {
    this.#index.prune((key) => statIfExists(key.slice(key.indexOf(" ") + 1)) !== undefined);
  }

  /** It takes little memory and seldom pauses, because the files of thousands of steps may be asked for at once. */
  async #read(path: string, { size }: Stats, algorithm: FileAlgorithm): Promise<Hash> {
    let fd: number | undefined;
    try {
      if (size <= SMALL_PIECE_BYTES) return hashOnce(algorithm, readFileSync(path));
      fd = openSync(path, "r");
      const hasher = new Bun.CryptoHasher(algorithm);
      const piece = Buffer.allocUnsafeSlow(SMALL_PIECE_BYTES);
      for (let count = readSync(fd, piece), pieces = 1; count > 0; count = readSync(fd, piece), pieces++) {
        hasher.update(piece.subarray(0, count));
        if (pieces % PIECES_BETWEEN_PAUSES === 0) await new Promise(setImmediate);
        throwIfInterrupted(this.#signal);
      }
      return `${algorithm}:${hasher.digest("hex")}`;
    } catch (error) {
      throw fileError("read", path, error);
    } finally {
      if (fd !== undefined) closeSync(fd);
    }
  }
}

async function hashIfConverted(path: string): Promise<Hash | undefined> {
  const bytes = readIfExists(path);
  if (!bytes?.includes("\r\n")) return undefined;
  Observations.incomplete();
  const { isConvertedCheckout } = await import("./git.ts");
  const withLf = Buffer.from(bytes.toString("latin1").replaceAll("\r\n", "\n"), "latin1");
  return isConvertedCheckout(path, { bytes, withLf }) ? hashOnce("sha256", withLf) : undefined;
}

const writeAsync = promisify(write);

/** What a file holds. */
export interface Content {
  size: number;
  hash: Hash;
}

/** Copies a small file, and gives the hash of what was copied. */
export function copyWhole(from: string, to: string): Hash {
  const bytes = readFileSync(from);
  writeNewFile(to, bytes);
  return contentOfBytes(bytes).hash;
}

export function contentOfBytes(bytes: Uint8Array): Content {
  return { size: bytes.length, hash: hashOnce("sha256", bytes) };
}

/** Reads a file of any size. */
export async function contentOf(path: string): Promise<Content> {
  if (statSync(path).size <= PIECE_BYTES) return contentOfBytes(readFileSync(path));
  // Between the pieces, the event loop gets its turn.
  return hashInPieces(path, () => new Promise(setImmediate));
}

/** Makes a reflink where the disk has them. Elsewhere, each piece is hashed while another thread writes it. */
export async function copyAndHash(from: string, to: string): Promise<Content> {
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
