// Hashing a file of any size, and copying it on the way.
import { closeSync, constants, copyFileSync, openSync, readFileSync, readSync, statSync, write } from "node:fs";
import { dirname } from "node:path";
import { promisify } from "node:util";
import { inFolder, writeNewFile } from "../base/disk/atomic.ts";
import { type Hash, hashOnce } from "../base/hash.ts";

/** A file up to this size is read whole. A larger one goes in pieces of this size. */
export const PIECE_BYTES = 4 * 2 ** 20;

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
