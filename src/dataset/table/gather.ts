import { type Column, type DataType, Type } from "@uwdata/flechette";
import { failure } from "../../base/errors.ts";
import { bitAt, isNullAt, offsetAt, type RawBatch, setBit, valueBytes } from "./batch.ts";
import { childFields, fixedWidth, itemType } from "./types.ts";

/** Cells picked from anywhere: cell `i` is row `rows[i]` of `batches[i]`, or null where there is no batch. */
export interface Cells {
  batches: (RawBatch | undefined)[];
  rows: number[];
}

interface DictionaryBatch extends RawBatch {
  dictionary: Column<unknown>;
  key(row: number): number | bigint;
}

interface ViewBatch extends RawBatch {
  view(row: number): Uint8Array;
}

const MAX_OFFSET = 2 ** 31 - 1;

/** The cells at `indices` of a column; a negative index is a null. */
export function cellsAt(column: Column<unknown>, indices: ArrayLike<number>): Cells {
  const cells: Cells = { batches: [], rows: [] };
  for (let i = 0; i < indices.length; i++) {
    const index = indices[i] ?? -1;
    const which = index < 0 ? -1 : firstAbove(column.offsets, index) - 1;
    cells.batches.push(column.data[which]);
    cells.rows.push(index - (column.offsets[which] ?? 0));
  }
  return cells;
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

/**
 * Copies cells into one new batch of a plain type, with nothing but zeros under its nulls.
 * It moves bytes, not values, so nanoseconds and decimals keep every digit.
 */
export function gather(type: DataType, cells: Cells): RawBatch {
  const length = cells.rows.length;
  const validity = new Uint8Array(Math.ceil(length / 8));
  let nullCount = 0;
  for (let i = 0; i < length; i++) {
    if (settle(cells, i)) setBit(validity, i);
    else nullCount++;
  }
  const head = { type, length, nullCount, validity: nullCount > 0 ? validity : new Uint8Array(0) };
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
        gather(child.type, { batches: cells.batches.map((batch) => batch?.children?.[i]), rows: [...cells.rows] }),
      );
      return { ...head, children };
    }
    default:
      return { ...head, values: gatherFixed(type, cells) };
  }
}

/** Follows cell `i` through dictionaries and runs to where its value lies. False if it is null. */
function settle({ batches, rows }: Cells, i: number): boolean {
  for (let batch = batches[i]; batch; batch = batches[i]) {
    const row = rows[i] ?? 0;
    if (isNullAt(batch, row)) {
      batches[i] = undefined;
    } else if (batch.type.typeId === Type.Dictionary) {
      const { data, offsets } = (batch as DictionaryBatch).dictionary;
      const key = Number((batch as DictionaryBatch).key(row));
      const which = firstAbove(offsets, key) - 1;
      batches[i] = data[which];
      rows[i] = key - (offsets[which] ?? 0);
    } else if (batch.type.typeId === Type.RunEndEncoded) {
      batches[i] = batch.children?.[1];
      rows[i] = firstAbove(batch.children?.[0]?.values as Int32Array, row);
    } else {
      return true;
    }
  }
  return false;
}

/** Calls `visit` for each cell that is not null, with the bytes of its batch. */
function eachValue(cells: Cells, visit: (i: number, row: number, bytes: Uint8Array, batch: RawBatch) => void): void {
  const views = new Map<RawBatch, Uint8Array>();
  cells.batches.forEach((batch, i) => {
    if (!batch) return;
    const bytes = views.get(batch) ?? valueBytes(batch);
    views.set(batch, bytes);
    visit(i, cells.rows[i] ?? 0, bytes, batch);
  });
}

function gatherBits(cells: Cells): Uint8Array {
  const bits = new Uint8Array(Math.ceil(cells.rows.length / 8));
  eachValue(cells, (i, row, bytes) => {
    if (bitAt(bytes, row)) setBit(bits, i);
  });
  return bits;
}

function gatherFixed(type: DataType, cells: Cells): ArrayBufferView {
  const width = fixedWidth(type) ?? 0;
  const out = new Uint8Array(cells.rows.length * width);
  eachValue(cells, (i, row, bytes) => {
    for (let k = 0; k < width; k++) out[i * width + k] = bytes[row * width + k] ?? 0;
  });
  const Values = ("values" in type && type.values) || Uint8Array;
  return new (Values as new (buffer: ArrayBuffer) => ArrayBufferView)(out.buffer);
}

function gatherBytes(cells: Cells): { offsets: Int32Array; values: Uint8Array } {
  const pieces = new Array<Uint8Array | undefined>(cells.rows.length);
  eachValue(cells, (i, row, bytes, batch) => {
    pieces[i] = batch.offsets
      ? bytes.subarray(offsetAt(batch, row), offsetAt(batch, row + 1))
      : (batch as ViewBatch).view(row);
  });
  const offsets = runningTotals(pieces.length, (i) => pieces[i]?.length ?? 0);
  const values = new Uint8Array(offsets[pieces.length] ?? 0);
  pieces.forEach((piece, i) => {
    if (piece) values.set(piece, offsets[i]);
  });
  return { offsets, values };
}

function gatherItems(type: DataType, cells: Cells): Pick<RawBatch, "offsets" | "children"> {
  const stride = type.typeId === Type.FixedSizeList ? type.stride : undefined;
  const items: Cells = { batches: [], rows: [] };
  const offsets = runningTotals(cells.rows.length, (i) => {
    const batch = cells.batches[i];
    const row = cells.rows[i] ?? 0;
    const start = stride !== undefined ? row * stride : batch ? offsetAt(batch, row) : 0;
    const count = stride ?? (batch ? Number(batch.sizes?.[row] ?? offsetAt(batch, row + 1) - start) : 0);
    for (let k = 0; k < count; k++) {
      items.batches.push(batch?.children?.[0]);
      items.rows.push(start + k);
    }
    return count;
  });
  return { offsets: stride === undefined ? offsets : undefined, children: [gather(itemType(type), items)] };
}

function runningTotals(count: number, sizeOf: (i: number) => number): Int32Array {
  const totals = new Int32Array(count + 1);
  for (let i = 0, total = 0; i < count; i++) {
    total += sizeOf(i);
    if (total > MAX_OFFSET) {
      throw failure("BAD_VALUE", "One batch of a column holds more than 2 GiB", {
        hint: "Build the table from smaller batches.",
      });
    }
    totals[i + 1] = total;
  }
  return totals;
}
