import type { Table } from "@uwdata/flechette";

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
