import { markedEncoding } from "../../base/text.ts";
import { OpenFile } from "./open-file.ts";
import { badInput, type InputFile } from "./reader.ts";

const PIECE = 1 << 20;
const UTF8_MARK_BYTES = 3;

/** A text file of any encoding as a stream of UTF-8, without its byte-order mark. To be held with `using`. */
export class Utf8Stream {
  readonly #file: InputFile;
  readonly #open: OpenFile;
  readonly #decoder: TextDecoder | undefined;
  #position = 0;
  #pending: Buffer = Buffer.alloc(0);
  #ended = false;

  constructor(file: InputFile, encoding: string) {
    this.#file = file;
    this.#open = new OpenFile(file);
    if (encoding !== "utf-8") this.#decoder = new TextDecoder(encoding as Bun.Encoding, { fatal: true });
    else if (markedEncoding(this.#open.read(0, UTF8_MARK_BYTES)) === "utf-8") this.#position = UTF8_MARK_BYTES;
  }

  /** Fills `bytes` as far as the text goes, and says how far that is. */
  readInto(bytes: Uint8Array): number {
    if (!this.#decoder) {
      const count = this.#open.readInto(bytes, this.#position);
      this.#position += count;
      return count;
    }
    let filled = 0;
    while (filled < bytes.length && (this.#pending.length > 0 || !this.#ended)) {
      if (this.#pending.length === 0) this.#pending = this.#decodeMore(this.#decoder);
      const count = this.#pending.copy(bytes, filled);
      this.#pending = this.#pending.subarray(count);
      filled += count;
    }
    return filled;
  }

  #decodeMore(decoder: TextDecoder): Buffer {
    const piece = this.#open.read(this.#position, PIECE);
    this.#position += piece.length;
    this.#ended = piece.length < PIECE;
    try {
      return Buffer.from(decoder.decode(piece, { stream: !this.#ended }));
    } catch (cause) {
      const hint = 'Set the option "encoding" to what the file was saved in. If it is cut short, get it again.';
      throw badInput(this.#file, `it is not valid ${decoder.encoding}`, { hint, cause });
    }
  }

  [Symbol.dispose](): void {
    this.#open[Symbol.dispose]();
  }
}
