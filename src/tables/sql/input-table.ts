// Makes the tables that SQL reads out of datasets.

import { binary, type Column, type DataType, type Table } from "@uwdata/flechette";
import { type EasydataError, failure } from "../../base/errors.ts";
import { isPlainObject } from "../../base/json.ts";
import type { AnyDataset } from "../../dataset/dataset.ts";
import { ordersOf } from "../../dataset/notes.ts";
import type { RawBatch } from "../../dataset/table/batch.ts";
import { isTable } from "../../dataset/table/convert.ts";
import { columnOfValues } from "../../dataset/table/infer.ts";
import { namedColumns, takeColumn } from "../../dataset/table/plain.ts";
import { joinRuns } from "../../dataset/table/runs.ts";
import { plainType, typeName } from "../../dataset/table/types.ts";
import { isTypedArray } from "../../dataset/typed-arrays.ts";
import { logicalValue, withLogicalNote } from "../../formats/logical.ts";
import { asTable, jsonText } from "../../formats/values.ts";
import { type Params, textOfParam } from "../../graph/params.ts";
import { recode, sqlTypeOf } from "../duckdb/recode.ts";
import type { ScannedColumn, ScannedTable } from "../duckdb/scan.ts";
import { firstRepeat, kindOf } from "../frame.ts";
import { stackColumns } from "../stack.ts";
import { paramColumnsOf } from "./syntax.ts";

/** A param's column repeats one batch of this many rows. */
const REPEATED_ROWS = 2048;

export interface InputColumn extends ScannedColumn {
  /** Its type in the dataset, of which `type` may be a wider one. */
  storedType: DataType;
  /** For ordered categories, their labels from the lowest to the highest. */
  labels?: string[] | undefined;
}

export interface InputTable extends ScannedTable {
  name: string;
  columns: InputColumn[];
}

/** One of the datasets that a table is made of. */
export interface Member {
  name: string;
  params: Params;
  dataset: AnyDataset;
}

/** The members end to end, with their columns matched by name, and then a column for each param. */
export function inputTable(name: string, members: readonly Member[]): InputTable {
  if (members.length === 0) {
    throw failure("BAD_VALUE", `The family "${name}" has no members, so its columns are not known`, {
      hint: "Add a file or a value for one of its params.",
    });
  }
  const parts = members.map((member) => {
    const noted = withLogicalNote(member.dataset);
    const table = tableOf(member.name, logicalValue(noted, { hasTypes: true }));
    const columns = namedColumns(table);
    requireDistinct(member.name, table.names.map(String));
    const input = { builtin: "edata.sql", name: member.name };
    return { input, length: table.numRows, columns: new Map(columns), orders: ordersOf(noted) };
  });
  const names = [...new Set(parts.flatMap(({ columns }) => [...columns.keys()]))];
  const columns = names.map((column): InputColumn => {
    const stretches = parts.map(({ input, length, columns }) => ({ input, length, column: columns.get(column) }));
    const { type, data } = stackColumns(column, stretches);
    const labels = widestOrder(parts.flatMap(({ orders }) => (orders.has(column) ? [orders.get(column) ?? []] : [])));
    return { ...inputColumn({ table: name, name: column, storedType: plainType(type) }, () => data), labels };
  });
  const lengths = parts.map(({ length }) => length);
  for (const [param, isNumeric] of paramColumnsOf({ template: name, members: [...members] })) {
    const isTaken = names.some((column) => column.toLowerCase() === param.toLowerCase());
    const given = members.map(({ params }) => params[param] ?? null);
    const isUniform = isNumeric || given.every((value) => value === null || typeof value === "boolean");
    const values = columnOfValues(
      param,
      isUniform ? given : given.map((value) => (value === null ? null : textOfParam(value))),
    );
    const about = { table: name, name: isTaken ? `${param}_param` : param, storedType: plainType(values.type) };
    columns.push(inputColumn(about, () => repeatEach(values, lengths)));
  }
  if (columns.length === 0) throw failure("BAD_VALUE", `"${name}" has no columns`, { hint: "SQL needs at least one." });
  const allNames = columns.map((column) => column.name);
  requireDistinct(name, allNames);
  return { name, numRows: lengths.reduce((sum, length) => sum + length, 0), columns };
}

/** The order that those of all members agree with, if there is one. */
function widestOrder(orders: readonly string[][]): string[] | undefined {
  const [widest, ...others] = orders.toSorted((a, b) => b.length - a.length);
  const agrees = (order: string[]): boolean => Bun.deepEquals(widest?.filter(Set.prototype.has, new Set(order)), order);
  return others.every(agrees) ? widest : undefined;
}

/** An object, such as a dict of metrics, is one row. What lies deeper is named by its path, and a list is its JSON. */
function cellsOf(object: Record<string, unknown>, path = ""): Record<string, unknown> {
  const cells = Object.entries(object).flatMap(([key, value]) => {
    if (isPlainObject(value)) return Object.entries(cellsOf(value, `${path}${key}.`));
    return [[path + key, Array.isArray(value) || isTypedArray(value) ? jsonText(value) : value]];
  });
  return Object.fromEntries(cells);
}

function tableOf(name: string, data: unknown): Table {
  const hasNoRecords = Array.isArray(data) && data.length === 0;
  // A stored table is plain already, and checking that would read all of it.
  const table = isTable(data) ? data : (asTable(data) ?? (isPlainObject(data) ? asTable([cellsOf(data)]) : undefined));
  if (table) return table;
  const found = hasNoRecords ? "an empty array" : kindOf(data);
  throw failure("BAD_VALUE", `The data of "${name}" is ${found}, not a table`, {
    hint: "SQL reads tables, arrays of flat records, and an object as one row.",
  });
}

function requireDistinct(table: string, names: readonly string[]): void {
  const hint = "Rename it first, with edata.select.";
  if (names.includes("")) throw failure("BAD_VALUE", `"${table}" has a column without a name`, { hint });
  const repeated = firstRepeat(names.map((name) => name.toLowerCase()));
  if (repeated === undefined) return;
  const message = `"${table}" has two columns called ${JSON.stringify(repeated)} but for case, which SQL ignores`;
  throw failure("BAD_VALUE", message, { hint });
}

/** A column that DuckDB cannot hold is refused only if the query reads it. */
function inputColumn(
  { table, name, storedType }: { table: string; name: string; storedType: DataType },
  stored: () => Iterable<RawBatch>,
): InputColumn {
  const type = sqlTypeOf(storedType);
  const refusal = (why: string): EasydataError =>
    failure("BAD_VALUE", `Column ${JSON.stringify(name)} of "${table}" is ${typeName(storedType)}, ${why}`, {
      hint: "Leave it out of the query, or convert it in an earlier step.",
    });
  function* batches(): Generator<RawBatch> {
    if (!type) throw refusal("which DuckDB has no type for");
    for (const batch of stored()) {
      const recoded = recode(batch, type);
      if (!recoded) throw refusal("and has a value that is too fine or too large for DuckDB's type");
      yield recoded;
    }
  }
  return { name, storedType, type: type ?? binary(), batches };
}

/** The first value as often as the first count says, and so on. */
function* repeatEach(values: Column<unknown>, counts: readonly number[]): Generator<RawBatch> {
  for (const [i, count] of counts.entries()) {
    const [batch] = takeColumn(values, new Int32Array(Math.min(count, REPEATED_ROWS)).fill(i)).data;
    for (let left = count; batch && left > 0; left -= batch.length) {
      yield left >= batch.length ? batch : joinRuns(batch.type, [{ batch, start: 0, end: left }]);
    }
  }
}
