import { type DataType, Type } from "@uwdata/flechette";
import {
  bitAt,
  MAX_OFFSET,
  NO_BYTES,
  offsetAt,
  type RawBatch,
  setBit,
  tooLargeBatch,
  valueBytes,
  valuesOf,
} from "../batch.ts";
import { copyBytes, uninitialized, viewOf } from "../bytes.ts";
import { childFields, fixedWidth, itemType } from "../types.ts";
import { type Cells, NO_SOURCE, settle } from "./cells.ts";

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
