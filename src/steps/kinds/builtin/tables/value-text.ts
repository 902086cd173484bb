import { isRecord } from "../../../../base/json.ts";
import { plural } from "../../../../base/words.ts";
import { isTable } from "../../../../dataset/table/convert.ts";
import { WideDecimal } from "../../../../dataset/table/exact-cells.ts";
import { isMatrix, isTypedArray } from "../../../../dataset/typed-arrays.ts";
import { ExactValue } from "./exact.ts";

/** What is left at the end of a text that was cut in the middle of a character such as an emoji. */
const HALF_A_CHARACTER = /[\ud800-\udbff]$/;

/** A value on one line of at most `most` characters. It reads no more of the value than it shows. */
export function valueText(value: unknown, options: { most?: number; quote?: boolean } = {}): string {
  const { most = 80, quote = false } = options;
  const text = typeof value === "string" && !quote ? value : nestedText(value, most);
  if (text.length <= most) return text;
  const start = text.slice(0, most - 1).replace(HALF_A_CHARACTER, "");
  return `${start}…`;
}

function nestedText(value: unknown, room: number): string {
  if (typeof value === "string") return JSON.stringify(value.slice(0, room));
  if (Object.is(value, -0)) return "-0";
  if (typeof value !== "object" || value === null) return String(value);
  if (value instanceof ExactValue) return value.text;
  if (value instanceof WideDecimal) return value.digits;
  if (value instanceof Date) return dateText(value);
  if (isTable(value)) return `table of ${plural(value.numRows, "row")} × ${plural(value.numCols, "column")}`;
  if (isMatrix(value)) return `matrix ${value.shape.join(" × ")}`;
  if (Array.isArray(value) || isTypedArray(value)) return `[${listText<unknown>(value, room, nestedText)}]`;
  if (value instanceof Set) return `Set {${listText<unknown>(value, room, nestedText)}}`;
  if (value instanceof Map) {
    const entryText = ([key, item]: [unknown, unknown], left: number): string =>
      `${nestedText(key, left)}: ${nestedText(item, left)}`;
    return `Map {${listText(value, room, entryText)}}`;
  }
  const record = isRecord(value) ? value : {};
  const memberText = (key: string, left: number): string => `${key.slice(0, left)}: ${nestedText(record[key], left)}`;
  return `{${listText(Object.keys(record), room, memberText)}}`;
}

function listText<T>(items: Iterable<T>, room: number, textOf: (item: T, room: number) => string): string {
  let text = "";
  for (const item of items) {
    if (text) text += ", ";
    if (text.length >= room) return `${text}…`;
    text += textOf(item, room - text.length - 1);
  }
  return text;
}

function dateText(date: Date): string {
  if (Number.isNaN(date.getTime())) return "Invalid Date";
  return date.toISOString().replace("T00:00:00.000Z", "").replace(".000Z", "Z");
}
