import type { Table } from "@uwdata/flechette";
import { exactCells } from "./exact.ts";

/** The rows of a plain table, each as its exact cells. */
export function* tableRows(table: Table): Generator<unknown[]> {
  const batches = table.children[0]?.data ?? [];
  for (const [index, { length }] of batches.entries()) {
    const readers = table.children.flatMap(({ type, data }) => (data[index] ? [exactCells(type, data[index])] : []));
    for (let row = 0; row < length; row++) yield readers.map((read) => read(row));
  }
}
