import type { Table } from "@uwdata/flechette";
import { isPlainObject } from "../../base/json.ts";
import { isTypedArray } from "../typed-arrays.ts";

const { rawJSON } = JSON as JSON & { rawJSON(text: string): unknown };

/** Has `JSON.stringify` give the table's rows. Otherwise it would walk into the buffers, and throw on their bigints. */
export function withToJson(table: Table): Table {
  return Object.defineProperty(table, "toJSON", { value: () => forJson(table.toArray()), configurable: true });
}

function forJson(value: unknown): unknown {
  if (typeof value === "bigint") return rawJSON(String(value));
  if (Array.isArray(value) || isTypedArray(value)) return Array.from(value as ArrayLike<unknown>, forJson);
  if (!isPlainObject(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([key, member]) => [key, forJson(member)]));
}
