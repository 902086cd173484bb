import { type Column, type DataType, nullType } from "@uwdata/flechette";
import type { RawBatch } from "../batch.ts";
import { isPlain } from "../is-plain.ts";
import { joinRuns, type Run } from "../runs.ts";
import { childFields, plainType } from "../types.ts";
import { type Cells, cellFinder } from "./cells.ts";
import { gather } from "./gather.ts";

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
