import { type Column, nullType, type Table, tableFromColumns } from "@uwdata/flechette";
import { columnOfBatches } from "./batch.ts";
import { type Indices, plainBatch, range, takeBatches } from "./take.ts";
import { plainType } from "./types.ts";

export { BATCH_ROWS, range } from "./take.ts";

export type NamedColumn = [name: string, column: Column<unknown>];

export function namedColumns(table: Table): NamedColumn[] {
  return table.children.map((column, i) => [table.schema.fields[i]?.name ?? "", column]);
}

/**
 * A table of columns of one length, in the one form that is hashed and stored: plain types, the same batch sizes in
 * every column, zeros under nulls. Batches that are in that form already are not copied.
 */
export function plainTable(columns: readonly NamedColumn[]): Table {
  const sizesOf = (column: Column<unknown>): number[] => column.data.map(({ length }) => length).filter(Boolean);
  const aligned = new Set(columns.map(([, column]) => sizesOf(column).join())).size === 1;
  return tableFromColumns(
    columns.map(([name, column]): NamedColumn => {
      const type = plainType(column.type ?? nullType());
      const batches = aligned
        ? column.data.filter(({ length }) => length > 0).map((batch) => plainBatch(type, batch))
        : takeBatches(column, range(column.length));
      return [name, columnOfBatches(type, batches.length > 0 ? batches : takeBatches(column, []))];
    }),
  );
}

/** The values at `indices`, with the column's type kept. A negative index gives a null. */
export function takeColumn(column: Column<unknown>, indices: Indices): Column<unknown> {
  return columnOfBatches(plainType(column.type ?? nullType()), takeBatches(column, indices));
}

/** The rows at `indices`, with every column's type kept. A negative index gives a row of nulls. */
export function takeRows(table: Table, indices: Indices): Table {
  return tableFromColumns(
    namedColumns(table).map(([name, column]): NamedColumn => [name, takeColumn(column, indices)]),
  );
}

/**
 * A table that arrives in parts, and is never in memory as a whole. A transformation may return one as an attribute of
 * a dataset: `writeDatasetFile` stores it exactly as it would the parts end to end.
 *
 * There is at least one part, which may have no rows. All have the same column names and types. A part's memory is
 * not used again for the next. The stream is read once.
 */
export class TableStream {
  constructor(readonly parts: AsyncIterable<Table> | Iterable<Table>) {}
}
