import { LARGEST_BUFFER, OpenFile } from "../reading/open-file.ts";
import { badInput, type InputFile } from "../reading/reader.ts";

export function wholeFile(file: InputFile): Buffer {
  using open = new OpenFile(file);
  if (open.size > LARGEST_BUFFER) throw badInput(file, "it is larger than 4 GiB", { hint: "Convert it to Parquet." });
  return open.read(0, open.size);
}

/** The bytes before the first zero, which ends a text in a field of fixed width. */
export function beforeZero(bytes: Buffer): Buffer {
  const end = bytes.indexOf(0);
  return end < 0 ? bytes : bytes.subarray(0, end);
}

/** Reads bytes in order, and throws where they end too soon. */
export class Cursor {
  position = 0;
  readonly #bytes: Buffer;
  readonly #view: DataView;

  constructor(
    bytes: Buffer,
    public littleEndian = true,
  ) {
    this.#bytes = bytes;
    this.#view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  }

  get remaining(): number {
    return this.#bytes.length - this.position;
  }

  /** Checks a size that the file declares, before anything is set aside for it. */
  require(length: number): void {
    if (!(length >= 0 && length <= this.remaining)) throw new Error("it ends before its data does");
  }

  /** Moves on, and gives the position that it was at. */
  skip(length: number): number {
    this.require(length);
    this.position += length;
    return this.position - length;
  }

  bytes(length: number): Buffer {
    return this.#bytes.subarray(this.skip(length), this.position);
  }

  ascii(length: number): string {
    return this.bytes(length).toString("latin1");
  }

  /** Whether this text comes next. If so, it is passed over. */
  accept(text: string): boolean {
    const isNext = this.#bytes.toString("latin1", this.position, this.position + text.length) === text;
    if (isNext) this.position += text.length;
    return isNext;
  }

  expect(text: string): void {
    this.require(text.length);
    if (!this.accept(text)) throw new Error(`${text} is missing at byte ${this.position}`);
  }

  /** An unsigned integer of so many bytes. It is exact up to 2^53. */
  uint(length: number): number {
    const start = this.skip(length);
    let value = 0;
    for (let i = 0; i < length; i++) {
      value = value * 256 + this.#view.getUint8(start + (this.littleEndian ? length - 1 - i : i));
    }
    return value;
  }

  int8(): number {
    return this.#view.getInt8(this.skip(1));
  }

  int16(): number {
    return this.#view.getInt16(this.skip(2), this.littleEndian);
  }

  int32(): number {
    return this.#view.getInt32(this.skip(4), this.littleEndian);
  }

  int64(): bigint {
    return this.#view.getBigInt64(this.skip(8), this.littleEndian);
  }

  float32(): number {
    return this.#view.getFloat32(this.skip(4), this.littleEndian);
  }

  float64(): number {
    return this.#view.getFloat64(this.skip(8), this.littleEndian);
  }

  /** Reads so many items, each of at least `itemBytes`. */
  list<T>(count: number, itemBytes: number, read: () => T): T[] {
    this.require(count * itemBytes);
    return Array.from({ length: count }, read);
  }
}
