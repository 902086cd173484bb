import type { Hash, ValueAlgorithm } from "../base/hash.ts";
import { createHasher, type Hasher } from "../base/hasher.ts";

const SCRATCH_BYTES = 1 << 16;

const QUIET_NAN: Record<number, number[]> = { 2: [0, 0x7e], 4: [0, 0, 0xc0, 0x7f], 8: [0, 0, 0, 0, 0, 0, 0xf8, 0x7f] };

/** Hashing never pauses, so all streams can share one buffer. */
const scratch = Buffer.allocUnsafeSlow(SCRATCH_BYTES);
const view = new DataView(scratch.buffer);

/** Feeds a hasher the primitives of the canonical encoding (docs/file-format.md), in large pieces. */
export class CanonicalStream {
  readonly #hasher: Hasher;
  #used = 0;

  constructor(algorithm: ValueAlgorithm) {
    this.#hasher = createHasher(algorithm);
  }

  byte(value: number): void {
    scratch[this.#reserve(1)] = value;
  }

  tag(letter: string): void {
    this.byte(letter.charCodeAt(0));
  }

  uint32(value: number): void {
    view.setUint32(this.#reserve(4), value, true);
  }

  count(value: number): void {
    this.uint32(value % 2 ** 32);
    this.uint32(Math.floor(value / 2 ** 32));
  }

  float(value: number): void {
    const at = this.#reserve(8);
    if (Number.isNaN(value)) scratch.set(QUIET_NAN[8] ?? [], at);
    else view.setFloat64(at, value, true);
  }

  text(value: string): void {
    const length = Buffer.byteLength(value);
    this.count(length);
    if (length > SCRATCH_BYTES) this.bytes(Buffer.from(value));
    else scratch.write(value, this.#reserve(length), length);
  }

  bytes(bytes: Uint8Array): void {
    if (bytes.length < 256) {
      scratch.set(bytes, this.#reserve(bytes.length));
    } else {
      this.#flush();
      this.#hasher.update(bytes);
    }
  }

  /** Processors differ in the bits of the NaN that they compute, so every NaN is hashed as the same one. */
  floats(bytes: Uint8Array, width: number): void {
    for (let at = 0; at < bytes.length; at += SCRATCH_BYTES) {
      const piece = bytes.subarray(at, at + SCRATCH_BYTES);
      this.bytes(withQuietNaNs(piece, width));
    }
  }

  digest(): Hash {
    this.#flush();
    return this.#hasher.digest();
  }

  #reserve(length: number): number {
    if (this.#used + length > SCRATCH_BYTES) this.#flush();
    this.#used += length;
    return this.#used - length;
  }

  #flush(): void {
    this.#hasher.update(scratch.subarray(0, this.#used));
    this.#used = 0;
  }
}

function withQuietNaNs(piece: Uint8Array, width: number): Uint8Array {
  const Floats = width === 8 ? Float64Array : width === 4 ? Float32Array : Float16Array;
  const floats = new Floats(piece.buffer as ArrayBuffer, piece.byteOffset, piece.length / width);
  if (!floats.includes(Number.NaN)) return piece;
  const copy = new Uint8Array(piece);
  const quiet = QUIET_NAN[width] ?? [];
  for (let i = 0; i < floats.length; i++) {
    if (Number.isNaN(floats[i])) for (let k = 0; k < width; k++) copy[i * width + k] = quiet[k] ?? 0;
  }
  return copy;
}
