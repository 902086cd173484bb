import { type Column, type Table, Type, tableFromColumns } from "@uwdata/flechette";
import { hasCode, unlessCode } from "../base/errors.ts";
import { attributesOf, Dataset } from "../dataset/dataset.ts";
import { readDatasetFile } from "../dataset/file/read.ts";
import { attributesWithNote, noteOfOrders, type Orders, ordersOf, storedNote } from "../dataset/notes.ts";
import { isTable } from "../dataset/table/convert.ts";
import { namedColumns } from "../dataset/table/plain.ts";
import { childFields, typeName } from "../dataset/table/types.ts";
import type { Workspace } from "../engine/workspace.ts";
import { cellText, tableRows } from "../formats/values.ts";
import { gridOf } from "../formats/writer.ts";
import { readableValueOf } from "../steps/exchange/file-value.ts";
import { DuckDbError } from "../tables/duckdb/api.ts";
import { explainSqlError } from "../tables/sql/explain.ts";
import { inputTable } from "../tables/sql/input-table.ts";
import { Session } from "../tables/sql/session.ts";

type Extreme = string | number | boolean | null;
type Figures = Pick<ColumnStats, "distinct" | "min" | "max">;

export interface ColumnStats {
  name: string;
  type: string;
  nulls: number;
  /** Nulls are not counted. It is `null` for a type that SQL cannot read. */
  distinct: number | null;
  /** NaN is left out. What JSON would round or cannot hold is text, and a nested or binary column has none. */
  min: Extreme;
  max: Extreme;
}

/** Each query costs more with every table in its session. */
const COLUMNS_AT_ONCE = 250;
/** Up to so many numbers are gone through in less time than it takes to plan a query. */
const FEW_ROWS = 20_000;
const UNRANGED_TYPES: readonly number[] = [Type.Binary, Type.FixedSizeBinary, Type.Interval, Type.Null];

/** Exact figures for the columns of each attribute that has rows, in the dataset stored at `path`. */
export async function statsOf(workspace: Workspace, path: string): Promise<Record<string, ColumnStats[]>> {
  const dataset = await readableValueOf(readDatasetFile(path), workspace.project.root, workspace.task.emit);
  const stats: [string, ColumnStats[]][] = [];
  for (const [attribute, value] of attributesOf(dataset)) {
    const table = tableOf(value);
    const orders = ordersOf({ value, note: storedNote(dataset, attribute) });
    if (table?.numCols) stats.push([attribute, await statsOfTable(workspace, table, orders)]);
  }
  return Object.fromEntries(stats);
}

function tableOf(value: unknown): Table | undefined {
  return isTable(value) ? value : unlessCode("BAD_USAGE", () => gridOf(value, "arrow").table());
}

async function statsOfTable(workspace: Workspace, table: Table, orders: Orders): Promise<ColumnStats[]> {
  const columns = namedColumns(table);
  const areFewNumbers = ({ type }: Column<unknown>): boolean =>
    table.numRows <= FEW_ROWS && (type.typeId === Type.Int || type.typeId === Type.Float);
  const others = columns.filter(([, column]) => !areFewNumbers(column));
  const queried: Figures[] = [];
  for (let start = 0; start < others.length; start += COLUMNS_AT_ONCE) {
    queried.push(...(await queryColumns(workspace, others.slice(start, start + COLUMNS_AT_ONCE), orders)));
  }
  return columns.map(([name, column]) => {
    const figures = areFewNumbers(column) ? measureNumbers(column as Column<number | bigint | null>) : queried.shift();
    return { name, type: typeName(column.type), nulls: column.nullCount, ...(figures as Figures) };
  });
}

function measureNumbers(column: Column<number | bigint | null>): Figures {
  const seen = new Set<number | bigint>();
  let min: number | bigint | undefined;
  let max: number | bigint | undefined;
  for (const value of column) {
    if (value === null) continue;
    seen.add(value);
    if (Number.isNaN(value)) continue;
    if (min === undefined || value < min) min = value;
    if (max === undefined || value > max) max = value;
  }
  return { distinct: seen.size, min: extremeOf(min), max: extremeOf(max) };
}

async function queryColumns(
  { project, task }: Workspace,
  columns: [string, Column<unknown>][],
  orders: Orders,
): Promise<Figures[]> {
  const { scratch } = project.paths;
  // A table for each column keeps each query small, and lets a column have any name.
  const tables = columns.map(([name, column], i) => {
    const data = tableFromColumns([["value", column]]);
    const labels = orders.get(name);
    const dataset = new Dataset(
      attributesWithNote({ value: data, note: labels && noteOfOrders(new Map([["value", labels]])) }),
    );
    return inputTable(`column${i}`, [{ name: "", params: {}, dataset }]);
  });
  using session = await Session.open({ tables, scratch, seed: "stats", signal: task.signal });
  const stats: Figures[] = [];
  for (const [i, [, column]] of columns.entries()) {
    try {
      stats.push(await measure(session, `column${i}`, column));
    } catch (error) {
      if (error instanceof DuckDbError)
        throw explainSqlError(error, { sql: "", locate: () => undefined, tables: [], scratch });
      if (!hasCode(error, "BAD_VALUE")) throw error;
      stats.push({ distinct: null, min: null, max: null });
    }
  }
  return stats;
}

async function measure(session: Session, table: string, { type }: Column<unknown>): Promise<Figures> {
  const hasRange = childFields(type).length === 0 && !UNRANGED_TYPES.includes(type.typeId);
  const filter = type.typeId === Type.Float ? "filter (not isnan(value))" : "";
  // Under the input's name, and without "as", they come back in the type that is stored.
  const range = hasRange ? `, min(value) ${filter} "value", max(value) ${filter} "value"` : "";
  await session.run(`select count(distinct value) ${range} from ${table}`, {});
  const parts = await Array.fromAsync(session.parts());
  const [distinct, min, max] = parts.flatMap((part) => [...tableRows(part)]).flat();
  return { distinct: Number(distinct), min: extremeOf(min), max: extremeOf(max) };
}

function extremeOf(value: unknown): Extreme {
  if (typeof value === "boolean" || (typeof value === "number" && Number.isFinite(value))) return value;
  if (typeof value === "bigint" && Number.isSafeInteger(Number(value))) return Number(value);
  return cellText(value) ?? null;
}
