import { tableFromColumns } from "@uwdata/flechette";
import { failure } from "../base/errors.ts";
import { columnOfBatches } from "../dataset/table/batch.ts";
import { isTable } from "../dataset/table/convert.ts";
import { type NamedColumn, namedColumns } from "../dataset/table/plain.ts";
import { joinRuns, regroup } from "../dataset/table/runs.ts";
import { isMatrix, isTypedArray } from "../dataset/typed-arrays.ts";
import { describe } from "../formats/writing/writer.ts";
import { rowWidth } from "../steps/kinds/builtin/tables/rows.ts";

/** The first rows of a stored value, in a value of the same kind. The rows of a text are its lines. */
export function firstRows(value: unknown, count: number): unknown {
  if (isTable(value)) return tableFromColumns(namedColumns(value).map((column) => firstCells(column, count)));
  if (Array.isArray(value)) return value.slice(0, count);
  if (isTypedArray(value)) return value.subarray(0, count);
  if (typeof value === "string") return value.split(/(?<=\n)/, count).join("");
  if (value instanceof Set) return new Set(value.values().take(count));
  if (value instanceof Map) return new Map(value.entries().take(count));
  if (isMatrix(value) && value.shape[0] !== undefined) {
    const rows = Math.min(count, value.shape[0]);
    return { ...value, shape: value.shape.with(0, rows), data: value.data.subarray(0, rows * rowWidth(value)) };
  }
  throw failure("BAD_USAGE", `--limit needs rows, and this is ${describe(value)}`, { hint: "Leave it out." });
}

function firstCells([name, { type, data }]: NamedColumn, count: number): NamedColumn {
  const [runs = []] = count > 0 ? regroup(data, count) : [];
  const batches = runs.map((run) => (run.end === run.batch.length ? run.batch : joinRuns(type, [run])));
  return [name, columnOfBatches(type, batches.length > 0 ? batches : [joinRuns(type, [])])];
}
