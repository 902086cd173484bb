// Takes rows of a column into new batches of a plain type.
import { type Column, type DataType, nullType, Type } from "@uwdata/flechette";
import { bitAt, everyNull, isNullAt, offsetAt, type RawBatch, valueBytes } from "./batch.ts";
import { type Cells, cellFinder, gather } from "./gather.ts";
import { joinRuns, type Run } from "./runs.ts";
import { childFields, fixedWidth, plainType } from "./types.ts";

export type Indices = Int32Array | Uint32Array | readonly number[];

/** Gathering makes batches of this many rows, so that its lists stay in the processor's cache. */
export const BATCH_ROWS = 1 << 16;

export function range(length: number): Int32Array {
  const indices = new Int32Array(length);
  for (let i = 0; i < length; i++) indices[i] = i;
  return indices;
}

/** The values at `indices` in plain batches. There is always at least one, because readers take the type from it. */
export function takeBatches(column: Column<unknown>, given: Indices): RawBatch[] {
  const type = plainType(column.type ?? nullType());
  const indices = given instanceof Int32Array ? given : Int32Array.from(given);
  const findCells = cellFinder(column);
  const canJoin = column.data.every((batch) => hasLayoutOf(type, batch));
  return Array.from({ length: Math.ceil(indices.length / BATCH_ROWS) || 1 }, (_, i) => {
    const some = indices.subarray(i * BATCH_ROWS, (i + 1) * BATCH_ROWS);
    const runs = canJoin ? runsOf(some, column) : undefined;
    const joined = runs && joinRuns(type, runs);
    return joined && isPlain(type, joined) ? joined : gather(type, findCells(some));
  });
}

/** The batch itself if it is plain, and otherwise a copy that is. */
export function plainBatch(type: DataType, batch: RawBatch): RawBatch {
  if (isPlain(type, batch)) return batch;
  const cells: Cells = { sources: [batch], which: new Int32Array(batch.length), rows: range(batch.length) };
  return gather(type, cells);
}

function hasLayoutOf(type: DataType, batch: RawBatch): boolean {
  const childFits = ({ type: inner }: { type: DataType }, i: number): boolean => {
    const child = batch.children?.[i];
    return child !== undefined && hasLayoutOf(inner, child);
  };
  return batch.type.typeId === type.typeId && childFields(type).every(childFits);
}

/** Rows that follow each other need not be copied one by one. It is `undefined` for any others. */
function runsOf(indices: Int32Array, { data, offsets, length }: Column<unknown>): Run[] | undefined {
  const first = indices[0] ?? -1;
  const end = first + indices.length;
  if (first < 0 || end > length) return undefined;
  for (let i = 1; i < indices.length; i++) if (indices[i] !== first + i) return undefined;
  return data.flatMap((batch, i) => {
    const offset = offsets[i] ?? 0;
    const run = { batch, start: Math.max(first - offset, 0), end: Math.min(end - offset, batch.length) };
    return run.start < run.end ? run : [];
  });
}

/** Whether a batch is as `gather` would make it for this plain type: nothing hidden under its nulls or beside its rows. */
function isPlain(type: DataType, batch: RawBatch): boolean {
  if (batch.type.typeId !== type.typeId) return false;
  // Format 1 stores these without the spare room that flechette's builders leave after the last null bit.
  const mustBeTight = batch.nullCount > 0 && (type.typeId === Type.Bool || batch.children !== undefined);
  if (mustBeTight && batch.validity?.length !== Math.ceil(batch.length / 8)) return false;
  const children = batch.children ?? [];
  const fields = childFields(type);
  const arePlain = fields.every((field, i) => children[i] !== undefined && isPlain(field.type, children[i]));
  if (!arePlain) return false;
  const isEmpty = (row: number): boolean => offsetAt(batch, row) === offsetAt(batch, row + 1);
  switch (type.typeId) {
    case Type.Null:
      return true;
    case Type.Bool: {
      const bits = valueBytes(batch);
      return everyNull(batch, (row) => bitAt(bits, row) === 0);
    }
    case Type.Utf8:
    case Type.Binary:
      return everyNull(batch, isEmpty);
    case Type.List:
    case Type.Map: {
      const coversItems = offsetAt(batch, 0) === 0 && offsetAt(batch, batch.length) === children[0]?.length;
      return coversItems && everyNull(batch, isEmpty);
    }
    case Type.FixedSizeList:
      return children.every((items) => isNullBelow(batch, items, type.stride));
    case Type.Struct:
      return children.every((member) => isNullBelow(batch, member, 1));
    default:
      return hasZerosUnderNulls(batch, fixedWidth(type) ?? 0);
  }
}

/** Whether the child has `stride` rows for each of the parent's, and they are null wherever the parent's is. */
function isNullBelow(parent: RawBatch, child: RawBatch, stride: number): boolean {
  if (child.length !== parent.length * stride) return false;
  return everyNull(parent, (row) => {
    for (let k = row * stride; k < (row + 1) * stride; k++) if (!isNullAt(child, k)) return false;
    return true;
  });
}

function hasZerosUnderNulls(batch: RawBatch, width: number): boolean {
  const bytes = valueBytes(batch);
  return everyNull(batch, (row) => {
    for (let k = row * width; k < (row + 1) * width; k++) if (bytes[k] !== 0) return false;
    return true;
  });
}
