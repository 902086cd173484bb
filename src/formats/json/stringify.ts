import type { Table } from "@uwdata/flechette";
import { toPlainTable } from "../../dataset/table/convert.ts";
import { isTypedArray } from "../../dataset/typed-arrays.ts";
import { Spelled } from "../values/exact.ts";
import { tableRows } from "../values/rows.ts";

/** Any storable value as JSON on one line. `JSON.stringify` would throw on bigint, and empty a Map, Set or table. */
export function jsonText(value: unknown): string {
  if (typeof value === "string") return JSON.stringify(value);
  if (typeof value === "number") return Object.is(value, -0) ? "-0.0" : Number.isFinite(value) ? String(value) : "null";
  if (value === null || value === undefined) return "null";
  if (typeof value !== "object") return String(value);
  if (value instanceof Date) return JSON.stringify(value);
  if (value instanceof Spelled) return value.kind === "number" ? value.text : `"${value.text}"`;
  const members = membersOf(value);
  if (members) return `{${members.map(([key, member]) => `${JSON.stringify(key)}:${jsonText(member)}`).join(",")}}`;
  return `[${[...(itemTexts(value) ?? [])].join(",")}]`;
}

/** The members of a value that JSON holds as an object. */
export function membersOf(value: unknown): [string, unknown][] | undefined {
  if (typeof value !== "object" || value === null) return undefined;
  if (value instanceof Map) return value.keys().every((key) => typeof key === "string") ? [...value] : undefined;
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === Object.prototype || prototype === null ? Object.entries(value) : undefined;
}

/** The JSON of each item of a value that JSON holds as an array. */
export function itemTexts(value: unknown): Iterable<string> | undefined {
  if (Array.isArray(value) || isTypedArray(value) || value instanceof Set) return eachText(value);
  if (value instanceof Map) return membersOf(value) ? undefined : eachText(value);
  const table = toPlainTable(value);
  return table && recordTexts(table);
}

function* eachText(items: Iterable<unknown>): Generator<string> {
  for (const item of items) yield jsonText(item);
}

function* recordTexts(table: Table): Generator<string> {
  const keys = table.names.map((name, i) => `${i > 0 ? "," : ""}${JSON.stringify(name)}:`);
  for (const row of tableRows(table)) {
    let text = "{";
    for (let i = 0; i < keys.length; i++) text += keys[i] + jsonText(row[i]);
    yield `${text}}`;
  }
}
