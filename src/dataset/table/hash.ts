import { type DataType, type Table, Type } from "@uwdata/flechette";
import type { CanonicalStream } from "../canonical-stream.ts";
import { paceGarbage } from "../mapped-memory.ts";
import { bytesOf } from "../typed-arrays.ts";
import { bitAt, everyNull, offsetAt, type RawBatch, valueBytes } from "./batch.ts";
import { BATCH_ROWS, namedColumns } from "./plain.ts";
import { childFields, fixedWidth, typeName } from "./types.ts";

/** Writes the canonical encoding of a plain table. Each part runs through all batches, so their sizes leave no trace. */
export function encodeTable(out: CanonicalStream, table: Table): void {
  out.count(table.numRows);
  out.count(table.numCols);
  for (const [name, column] of namedColumns(table)) {
    out.text(name);
    out.text(typeName(column.type));
    encodeColumn(out, column.type, column.data);
  }
}

function encodeColumn(out: CanonicalStream, type: DataType, batches: readonly RawBatch[]): void {
  if (type.typeId === Type.Null) return;
  const nullCount = batches.reduce((sum, batch) => sum + batch.nullCount, 0);
  out.count(nullCount);
  if (nullCount > 0) for (const batch of paced(batches)) out.bytes(validityBytes(batch));
  for (const batch of paced(batches)) if (batch.offsets) out.bytes(lengthBytes(batch));
  for (const batch of paced(batches)) encodeValues(out, batch);
  childFields(type).forEach((child, i) => {
    const children = batches.flatMap((batch) => batch.children?.[i] ?? []);
    encodeColumn(out, child.type, children);
  });
}

function* paced(batches: readonly RawBatch[]): Generator<RawBatch> {
  for (const batch of batches) {
    yield batch;
    paceGarbage();
  }
}

/** Hashing a long table makes garbage faster than it is collected, so batches of the usual size share this memory. */
const scratch = new ArrayBuffer(BATCH_ROWS * Int32Array.BYTES_PER_ELEMENT);

function memoryFor(byteLength: number): ArrayBuffer {
  return byteLength <= scratch.byteLength ? scratch : new ArrayBuffer(byteLength);
}

function validityBytes(batch: RawBatch): Uint8Array {
  const bytes = new Uint8Array(memoryFor(batch.length), 0, batch.length).fill(1);
  everyNull(batch, (row) => {
    bytes[row] = 0;
    return true;
  });
  return bytes;
}

function lengthBytes(batch: RawBatch): Uint8Array {
  const offsets = batch.offsets as Int32Array;
  const lengths = new Int32Array(memoryFor(batch.length * Int32Array.BYTES_PER_ELEMENT), 0, batch.length);
  for (let row = 0; row < lengths.length; row++) lengths[row] = (offsets[row + 1] ?? 0) - (offsets[row] ?? 0);
  return bytesOf(lengths);
}

function encodeValues(out: CanonicalStream, batch: RawBatch): void {
  const { type, length } = batch;
  const bytes = valueBytes(batch);
  const width = fixedWidth(type);
  if (type.typeId === Type.Bool) {
    for (let row = 0; row < length; row++) out.byte(bitAt(bytes, row));
  } else if (type.typeId === Type.Utf8 || type.typeId === Type.Binary) {
    out.bytes(bytes.subarray(offsetAt(batch, 0), offsetAt(batch, length)));
  } else if (width !== undefined) {
    if (type.typeId === Type.Float) out.floats(bytes.subarray(0, length * width), width);
    else out.bytes(bytes.subarray(0, length * width));
  }
}
