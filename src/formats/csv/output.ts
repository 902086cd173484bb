import { copyBytes, uninitialized, viewOf } from "../../dataset/table/bytes.ts";

const FIRST_CAPACITY = 1 << 19;
const ZERO = "0".charCodeAt(0);
const A_BILLION = 1e9;
/** The two digits of each number below 100, as one little-endian word. */
const DIGIT_PAIRS = Uint16Array.from({ length: 100 }, (_, n) => ZERO + Math.floor(n / 10) + ((ZERO + (n % 10)) << 8));

/** Text that is put together as bytes, without a string for each cell. */
export class Output {
  length = 0;
  #bytes = uninitialized(FIRST_CAPACITY);
  #view = viewOf(this.#bytes);

  /** What has been written. The output is empty again afterwards. */
  take(): Uint8Array {
    const taken = this.#bytes.slice(0, this.length);
    this.length = 0;
    return taken;
  }

  byte(value: number): void {
    this.#reserve(1);
    this.#bytes[this.length++] = value;
  }

  bytes(from: DataView, start: number, length: number): void {
    this.#reserve(length);
    copyBytes(from, start, this.#view, this.length, length);
    this.length += length;
  }

  ascii(text: string): void {
    this.#reserve(text.length);
    const bytes = this.#bytes;
    for (let i = 0; i < text.length; i++) bytes[this.length + i] = text.charCodeAt(i);
    this.length += text.length;
  }

  text(text: string): void {
    this.#reserve(Buffer.byteLength(text));
    this.length += ENCODER.encodeInto(text, this.#bytes.subarray(this.length)).written;
  }

  /** A safe integer that is not negative. */
  whole(value: number): void {
    if (value < A_BILLION) {
      this.digits(value | 0, digitCount(value | 0));
      return;
    }
    const low = value % A_BILLION;
    this.whole((value - low) / A_BILLION);
    this.digits(low | 0, 9);
  }

  /** The last `count` digits of a number below a billion, with zeros before it if need be. */
  digits(value: number, count: number): void {
    this.#reserve(count);
    const start = this.length;
    let rest = value | 0;
    let at = start + count;
    for (; at - start >= 2; at -= 2) {
      const hundreds = (rest / 100) | 0;
      this.#view.setUint16(at - 2, DIGIT_PAIRS[rest - hundreds * 100] ?? 0, true);
      rest = hundreds;
    }
    if (at > start) this.#bytes[start] = ZERO + rest;
    this.length += count;
  }

  dropTrailingZeros(): void {
    while (this.#bytes[this.length - 1] === ZERO) this.length--;
  }

  /** Puts a few bytes before all that was written from `start` on. */
  insert(start: number, text: string): void {
    this.#reserve(text.length);
    this.#bytes.copyWithin(start + text.length, start, this.length);
    ENCODER.encodeInto(text, this.#bytes.subarray(start));
    this.length += text.length;
  }

  #reserve(count: number): void {
    if (this.length + count > this.#bytes.length) this.#grow(count);
  }

  #grow(count: number): void {
    const larger = uninitialized(2 * this.length + count);
    larger.set(this.#bytes.subarray(0, this.length));
    this.#bytes = larger;
    this.#view = viewOf(larger);
  }
}

const ENCODER = new TextEncoder();

function digitCount(value: number): number {
  let count = 1;
  for (let power = 10; power <= value; power *= 10) count++;
  return count;
}
