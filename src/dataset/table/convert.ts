import type { Column, Table } from "@uwdata/flechette";
import { getOwn, isPlainObject, isRecord } from "../../base/json.ts";
import { isTypedArray } from "../typed-arrays.ts";
import { WideDecimal } from "./exact-cells.ts";
import { columnOfValues, keysOf } from "./infer.ts";
import { type NamedColumn, namedColumns, plainTable, takeColumn } from "./plain.ts";

/** As much of an Arquero table as is needed to copy it. Told by shape, so that Arquero need not be loaded. */
interface ArqueroTable {
  columnNames(): string[];
  column(name: string): { at(row: number): unknown };
  indices(): Uint32Array;
  isFiltered(): boolean;
  isOrdered(): boolean;
}

function tagOf(value: object): unknown {
  return Symbol.toStringTag in value ? value[Symbol.toStringTag] : undefined;
}

/** Told by shape, because a project may have its own copy of flechette. */
export function isTable(value: unknown): value is Table {
  return isRecord(value) && tagOf(value) === "Table" && Array.isArray(value.children) && isRecord(value.schema);
}

function isArqueroTable(value: unknown): value is ArqueroTable {
  if (!isRecord(value) || isPlainObject(value)) return false;
  return ["columnNames", "column", "indices", "isFiltered", "isOrdered"].every(
    (key) => typeof value[key] === "function",
  );
}

/** An Arrow or Arquero table in its plain form; `undefined` for any other value. */
export function toPlainTable(value: unknown): Table | undefined {
  if (isTable(value)) return plainTable(namedColumns(value));
  return isArqueroTable(value) ? plainTable(arqueroColumns(value)) : undefined;
}

function arqueroColumns(table: ArqueroTable): NamedColumn[] {
  const rows = table.indices();
  const whole = !table.isFiltered() && !table.isOrdered();
  return table.columnNames().map((name) => {
    const source = table.column(name);
    const typed = isTypedArray(source) ? columnOfValues(name, source) : undefined;
    const column = tagOf(source) === "Column" ? (source as Column<unknown>) : typed;
    if (column) return [name, whole ? column : takeColumn(column, rows)];
    const values = Array.from(rows, (row) => source.at(row));
    return [name, columnOfValues(name, values)];
  });
}

/** An array of plain objects whose members are all single values. */
export function isFlatRecords(value: unknown): value is Record<string, unknown>[] {
  const isSingle = (cell: unknown): boolean =>
    typeof cell !== "object" || cell === null || cell instanceof Date || cell instanceof WideDecimal;
  return (
    Array.isArray(value) &&
    value.length > 0 &&
    value.every((row) => isPlainObject(row) && Object.values(row).every(isSingle))
  );
}

/** A missing member is a null. Throws where one column holds values of several types. */
export function tableFromRecords(records: readonly Record<string, unknown>[], names = keysOf(records)): Table {
  return plainTable(
    names.map((name) => {
      const values = records.map((record) => getOwn(record, name));
      return [name, columnOfValues(name, values)];
    }),
  );
}
