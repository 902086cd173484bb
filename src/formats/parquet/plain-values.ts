// Parquet's PLAIN encoding of a batch's values, in the physical types that write-parquet.ts declares.
import { type DataType, DateUnit, TimeUnit, Type } from "@uwdata/flechette";
import {
  bitAt,
  copyBytes,
  isNullAt,
  NO_BYTES,
  type RawBatch,
  setBit,
  uninitialized,
  valueBytes,
  viewOf,
} from "../../dataset/table/batch.ts";
import { fixedWidth } from "../../dataset/table/types.ts";
import { bytesOf } from "../../dataset/typed-arrays.ts";
import { A_DAY_MS, INFINITE } from "../values.ts";

type Numbers = Int32Array | Uint32Array | BigInt64Array | BigUint64Array | Float32Array | Float64Array;

export interface PlainValues {
  bytes: Uint8Array;
  /** For numbers, dates and times. Readers skip the row groups whose range a filter rules out. */
  range?: { min_value: number | bigint; max_value: number | bigint } | undefined;
}

/** The values that are not null. */
export function plainValues(type: DataType, batch: RawBatch): PlainValues {
  switch (type.typeId) {
    case Type.Null:
      return { bytes: NO_BYTES };
    case Type.Bool:
      return { bytes: presentBits(batch) };
    case Type.Utf8:
    case Type.Binary:
      return { bytes: withLengths(batch) };
    case Type.FixedSizeBinary:
      return { bytes: presentBytes(batch, type.stride) };
    case Type.Decimal:
      return { bytes: bigEndian(presentBytes(batch, type.bitWidth / 8), type.bitWidth / 8) };
    default: {
      const numbers = physicalNumbers(type, presentBytes(batch, fixedWidth(type) ?? 0));
      return { bytes: bytesOf(numbers), range: rangeOf(numbers) };
    }
  }
}

function presentBits(batch: RawBatch): Uint8Array {
  const bits = valueBytes(batch);
  const present = new Uint8Array(Math.ceil((batch.length - batch.nullCount) / 8));
  for (let row = 0, at = 0; row < batch.length; row++) {
    if (isNullAt(batch, row)) continue;
    if (bitAt(bits, row)) setBit(present, at);
    at++;
  }
  return present;
}

function presentBytes(batch: RawBatch, width: number): Uint8Array {
  const { length, nullCount, validity } = batch;
  const bytes = valueBytes(batch).subarray(0, length * width);
  if (nullCount === 0 || !validity) return bytes;
  const present = uninitialized((length - nullCount) * width);
  const [from, to] = [viewOf(bytes), viewOf(present)];
  for (let row = 0, at = 0; row < length; row++) {
    if (!bitAt(validity, row)) continue;
    copyBytes(from, row * width, to, at, width);
    at += width;
  }
  return present;
}

/** Each value after its length. */
function withLengths(batch: RawBatch): Uint8Array {
  const { length, nullCount } = batch;
  const offsets = batch.offsets as Int32Array;
  const validity = nullCount > 0 ? batch.validity : undefined;
  const bytes = uninitialized((offsets[length] ?? 0) - (offsets[0] ?? 0) + 4 * (length - nullCount));
  const [from, to] = [viewOf(valueBytes(batch)), viewOf(bytes)];
  for (let row = 0, at = 0; row < length; row++) {
    if (validity && !bitAt(validity, row)) continue;
    const start = offsets[row] ?? 0;
    const size = (offsets[row + 1] ?? 0) - start;
    to.setInt32(at, size, true);
    copyBytes(from, start, to, at + 4, size);
    at += 4 + size;
  }
  return bytes;
}

function bigEndian(bytes: Uint8Array, width: number): Uint8Array {
  const swapped = new Uint8Array(bytes.length);
  for (let at = 0; at < bytes.length; at += width) {
    for (let k = 0; k < width; k++) swapped[at + k] = bytes[at + width - 1 - k] ?? 0;
  }
  return swapped;
}

function physicalNumbers(type: DataType, bytes: Uint8Array): Numbers {
  const count = bytes.length / (fixedWidth(type) ?? 1);
  const as = <T>(Class: new (buffer: ArrayBuffer, at: number, count: number) => T): T =>
    new Class(bytes.buffer as ArrayBuffer, bytes.byteOffset, count);
  const isInSeconds = (type.typeId === Type.Time || type.typeId === Type.Timestamp) && type.unit === TimeUnit.SECOND;
  switch (type.typeId) {
    case Type.Int:
      return type.bitWidth < 32
        ? new Int32Array(as<Int16Array>(type.values as never))
        : as<Numbers>(type.values as never);
    case Type.Float:
      if (type.precision === 0) return new Float32Array(as(Float16Array));
      return type.precision === 1 ? as(Float32Array) : as(Float64Array);
    case Type.Date:
      if (type.unit === DateUnit.DAY) return as(Int32Array);
      return Int32Array.from(as(BigInt64Array), (ms) => Math.floor(Number(ms) / A_DAY_MS));
    case Type.Time:
      if (type.bitWidth === 64) return as(BigInt64Array);
      return isInSeconds ? as(Int32Array).map((seconds) => seconds * 1000) : as(Int32Array);
    default:
      return isInSeconds ? as(BigInt64Array).map(inMilliseconds) : as(BigInt64Array);
  }
}

function inMilliseconds(seconds: bigint): bigint {
  return seconds === INFINITE.ticks || seconds === -INFINITE.ticks ? seconds : seconds * 1000n;
}

function rangeOf(numbers: Numbers): PlainValues["range"] {
  if (numbers.length === 0 || numbers instanceof BigUint64Array || numbers instanceof Uint32Array) return undefined;
  if (numbers instanceof BigInt64Array) return rangeOfLongs(numbers);
  let [min, max] = [Infinity, -Infinity];
  for (let i = 0; i < numbers.length; i++) {
    const value = numbers[i] ?? 0;
    // A reader that trusted a range without its NaNs would skip them.
    if (Number.isNaN(value)) return undefined;
    if (value < min) min = value;
    if (value > max) max = value;
  }
  // The format asks that a range which ends at zero holds both zeros.
  return { min_value: min === 0 ? -0 : min, max_value: max === 0 ? 0 : max };
}

/** Compares halves, because each bigint would have to be allocated. */
function rangeOfLongs(longs: BigInt64Array): PlainValues["range"] {
  const halves = new Int32Array(longs.buffer, longs.byteOffset, 2 * longs.length);
  let [least, most] = [0, 0];
  for (let i = 1; i < longs.length; i++) {
    if (isBelow(halves, i, least)) least = i;
    else if (isBelow(halves, most, i)) most = i;
  }
  return { min_value: longs[least] ?? 0n, max_value: longs[most] ?? 0n };
}

function isBelow(halves: Int32Array, i: number, k: number): boolean {
  const high = halves[2 * i + 1] ?? 0;
  const otherHigh = halves[2 * k + 1] ?? 0;
  return high === otherHigh ? (halves[2 * i] ?? 0) >>> 0 < (halves[2 * k] ?? 0) >>> 0 : high < otherHigh;
}
