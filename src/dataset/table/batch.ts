import { type Batch, batchType, Column, type DataType, Type } from "@uwdata/flechette";
import { type EasydataError, failure } from "../../base/errors.ts";
import { bytesOf } from "../typed-arrays.ts";
import { exactBatchClass } from "./exact-cells.ts";
import { childFields } from "./types.ts";

/** One run of a column's rows, as Arrow lays it out. flechette's batches have this shape. */
export interface RawBatch {
  readonly type: DataType;
  readonly length: number;
  readonly nullCount: number;
  readonly validity?: Uint8Array | undefined;
  readonly values?: ArrayBufferView | undefined;
  readonly offsets?: Int32Array | BigInt64Array | undefined;
  readonly sizes?: Int32Array | BigInt64Array | undefined;
  readonly children?: readonly RawBatch[] | undefined;
}

export const MAX_OFFSET = 2 ** 31 - 1;
export const NO_BYTES = new Uint8Array(0);

export function valueBytes(batch: RawBatch): Uint8Array {
  return batch.values ? bytesOf(batch.values) : NO_BYTES;
}

/** Bytes as the typed array that flechette expects for a type of fixed width. */
export function valuesOf(type: DataType, bytes: Uint8Array): ArrayBufferView {
  const Values = (("values" in type && type.values) || Uint8Array) as Uint8ArrayConstructor;
  return new Values(bytes.buffer as ArrayBuffer, bytes.byteOffset, bytes.length / Values.BYTES_PER_ELEMENT);
}

export function byteSizeOf(batch: RawBatch): number {
  const own = (batch.values?.byteLength ?? 0) + (batch.offsets?.byteLength ?? 0);
  return (batch.children ?? []).reduce((sum, child) => sum + byteSizeOf(child), own);
}

export function tooLargeBatch(): EasydataError {
  return failure("BAD_VALUE", "One batch of a column holds more than 2 GiB", {
    hint: "Build the table from smaller batches.",
  });
}

export function bitAt(bits: Uint8Array, index: number): number {
  return ((bits[index >> 3] ?? 0) >> (index & 7)) & 1;
}

export function setBit(bits: Uint8Array, index: number): void {
  bits[index >> 3] = (bits[index >> 3] ?? 0) | (1 << (index & 7));
}

export function isNullAt(batch: RawBatch, row: number): boolean {
  if (batch.type.typeId === Type.Null) return true;
  return batch.nullCount > 0 && !!batch.validity?.length && bitAt(batch.validity, row) === 0;
}

/** Visits the rows that the validity bits mark as null, until `holds` says no. */
export function everyNull({ length, nullCount, validity }: RawBatch, holds: (row: number) => boolean): boolean {
  if (nullCount === 0 || !validity?.length) return true;
  for (let first = 0; first < length; first += 8) {
    if (validity[first >> 3] === 0xff) continue;
    const end = Math.min(first + 8, length);
    for (let row = first; row < end; row++) if (bitAt(validity, row) === 0 && !holds(row)) return false;
  }
  return true;
}

export function offsetAt(batch: RawBatch, row: number): number {
  return Number(batch.offsets?.[row] ?? 0);
}

/** Whether some integer is too large for a number, so that the whole column has to be read as bigint. */
export function needsBigInt(batch: RawBatch): boolean {
  const { type, values } = batch;
  if (batch.children) return batch.children.some(needsBigInt);
  if (type.typeId !== Type.Int && type.typeId !== Type.Duration) return false;
  if (!(values instanceof BigInt64Array || values instanceof BigUint64Array)) return false;
  const halves = new Int32Array(values.buffer, values.byteOffset, batch.length * 2);
  const lowest = values instanceof BigInt64Array ? -(2 ** 21) + 1 : 0;
  for (let row = 0; row < batch.length; row++) {
    const high = halves[2 * row + 1] ?? 0;
    if (high < 2 ** 21 && high >= lowest) continue;
    if (!isNullAt(batch, row) && !Number.isSafeInteger(Number(values[row]))) return true;
  }
  return false;
}

/** How every table is read: dates as `Date`, and integers as numbers unless the column needs bigint. */
export function readOptions(useBigInt: boolean): { useDate: true; useBigInt: boolean } {
  return { useDate: true, useBigInt };
}

/** A readable column over batches of a plain type. Nothing is copied. */
export function columnOfBatches(type: DataType, batches: readonly RawBatch[]): Column<unknown> {
  const options = readOptions(batches.some(needsBigInt));
  return new Column(
    batches.map((batch) => readable(type, batch, options)),
    type,
  );
}

type BatchClass = new (layout: RawBatch) => Batch<unknown>;

export function readable(type: DataType, batch: RawBatch, options: ReturnType<typeof readOptions>): Batch<unknown> {
  const { length, nullCount, validity = NO_BYTES, values, offsets } = batch;
  const children = batch.children?.map((child, i) =>
    readable(childFields(type)[i]?.type ?? child.type, child, options),
  );
  const Class: BatchClass = exactBatchClass(type) ?? batchType(type, options);
  return new Class({ type, length, nullCount, validity, values, offsets, children });
}

/** From this length on, the call to a native copy costs less than a loop. */
const NATIVE_COPY_BYTES = 128;

export function viewOf({ buffer, byteOffset, byteLength }: ArrayBufferView): DataView {
  return new DataView(buffer, byteOffset, byteLength);
}

/** Memory that is not cleared first, for a caller that fills all of it. */
export function uninitialized(length: number): Uint8Array {
  return new Uint8Array(Buffer.allocUnsafeSlow(length).buffer, 0, length);
}

/** Copies one cell's bytes. It runs for every cell of a column, so it allocates nothing for a short one. */
export function copyBytes(from: DataView, start: number, to: DataView, at: number, length: number): void {
  if (length >= NATIVE_COPY_BYTES) {
    const source = new Uint8Array(from.buffer, from.byteOffset + start, length);
    new Uint8Array(to.buffer, to.byteOffset + at, length).set(source);
  } else if (length >= 4) {
    const last = length - 4;
    for (let k = 0; k < last; k += 4) to.setInt32(at + k, from.getInt32(start + k, true), true);
    to.setInt32(at + last, from.getInt32(start + last, true), true);
  } else {
    for (let k = 0; k < length; k++) to.setUint8(at + k, from.getUint8(start + k));
  }
}
