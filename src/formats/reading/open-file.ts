import { closeSync, fstatSync, openSync, readSync } from "node:fs";
import { fileError } from "../../base/disk/system-errors.ts";
import type { InputFile } from "./reader.ts";

/** The most that the runtime holds in one buffer. */
export const LARGEST_BUFFER = 2 ** 32;
/** One call of `readSync` takes a length that fits in 31 bits. */
const LARGEST_READ = 2 ** 30;

/** A file that is open for reading at any position, to be held with `using`. */
export class OpenFile {
  readonly #path: string;
  readonly #descriptor: number;
  #size: number | undefined;

  constructor(file: InputFile) {
    this.#path = file.path;
    try {
      this.#descriptor = openSync(file.path, "r");
    } catch (error) {
      throw fileError("read", file.path, error);
    }
  }

  get size(): number {
    this.#size ??= fstatSync(this.#descriptor).size;
    return this.#size;
  }

  /** Fills `bytes` as far as the file goes, and says how far that is. */
  readInto(bytes: Uint8Array, position: number): number {
    try {
      let filled = 0;
      while (filled < bytes.length) {
        const wanted = Math.min(bytes.length - filled, LARGEST_READ);
        const count = readSync(this.#descriptor, bytes, filled, wanted, position + filled);
        if (count === 0) break;
        filled += count;
      }
      return filled;
    } catch (error) {
      throw fileError("read", this.#path, error);
    }
  }

  /** Reads `length` bytes, or fewer where the file ends. They start at offset 0 of an ArrayBuffer that nothing shares. */
  read(position: number, length: number): Buffer<ArrayBuffer> {
    if (!Number.isSafeInteger(position) || position < 0) throw new RangeError("an offset lies outside the file");
    const bytes = Buffer.allocUnsafeSlow(Math.max(0, Math.min(length, this.size - position)));
    return bytes.subarray(0, this.readInto(bytes, position));
  }

  [Symbol.dispose](): void {
    closeSync(this.#descriptor);
  }
}
