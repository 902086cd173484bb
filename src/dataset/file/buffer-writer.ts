import { write, writeSync } from "node:fs";
import { dirname } from "node:path";
import { fileError } from "../../base/disk/system-errors.ts";
import type { Hash } from "../../base/hash.ts";
import { createHasher } from "../../base/hasher.ts";
import { FileBuffers, type OpenFile } from "./buffers.ts";
import { aligned, type BufferEntry, PREAMBLE_BYTES } from "./layout.ts";

/** From this size of file on, another thread writes the buffers while this one goes on working. */
const BACKGROUND_BYTES = 4 * 2 ** 20;
const SMALL_PIECE_BYTES = 1024;
const MAX_WRITE_BYTES = 2 ** 30;
/** Each write on its way takes some memory, and a long table has many thousands. */
const MOST_WRITES = 4096;

/** Appends buffers to a new `.dataset` file, from the memory that they are in: storing makes no second copy. */
export class BufferWriter {
  readonly entries: BufferEntry[] = [];
  end = PREAMBLE_BYTES;
  readonly #file: OpenFile;
  #writes: Promise<void>[] = [];
  #fault: unknown;

  constructor(file: OpenFile) {
    this.#file = file;
  }

  /** Starts to write one buffer, and gives its index. The pieces must not change until `settle` has returned. */
  add(pieces: readonly Uint8Array[]): number {
    const offset = this.end;
    const length = pieces.reduce((sum, piece) => sum + piece.length, 0);
    this.end = aligned(offset + length);
    let position = offset;
    for (const piece of pieces) {
      const inBackground = this.end >= BACKGROUND_BYTES && piece.length > SMALL_PIECE_BYTES;
      if (inBackground) this.#writes.push(this.#writeInBackground(piece, position));
      else this.writeAt(piece, position);
      position += piece.length;
    }
    return this.entries.push([offset, length, checksumOf(pieces)]) - 1;
  }

  writeAt(bytes: Uint8Array, position: number): void {
    try {
      for (let done = 0; done < bytes.length; ) {
        done += writeSync(this.#file.fd, bytes, done, Math.min(bytes.length - done, MAX_WRITE_BYTES), position + done);
      }
    } catch (error) {
      throw fileError("write", dirname(this.#file.path), error);
    }
  }

  /** Waits for the writes that are on their way. The file must not be closed before that, even after an error. */
  async idle(): Promise<void> {
    await Promise.all(this.#writes.splice(0));
  }

  /** Waits for the writes that are on their way, and throws if one has failed. */
  async settle(): Promise<void> {
    await this.idle();
    if (this.#fault) throw fileError("write", dirname(this.#file.path), this.#fault);
  }

  /** Waits only if very many writes are on their way. */
  async catchUp(): Promise<void> {
    if (this.#writes.length > MOST_WRITES) await this.settle();
  }

  /** The buffers so far, as they are in the file. */
  async written(): Promise<FileBuffers> {
    await this.settle();
    return new FileBuffers(this.#file, [...this.entries]);
  }

  async #writeInBackground(bytes: Uint8Array, position: number): Promise<void> {
    for (let done = 0; done < bytes.length && !this.#fault; ) {
      const piece = bytes.subarray(done, done + MAX_WRITE_BYTES);
      done += await new Promise<number>((resolve) => {
        write(this.#file.fd, piece, 0, piece.length, position + done, (error, count) => {
          this.#fault ??= error;
          resolve(error ? 0 : count);
        });
      });
    }
  }
}

function checksumOf(pieces: readonly Uint8Array[]): Hash {
  const hasher = createHasher("xxh64");
  for (const piece of pieces) hasher.update(piece);
  return hasher.digest();
}
