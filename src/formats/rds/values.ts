import { bool, type Column, type DataType, float64, int64, type Table, utf8 } from "@uwdata/flechette";
import { columnOfType } from "../../dataset/table/infer.ts";
import type { NamedColumn } from "../../dataset/table/plain.ts";
import { momentColumn, tableOfColumns } from "../binary/columns.ts";
import type { ExpansionLimit } from "../compression/limit.ts";
import { inRowOrder } from "../npy/read.ts";
import { A_DAY_MS } from "../values/exact.ts";
import { columnOrText } from "../values/tabular.ts";
import { isOfClass, membersOf, NotDataError, type RValue, textsOf } from "./unserialize.ts";

const TYPES: Partial<Record<RValue["kind"], DataType>> = {
  logical: bool(),
  integer: int64(),
  double: float64(),
  text: utf8(),
};

/** A data frame is a table, a matrix of numbers is `{ shape, data }`, a list with names an object, the rest arrays. */
export function plainValue(value: RValue, limit: ExpansionLimit): unknown {
  const { kind, items, attributes } = value;
  if (kind === "null") return null;
  if (kind === "raw") return Uint8Array.from(items as number[]);
  if (isOfClass(value, "data.frame")) return tableOf(value, limit);
  if (kind === "list") {
    const members = membersOf(value);
    const isObject = items.length > 0 && members.size === items.length && !members.has("");
    if (!isObject) return items.map((item) => plainValue(item as RValue, limit));
    return Object.fromEntries([...members].map(([name, member]) => [name, plainValue(member, limit)]));
  }
  const shape = attributes.get("dim")?.items.map(Number) ?? [];
  if (shape.length < 2) return [...columnOf("", value, limit)];
  if (kind === "text") throw new NotDataError("it holds a matrix of texts");
  if (shape.reduce((product, length) => product * length) !== items.length) throw new Error("a matrix is damaged");
  const numbers = Float64Array.from(items, (item) => Number(item ?? Number.NaN));
  return { shape, data: inRowOrder(numbers, shape) };
}

function tableOf(frame: RValue, limit: ExpansionLimit): Table {
  const names = textsOf(frame.attributes.get("names"));
  const columns = frame.items.map((item, i): NamedColumn => {
    const name = names[i] ?? "";
    return [name, columnOf(name, item as RValue, limit)];
  });
  // Row names that are texts are data. They get a column without a name, as in the CSV that R writes.
  const rowNames = frame.attributes.get("row.names");
  const areNames = rowNames?.kind === "text" && rowNames.items.some((name, i) => name !== String(i + 1));
  if (areNames) columns.unshift(["", columnOf("", rowNames, limit)]);
  const uneven = columns.find(([, { length }]) => length !== columns[0]?.[1].length);
  if (uneven) throw new NotDataError(`its column "${uneven[0]}" is not as long as the first`);
  return tableOfColumns(columns);
}

function columnOf(name: string, value: RValue, limit: ExpansionLimit): Column<unknown> {
  const { kind, items, attributes } = value;
  const numbers = items as (number | null)[];
  if (isOfClass(value, "factor")) {
    const levels = attributes.get("levels")?.items as (string | null)[] | undefined;
    const texts = numbers.map((code) => levels?.[(code ?? 0) - 1] ?? null);
    limit.spend(texts.reduce((sum, text) => sum + (text?.length ?? 0), 0));
    return columnOfType(utf8(), texts);
  }
  if (isOfClass(value, "Date")) return momentColumn(numbers, "date", (days) => Math.floor(days) * A_DAY_MS);
  if (isOfClass(value, "POSIXct")) return momentColumn(numbers, "timestamp", (seconds) => seconds * 1000);
  const type = TYPES[kind];
  if (type) return columnOfType(type, items);
  if (kind !== "list" || isOfClass(value, "data.frame") || isOfClass(value, "POSIXlt")) {
    throw new NotDataError(`its column "${name}" is not a plain vector or list`);
  }
  const cells = items.map((item) => plainValue(item as RValue, limit));
  return columnOrText(name, cells);
}
