import { closeSync, fstatSync, openSync, readSync } from "node:fs";
import bitIterator from "unbzip2-stream/lib/bit_iterator.js";
import bzip2 from "unbzip2-stream/lib/bzip2.js";

const PIECE_BYTES = 1 << 18;
/** A stream's header gives the size of its blocks in this unit. */
const BLOCK_SIZE_UNIT = 100_000;

/**
 * Drives the package's decoder block by block. Its own stream has no back-pressure: it decodes all that one piece of
 * input holds before it yields, and 100 kB of bzip2 can hold 100 GB.
 */
export async function* bunzip2(path: string): AsyncGenerator<Buffer> {
  const fd = openSync(path, "r");
  try {
    const { size } = fstatSync(fd);
    const input = Buffer.allocUnsafe(PIECE_BYTES);
    const bits = bitIterator(() => {
      const count = readSync(fd, input);
      if (count === 0) throw new Error("unexpected end of file");
      return input.subarray(0, count);
    });
    const output = new Output();
    while (bits.bytesRead < size) {
      const work = new Int32Array(BLOCK_SIZE_UNIT * bzip2.header(bits));
      let crc: number | null = 0;
      while (crc !== null) {
        crc = bzip2.decompress(bits, output.put, work, work.length, crc);
        yield* output.take();
        // Decoding blocks the event loop, so signals and timers get a turn between blocks.
        await new Promise(setImmediate);
      }
    }
  } catch (error) {
    // The decoder's own messages would tell a user nothing.
    throw error instanceof Error && error.name === "Bzip2Error" ? new Error("bad bzip2 data") : error;
  } finally {
    closeSync(fd);
  }
}

class Output {
  #full: Buffer[] = [];
  #piece = Buffer.allocUnsafe(PIECE_BYTES);
  #length = 0;

  readonly put = (byte: number): void => {
    this.#piece[this.#length++] = byte;
    if (this.#length === PIECE_BYTES) this.#close();
  };

  take(): Buffer[] {
    if (this.#length > 0) this.#close();
    return this.#full.splice(0);
  }

  #close(): void {
    this.#full.push(this.#piece.subarray(0, this.#length));
    this.#piece = Buffer.allocUnsafe(PIECE_BYTES);
    this.#length = 0;
  }
}
