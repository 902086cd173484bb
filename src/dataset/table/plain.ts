import { type Column, type DataType, nullType, type Table, tableFromColumns } from "@uwdata/flechette";
import { columnOfBatches, type RawBatch } from "./batch.ts";
import { cellsAt, gather } from "./gather.ts";
import { isPlain } from "./is-plain.ts";
import { plainType } from "./types.ts";

export type NamedColumn = [name: string, column: Column<unknown>];

/** Gathering works a cell at a time, so it makes batches of this many rows to keep its lists short. */
export const BATCH_ROWS = 1 << 16;

export function namedColumns(table: Table): NamedColumn[] {
  return table.children.map((column, i) => [table.schema.fields[i]?.name ?? "", column]);
}

/**
 * A table of columns of one length, in the one form that is hashed and stored: plain types, the same batch sizes in
 * every column, zeros under nulls. Batches that are in that form already are not copied.
 */
export function plainTable(columns: readonly NamedColumn[]): Table {
  const sizesOf = (column: Column<unknown>): number[] => column.data.map(({ length }) => length).filter(Boolean);
  const first = columns[0]?.[1];
  const aligned = first && columns.every(([, column]) => sizesOf(column).join() === sizesOf(first).join());
  return tableFromColumns(
    columns.map(([name, column]): NamedColumn => {
      const type = plainType(column.type ?? nullType());
      const batches = aligned
        ? column.data.filter(({ length }) => length > 0).map((batch) => plainBatch(type, batch))
        : gatherBatches(column, range(column.length));
      return [name, columnOfBatches(type, batches.length > 0 ? batches : gatherBatches(column, []))];
    }),
  );
}

/** The values at `indices`, with the column's type kept. A negative index gives a null. */
export function takeColumn(
  column: Column<unknown>,
  indices: Int32Array | Uint32Array | readonly number[],
): Column<unknown> {
  return columnOfBatches(plainType(column.type ?? nullType()), gatherBatches(column, indices));
}

/** The rows at `indices`, with every column's type kept. A negative index gives a row of nulls. */
export function takeRows(table: Table, indices: Int32Array | Uint32Array | readonly number[]): Table {
  return tableFromColumns(
    namedColumns(table).map(([name, column]): NamedColumn => [name, takeColumn(column, indices)]),
  );
}

/** Always at least one batch: readers take a column's type from it. */
function gatherBatches(column: Column<unknown>, indices: Int32Array | Uint32Array | readonly number[]): RawBatch[] {
  const type = plainType(column.type ?? nullType());
  return Array.from({ length: Math.ceil(indices.length / BATCH_ROWS) || 1 }, (_, i) =>
    gather(type, cellsAt(column, indices.slice(i * BATCH_ROWS, (i + 1) * BATCH_ROWS))),
  );
}

export function range(length: number): Int32Array {
  return new Int32Array(length).map((_, i) => i);
}

function plainBatch(type: DataType, batch: RawBatch): RawBatch {
  if (isPlain(type, batch)) return batch;
  return gather(type, { batches: new Array(batch.length).fill(batch), rows: [...range(batch.length)] });
}
