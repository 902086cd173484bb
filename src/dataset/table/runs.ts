import { type DataType, Type } from "@uwdata/flechette";
import {
  bitAt,
  MAX_OFFSET,
  NO_BYTES,
  offsetAt,
  type RawBatch,
  setBit,
  tooLargeBatch,
  uninitialized,
  valueBytes,
  valuesOf,
} from "./batch.ts";
import { childFields, fixedWidth, itemType } from "./types.ts";

/** The rows of a batch from `start` up to, but without, `end`. */
export interface Run {
  batch: RawBatch;
  start: number;
  end: number;
}

export function wholeRun(batch: RawBatch): Run {
  return { batch, start: 0, end: batch.length };
}

/** Cuts batches anew into groups of `rows` rows, of which only the last may have fewer. */
export function* regroup(batches: Iterable<RawBatch>, rows: number): Generator<Run[]> {
  let group: Run[] = [];
  let room = rows;
  for (const batch of batches) {
    for (let start = 0; start < batch.length; ) {
      const end = Math.min(batch.length, start + room);
      group.push({ batch, start, end });
      room -= end - start;
      start = end;
      if (room > 0) continue;
      yield group;
      group = [];
      room = rows;
    }
  }
  if (group.length > 0) yield group;
}

/** One batch of the runs, end to end, for a plain type. A single run shares its values, unless `copy` is set. */
export function joinRuns(type: DataType, runs: readonly Run[], { copy = false } = {}): RawBatch {
  const length = runs.reduce((sum, { start, end }) => sum + end - start, 0);
  if (type.typeId === Type.Null) return { type, length, nullCount: length };
  const head = { type, length, ...joinValidity(runs, length) };
  const join = (pieces: Uint8Array[]): Uint8Array => (pieces.length === 1 && !copy && pieces[0]) || joinBytes(pieces);
  const joinItems = (startOf: (batch: RawBatch, row: number) => number): RawBatch[] => {
    const items = runs.map(({ batch, start, end }) => ({
      batch: childAt(batch, 0),
      start: startOf(batch, start),
      end: startOf(batch, end),
    }));
    return [joinRuns(itemType(type), items, { copy })];
  };
  switch (type.typeId) {
    case Type.Bool:
      return { ...head, values: joinBits(runs, length, valueBytes) };
    case Type.Utf8:
    case Type.Binary: {
      const offsets = joinOffsets(runs, length);
      const pieces = runs.map(({ batch, start, end }) =>
        valueBytes(batch).subarray(offsetAt(batch, start), offsetAt(batch, end)),
      );
      return { ...head, offsets, values: join(pieces) };
    }
    case Type.List:
    case Type.Map:
      return { ...head, offsets: joinOffsets(runs, length), children: joinItems(offsetAt) };
    case Type.FixedSizeList:
      return { ...head, children: joinItems((_, row) => row * type.stride) };
    case Type.Struct: {
      const runsOfChild = (i: number): Run[] => runs.map((run) => ({ ...run, batch: childAt(run.batch, i) }));
      const children = childFields(type).map((child, i) => joinRuns(child.type, runsOfChild(i), { copy }));
      return { ...head, children };
    }
    default: {
      const width = fixedWidth(type) ?? 0;
      const pieces = runs.map(({ batch, start, end }) => valueBytes(batch).subarray(start * width, end * width));
      return { ...head, values: valuesOf(type, join(pieces)) };
    }
  }
}

function childAt(batch: RawBatch, index: number): RawBatch {
  const child = batch.children?.[index];
  if (!child) throw new RangeError("A nested column lacks one of its parts");
  return child;
}

function joinBytes(pieces: readonly Uint8Array[]): Uint8Array {
  const total = pieces.reduce((sum, { length }) => sum + length, 0);
  const bytes = uninitialized(total);
  let at = 0;
  for (const piece of pieces) {
    bytes.set(piece, at);
    at += piece.length;
  }
  return bytes;
}

function joinOffsets(runs: readonly Run[], length: number): Int32Array {
  const joined = new Int32Array(length + 1);
  let at = 0;
  let total = 0;
  for (const { batch, start, end } of runs) {
    const offsets = batch.offsets as Int32Array;
    const shift = total - offsetAt(batch, start);
    for (let row = start + 1; row <= end; row++) joined[++at] = (offsets[row] ?? 0) + shift;
    total = offsetAt(batch, end) + shift;
    if (total > MAX_OFFSET) throw tooLargeBatch();
  }
  return joined;
}

function joinValidity(runs: readonly Run[], length: number): { nullCount: number; validity: Uint8Array } {
  const validityOf = (batch: RawBatch): Uint8Array | undefined =>
    batch.nullCount > 0 && batch.validity?.length ? batch.validity : undefined;
  const none = { nullCount: 0, validity: NO_BYTES };
  if (!runs.some(({ batch }) => validityOf(batch))) return none;
  const validity = joinBits(runs, length, validityOf);
  const nullCount = length - countOnes(validity);
  return nullCount > 0 ? { nullCount, validity } : none;
}

/** A batch for which `bitsOf` gives nothing counts as all ones. The bits after the last row are zero. */
function joinBits(runs: readonly Run[], length: number, bitsOf: (of: RawBatch) => Uint8Array | undefined): Uint8Array {
  const joined = new Uint8Array(Math.ceil(length / 8));
  let at = 0;
  for (const { batch, start, end } of runs) {
    const bits = bitsOf(batch);
    const isAligned = at % 8 === 0 && start % 8 === 0;
    const wholeBytes = isAligned ? (end - start) >> 3 : 0;
    if (bits) joined.set(bits.subarray(start >> 3, (start >> 3) + wholeBytes), at >> 3);
    else joined.fill(0xff, at >> 3, (at >> 3) + wholeBytes);
    at += wholeBytes * 8;
    for (let row = start + wholeBytes * 8; row < end; row++, at++) {
      if (!bits || bitAt(bits, row)) setBit(joined, at);
    }
  }
  return joined;
}

const ONES_IN_BYTE = Uint8Array.from({ length: 256 }, (_, byte) => byte.toString(2).replaceAll("0", "").length);

function countOnes(bits: Uint8Array): number {
  let count = 0;
  for (let i = 0; i < bits.length; i++) count += ONES_IN_BYTE[bits[i] ?? 0] ?? 0;
  return count;
}
