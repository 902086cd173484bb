import { type Column, Type } from "@uwdata/flechette";
import { bitAt, isNullAt, type RawBatch } from "../batch.ts";

/** Cells picked from anywhere: cell `i` is row `rows[i]` of `sources[which[i]]`, or null where `which[i]` is negative. */
export interface Cells {
  sources: readonly RawBatch[];
  which: Int32Array;
  rows: Int32Array;
}

interface DictionaryBatch extends RawBatch {
  dictionary: Column<unknown>;
  key(row: number): number | bigint;
}

export const NO_SOURCE = -1;
/** The search for a row's batch starts from a table with an entry for every 2 ** this many rows. */
const BLOCK_BITS = 10;

/** Gives the function that finds the cells at some indices of a column. An index that it does not have is a null. */
export function cellFinder({ data, offsets, length }: Column<unknown>): (indices: Int32Array) => Cells {
  const firstBatches = new Int32Array((length >> BLOCK_BITS) + 1);
  for (let block = 0; block < firstBatches.length; block++) {
    firstBatches[block] = firstAbove(offsets, block << BLOCK_BITS) - 1;
  }
  return (indices) => {
    const which = new Int32Array(indices.length);
    const rows = new Int32Array(indices.length);
    for (let i = 0; i < indices.length; i++) {
      const index = indices[i] ?? -1;
      if (index < 0 || index >= length) {
        which[i] = NO_SOURCE;
        continue;
      }
      let batch = firstBatches[index >> BLOCK_BITS] ?? 0;
      while ((offsets[batch + 1] ?? length) <= index) batch++;
      which[i] = batch;
      rows[i] = index - (offsets[batch] ?? 0);
    }
    return { sources: data, which, rows };
  };
}

function firstAbove(sorted: ArrayLike<number | bigint>, value: number): number {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if ((sorted[middle] ?? 0) <= value) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** The same cells, followed through dictionaries and runs to where their values lie. Those that are null have no source. */
export function settle(cells: Cells): Cells {
  const { sources, rows } = cells;
  const isIndirect = ({ type }: RawBatch): boolean =>
    type.typeId === Type.Dictionary || type.typeId === Type.RunEndEncoded || type.typeId === Type.Null;
  if (sources.some(isIndirect)) return follow(cells);
  const validities = sources.map(({ nullCount, validity }) => (nullCount > 0 && validity?.length ? validity : null));
  if (!validities.some(Boolean)) return cells;
  const which = cells.which.slice();
  for (let i = 0; i < which.length; i++) {
    const source = which[i] ?? NO_SOURCE;
    const validity = source < 0 ? null : validities[source];
    if (validity && bitAt(validity, rows[i] ?? 0) === 0) which[i] = NO_SOURCE;
  }
  return { sources, which, rows };
}

function follow(cells: Cells): Cells {
  const sources = new Map<RawBatch, number>();
  const which = new Int32Array(cells.which.length).fill(NO_SOURCE);
  const rows = new Int32Array(which.length);
  for (let i = 0; i < which.length; i++) {
    let batch = cells.sources[cells.which[i] ?? NO_SOURCE];
    let row = cells.rows[i] ?? 0;
    while (batch && !isNullAt(batch, row)) {
      if (batch.type.typeId === Type.Dictionary) {
        const { data, offsets } = (batch as DictionaryBatch).dictionary;
        const key = Number((batch as DictionaryBatch).key(row));
        const part = firstAbove(offsets, key) - 1;
        batch = data[part];
        row = key - (offsets[part] ?? 0);
      } else if (batch.type.typeId === Type.RunEndEncoded) {
        row = firstAbove(batch.children?.[0]?.values as Int32Array, row);
        batch = batch.children?.[1];
      } else {
        if (!sources.has(batch)) sources.set(batch, sources.size);
        which[i] = sources.get(batch) ?? NO_SOURCE;
        rows[i] = row;
        break;
      }
    }
  }
  return { sources: [...sources.keys()], which, rows };
}
