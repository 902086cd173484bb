import type { Column, Table } from "@uwdata/flechette";
import { hasCode } from "../../base/errors.ts";
import { getOwn } from "../../base/json.ts";
import { isFlatRecords, toPlainTable } from "../../dataset/table/convert.ts";
import { columnOfValues, keysOf } from "../../dataset/table/infer.ts";
import { plainTable } from "../../dataset/table/plain.ts";
import { cellText } from "./cell-text.ts";

/**
 * Whatever counts as a table: an Arrow or Arquero table, or an array of flat records.
 * A member that has several types among the records becomes a text column.
 */
export function asTable(value: unknown): Table | undefined {
  if (!isFlatRecords(value)) return toPlainTable(value);
  const names = keysOf(value);
  if (names.length === 0) return undefined;
  const valuesOf = (name: string): unknown[] => value.map((record) => getOwn(record, name));
  return plainTable(names.map((name) => [name, columnOrText(name, valuesOf(name))]));
}

/** The column of these values, or `undefined` where no one type holds them all. */
export function columnIfUniform(name: string, values: ArrayLike<unknown>): Column<unknown> | undefined {
  try {
    return columnOfValues(name, values);
  } catch (error) {
    if (hasCode(error, "BAD_VALUE")) return undefined;
    throw error;
  }
}

export function columnOrText(name: string, values: ArrayLike<unknown>): Column<unknown> {
  const asText = (value: unknown): string | undefined => cellText(value)?.toWellFormed();
  return columnIfUniform(name, values) ?? columnOfValues(name, Array.from(values, asText));
}
