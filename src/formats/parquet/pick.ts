import { Type } from "@uwdata/flechette";
import { bitAt, MAX_OFFSET, NO_BYTES, type RawBatch, setBit, valueBytes, valuesOf } from "../../dataset/table/batch.ts";
import { copyBytes, uninitialized, viewOf } from "../../dataset/table/bytes.ts";
import { fixedWidth } from "../../dataset/table/types.ts";
import { demand } from "./check.ts";

/**
 * The values at `indices` of one flat batch without nulls, such as a dictionary. An index of -1 gives a null.
 * `takeBatches` does the same for any column, in about three times as long.
 */
export function pick(source: RawBatch, indices: Int32Array, nullCount: number): RawBatch {
  const { type, offsets } = source;
  const bytes = valueBytes(source);
  const validity = nullCount > 0 ? bitsWhere(indices, () => true) : NO_BYTES;
  const head = { type, length: indices.length, nullCount, validity };
  if (offsets instanceof Int32Array) return { ...head, ...pickBytes(viewOf(bytes), offsets, indices) };
  if (type.typeId === Type.Bool) return { ...head, values: bitsWhere(indices, (index) => bitAt(bytes, index) === 1) };
  const width = fixedWidth(type) ?? 0;
  const values = new Uint8Array(width * indices.length);
  if (width === 8)
    pickPairs(
      new Int32Array(bytes.buffer, bytes.byteOffset, 2 * source.length),
      indices,
      new Int32Array(values.buffer),
    );
  else pickNarrow(viewOf(bytes), indices, { target: viewOf(values), width });
  return { ...head, values: valuesOf(type, values) };
}

function bitsWhere(indices: Int32Array, holds: (index: number) => boolean): Uint8Array {
  const bits = new Uint8Array(Math.ceil(indices.length / 8));
  for (let row = 0; row < indices.length; row++) {
    const index = indices[row] as number;
    if (index >= 0 && holds(index)) setBit(bits, row);
  }
  return bits;
}

function pickPairs(source: Int32Array, indices: Int32Array, target: Int32Array): void {
  for (let row = 0; row < indices.length; row++) {
    const index = indices[row] as number;
    if (index < 0) continue;
    target[2 * row] = source[2 * index] as number;
    target[2 * row + 1] = source[2 * index + 1] as number;
  }
}

function pickNarrow(
  source: DataView,
  indices: Int32Array,
  { target, width }: { target: DataView; width: number },
): void {
  for (let row = 0; row < indices.length; row++) {
    const index = indices[row] as number;
    if (index >= 0) copyBytes(source, index * width, target, row * width, width);
  }
}

function pickBytes(
  source: DataView,
  starts: Int32Array,
  indices: Int32Array,
): { values: Uint8Array; offsets: Int32Array } {
  const offsets = new Int32Array(indices.length + 1);
  let size = 0;
  for (let row = 0; row < indices.length; row++) {
    const index = indices[row] as number;
    if (index >= 0) size += (starts[index + 1] as number) - (starts[index] as number);
    offsets[row + 1] = size;
  }
  demand(size <= MAX_OFFSET);
  const values = uninitialized(size);
  const target = viewOf(values);
  for (let row = 0; row < indices.length; row++) {
    const at = offsets[row] as number;
    const length = (offsets[row + 1] as number) - at;
    if (length > 0) copyBytes(source, starts[indices[row] as number] as number, target, at, length);
  }
  return { values, offsets };
}
