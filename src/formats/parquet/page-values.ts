// The encodings of the values in a page. Each function throws where the bytes do not hold what is asked for.
import { isAscii, isUtf8 } from "node:buffer";
import { bool, type DataType, Type } from "@uwdata/flechette";
import { readVarInt } from "hyparquet/src/thrift.js";
import { copyBytes, type RawBatch, setBit, uninitialized, valuesOf, viewOf } from "../../dataset/table/batch.ts";
import { fixedWidth } from "../../dataset/table/types.ts";
import { demand, RUN_SLACK } from "./check.ts";

const LENGTH_BYTES = 4;
/** A value of so many bits lies within four bytes wherever it starts. */
const WIDEST_INDEX = 25;

export interface ValueLayout {
  physicalType: string;
  /** The bytes of one value in the file; 0 for booleans and byte arrays. */
  width: number;
  storage: DataType;
}

export function decodePlain(layout: ValueLayout, bytes: Uint8Array, length: number): RawBatch {
  const { physicalType, width, storage: type } = layout;
  demand(length >= 0);
  const head = { type, length, nullCount: 0 };
  if (physicalType === "BYTE_ARRAY") {
    const { values, offsets } = decodeByteArrays(bytes, length);
    demand(type.typeId !== Type.Utf8 || isEachUtf8(values, offsets));
    return { ...head, values, offsets };
  }
  const size = physicalType === "BOOLEAN" ? Math.ceil(length / 8) : length * width;
  demand(size <= bytes.length);
  if (type.typeId === Type.Decimal) return { ...head, values: valuesOf(type, widenDecimals(layout, bytes, length)) };
  // The copy is aligned, and does not keep the rest of the page alive.
  const own = uninitialized(size);
  own.set(bytes.subarray(0, size));
  if (type.typeId !== Type.Int || type.bitWidth >= 32) return { ...head, values: valuesOf(type, own) };
  const Narrow = type.values as Int8ArrayConstructor;
  return { ...head, values: new Narrow(new Int32Array(own.buffer, 0, length)) };
}

/** Arrow's decimals are wider, and start with their lowest byte, as only Parquet's integers do. */
function widenDecimals({ physicalType, width, storage }: ValueLayout, bytes: Uint8Array, count: number): Uint8Array {
  const wide = fixedWidth(storage) ?? 0;
  const values = uninitialized(count * wide);
  const [lowest, step] = physicalType === "FIXED_LEN_BYTE_ARRAY" ? [width - 1, -1] : [0, 1];
  for (let row = 0, to = 0; row < count; row++) {
    let byte = 0;
    for (let k = 0; k < width; k++) {
      byte = bytes[row * width + lowest + k * step] as number;
      values[to++] = byte;
    }
    const sign = byte < 0x80 ? 0 : 0xff;
    for (let k = width; k < wide; k++) values[to++] = sign;
  }
  return values;
}

function decodeByteArrays(bytes: Uint8Array, count: number): { values: Uint8Array; offsets: Int32Array } {
  demand(count * LENGTH_BYTES <= bytes.length);
  const offsets = new Int32Array(count + 1);
  const values = uninitialized(bytes.length - count * LENGTH_BYTES);
  const source = viewOf(bytes);
  const target = viewOf(values);
  let size = 0;
  for (let row = 0, at = 0; row < count; row++) {
    const length = source.getInt32(at, true);
    demand(length >= 0 && length <= values.length - size);
    copyBytes(source, at + LENGTH_BYTES, target, size, length);
    at += LENGTH_BYTES + length;
    size += length;
    offsets[row + 1] = size;
  }
  return { values: values.subarray(0, size), offsets };
}

/** Each text is valid if all of them are end to end, and none starts inside a character. */
function isEachUtf8(values: Uint8Array, offsets: Int32Array): boolean {
  if (isAscii(values)) return true;
  return isUtf8(values) && offsets.every((start) => ((values[start] ?? 0) & 0xc0) !== 0x80);
}

export function decodeBooleanRuns(bytes: Uint8Array, length: number): RawBatch {
  const end = LENGTH_BYTES + viewOf(bytes).getUint32(0, true);
  const flags = decodeRuns(bytes.subarray(LENGTH_BYTES, end), { width: 1, count: length, below: 2 });
  const values = new Uint8Array(Math.ceil(length / 8));
  for (let row = 0; row < length; row++) if (flags[row] === 1) setBit(values, row);
  return { type: bool(), length, nullCount: 0, values };
}

/** The usual levels of a page without nulls. */
export function isOneRunOfOnes(bytes: Uint8Array, count: number): boolean {
  const reader = { view: viewOf(bytes), offset: 0 };
  return readVarInt(reader) === 2 * count && bytes[reader.offset] === 1;
}

/** Parquet's hybrid of repeated and bit-packed runs: `count` values of `width` bits, each less than `below`. */
export function decodeRuns(
  bytes: Uint8Array,
  { width, count, below }: { width: number; count: number; below: number },
): Int32Array {
  demand(width <= WIDEST_INDEX);
  const values = new Int32Array(count);
  // Four bytes are read at a time, so there has to be room after the last.
  const padded = new Uint8Array(bytes.length + 4);
  padded.set(bytes);
  const reader = { view: viewOf(padded), offset: 0 };
  const mask = (1 << width) - 1;
  for (let row = 0; row < count; ) {
    const head = readVarInt(reader) >>> 0;
    const isPacked = (head & 1) === 1;
    const length = isPacked ? 8 * (head >>> 1) : head >>> 1;
    const end = Math.min(count, row + length);
    const size = Math.ceil((isPacked ? (end - row) * width : width) / 8);
    demand(length > 0 && row + length <= count + (isPacked ? RUN_SLACK : 0) && reader.offset + size <= bytes.length);
    if (isPacked) {
      for (let bit = 0; row < end; row++, bit += width) {
        const value = (reader.view.getInt32(reader.offset + (bit >>> 3), true) >>> (bit & 7)) & mask;
        demand(value < below);
        values[row] = value;
      }
    } else {
      const value = reader.view.getUint32(reader.offset, true) % 2 ** (8 * size);
      demand(value < below && value <= mask);
      values.fill(value, row, end);
      row = end;
    }
    reader.offset += size;
  }
  return values;
}
