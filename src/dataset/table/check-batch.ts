import { type Column, Type } from "@uwdata/flechette";
import { bitAt, isNullAt, offsetAt, type RawBatch, valueBytes } from "./batch.ts";
import { fixedWidth } from "./types.ts";

/** The decoder believes every length that a file declares. This throws unless the buffers bear them out. */
export function checkBatch(batch: RawBatch & { dictionary?: Column<unknown> }): void {
  const { type, length, nullCount, validity, children = [], dictionary } = batch;
  const demand = (holds: boolean): void => {
    if (!holds) throw new Error("a column's buffers do not match its length");
  };
  demand(length >= 0 && nullCount >= 0 && nullCount <= length);
  if (type.typeId === Type.Null) return;
  const size = valueBytes(batch).length;
  const isView = type.typeId === Type.Utf8View || type.typeId === Type.BinaryView;
  const width = type.typeId === Type.Bool ? 1 / 8 : isView ? 16 : fixedWidth(type);
  demand(size >= length * (width ?? 0));
  if (nullCount > 0) {
    demand(!!validity && validity.length * 8 >= length);
    let valid = 0;
    for (let row = 0; validity && row < length; row++) valid += bitAt(validity, row);
    demand(valid === length - nullCount);
  }
  if (batch.offsets && length > 0 && type.typeId !== Type.Union) {
    const limit = children[0]?.length ?? size;
    demand(batch.offsets.length >= length + (batch.sizes ? 0 : 1));
    for (let row = 0; row < length; row++) {
      const start = offsetAt(batch, row);
      const end = batch.sizes ? start + Number(batch.sizes[row]) : offsetAt(batch, row + 1);
      demand(start >= 0 && start <= end && end <= limit);
    }
  }
  if (type.typeId === Type.Struct) demand(children.every((child) => child.length >= length));
  if (type.typeId === Type.FixedSizeList) demand((children[0]?.length ?? 0) >= length * type.stride);
  if (dictionary) {
    const keys = batch.values as Int32Array;
    demand(keys.length >= length);
    for (let row = 0; row < length; row++) {
      demand(isNullAt(batch, row) || (Number(keys[row]) >= 0 && Number(keys[row]) < dictionary.length));
    }
  }
  for (const child of children) checkBatch(child);
}
