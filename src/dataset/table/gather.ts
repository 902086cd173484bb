// Copies chosen cells out of batches of any storage, straight between Arrow's buffers.
import { type Column, type DataType, Type } from "@uwdata/flechette";
import {
  bitAt,
  copyBytes,
  isNullAt,
  MAX_OFFSET,
  NO_BYTES,
  offsetAt,
  type RawBatch,
  setBit,
  tooLargeBatch,
  uninitialized,
  valueBytes,
  valuesOf,
  viewOf,
} from "./batch.ts";
import { childFields, fixedWidth, itemType } from "./types.ts";

/** A batch of Arrow's views, whose long values are in further buffers. */
interface ViewBatch extends RawBatch {
  data?: Uint8Array[];
}

const VIEW_BYTES = 16;
const MOST_INLINE_BYTES = 12;
const NOTHING = viewOf(NO_BYTES);
/** Stands for the child of a batch that has none, because all of its rows are null. */
const NO_BATCH: RawBatch = { type: { typeId: Type.Null }, length: 0, nullCount: 0 };

/**
 * Copies cells into one new batch of a plain type, with nothing but zeros under its nulls.
 * It moves bytes, not values, so nanoseconds and decimals keep every digit.
 */
export function gather(type: DataType, given: Cells): RawBatch {
  const cells = settle(given);
  const head = { type, length: cells.which.length, ...validityOf(cells.which) };
  switch (type.typeId) {
    case Type.Null:
      return head;
    case Type.Bool:
      return { ...head, values: gatherBits(cells) };
    case Type.Utf8:
    case Type.Binary:
      return { ...head, ...gatherBytes(cells) };
    case Type.List:
    case Type.Map:
    case Type.FixedSizeList:
      return { ...head, ...gatherItems(type, cells) };
    case Type.Struct: {
      const children = childFields(type).map((child, i) =>
        gather(child.type, { ...cells, sources: childrenOf(cells, i) }),
      );
      return { ...head, children };
    }
    default:
      return { ...head, values: valuesOf(type, gatherFixed(fixedWidth(type) ?? 0, cells)) };
  }
}

function childrenOf({ sources }: Cells, index: number): RawBatch[] {
  return sources.map((source) => source.children?.[index] ?? NO_BATCH);
}

function validityOf(which: Int32Array): { nullCount: number; validity: Uint8Array } {
  if (!which.includes(NO_SOURCE)) return { nullCount: 0, validity: NO_BYTES };
  const validity = new Uint8Array(Math.ceil(which.length / 8));
  let nullCount = 0;
  for (let i = 0; i < which.length; i++) {
    if (which[i] === NO_SOURCE) nullCount++;
    else setBit(validity, i);
  }
  return { nullCount, validity };
}

function gatherBits({ sources, which, rows }: Cells): Uint8Array {
  const sourceBits = sources.map(valueBytes);
  const bits = new Uint8Array(Math.ceil(which.length / 8));
  for (let i = 0; i < which.length; i++) {
    const source = which[i] ?? NO_SOURCE;
    if (source >= 0 && bitAt(sourceBits[source] ?? NO_BYTES, rows[i] ?? 0)) setBit(bits, i);
  }
  return bits;
}

function gatherFixed(width: number, { sources, which, rows }: Cells): Uint8Array {
  const views = sources.map((source) => viewOf(valueBytes(source)));
  const bytes = new Uint8Array(which.length * width);
  const out = viewOf(bytes);
  for (let i = 0; i < which.length; i++) {
    const source = which[i] ?? NO_SOURCE;
    if (source >= 0) copyBytes(views[source] ?? NOTHING, (rows[i] ?? 0) * width, out, i * width, width);
  }
  return bytes;
}

/** Finds all cells before it copies any, so that the processor can wait for many of them at once. */
function gatherBytes(cells: Cells): { offsets: Int32Array; values: Uint8Array } {
  const { buffers, inBuffer, starts, lengths } = findBytes(cells);
  const offsets = runningTotals(lengths);
  const values = uninitialized(offsets[lengths.length] ?? 0);
  const out = viewOf(values);
  for (let i = 0; i < lengths.length; i++) {
    copyBytes(buffers[inBuffer[i] ?? 0] ?? NOTHING, starts[i] ?? 0, out, offsets[i] ?? 0, lengths[i] ?? 0);
  }
  return { offsets, values };
}

interface Spans {
  buffers: DataView[];
  /** For each cell, the index of its buffer, and where in it its bytes are. */
  inBuffer: Int32Array;
  starts: Uint32Array;
  lengths: Uint32Array;
}

function findBytes({ sources, which, rows }: Cells): Spans {
  const buffers: DataView[] = [];
  const firstBuffers = sources.map((source: ViewBatch) => {
    const first = buffers.length;
    for (const bytes of [valueBytes(source), ...(source.data ?? [])]) buffers.push(viewOf(bytes));
    return first;
  });
  const sourceOffsets = sources.map(({ offsets }) => offsets);
  const inBuffer = new Int32Array(which.length);
  const starts = new Uint32Array(which.length);
  const lengths = new Uint32Array(which.length);
  for (let i = 0; i < which.length; i++) {
    const source = which[i] ?? NO_SOURCE;
    if (source < 0) continue;
    const row = rows[i] ?? 0;
    const first = firstBuffers[source] ?? 0;
    const offsets = sourceOffsets[source];
    if (offsets) {
      const start = Number(offsets[row]);
      inBuffer[i] = first;
      starts[i] = start;
      lengths[i] = Number(offsets[row + 1]) - start;
      continue;
    }
    // A view is a length, and then either the bytes themselves, or a prefix, a buffer's number and an offset.
    const views = buffers[first] ?? NOTHING;
    const at = row * VIEW_BYTES;
    const length = views.getUint32(at, true);
    const isInline = length <= MOST_INLINE_BYTES;
    inBuffer[i] = isInline ? first : first + 1 + views.getUint32(at + 8, true);
    starts[i] = isInline ? at + 4 : views.getUint32(at + 12, true);
    lengths[i] = length;
  }
  return { buffers, inBuffer, starts, lengths };
}

function gatherItems(type: DataType, cells: Cells): Pick<RawBatch, "offsets" | "children"> {
  const stride = type.typeId === Type.FixedSizeList ? type.stride : undefined;
  const starts = new Int32Array(cells.which.length);
  const counts = new Uint32Array(cells.which.length).fill(stride ?? 0);
  for (let i = 0; i < starts.length; i++) {
    const batch = cells.sources[cells.which[i] ?? NO_SOURCE];
    if (!batch) continue;
    const row = cells.rows[i] ?? 0;
    const start = stride === undefined ? offsetAt(batch, row) : row * stride;
    starts[i] = start;
    counts[i] = stride ?? Number(batch.sizes?.[row] ?? offsetAt(batch, row + 1) - start);
  }
  const offsets = runningTotals(counts);
  const which = new Int32Array(offsets[counts.length] ?? 0);
  const rows = new Int32Array(which.length);
  for (let i = 0, at = 0; i < counts.length; i++) {
    for (let k = 0; k < (counts[i] ?? 0); k++, at++) {
      which[at] = cells.which[i] ?? NO_SOURCE;
      rows[at] = (starts[i] ?? 0) + k;
    }
  }
  const items = gather(itemType(type), { sources: childrenOf(cells, 0), which, rows });
  return { offsets: stride === undefined ? offsets : undefined, children: [items] };
}

function runningTotals(sizes: Uint32Array): Int32Array {
  const totals = new Int32Array(sizes.length + 1);
  let total = 0;
  for (let i = 0; i < sizes.length; i++) {
    total += sizes[i] ?? 0;
    totals[i + 1] = total;
  }
  if (total > MAX_OFFSET) throw tooLargeBatch();
  return totals;
}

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

const NO_SOURCE = -1;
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
function settle(cells: Cells): Cells {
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
