// Cells for comparing and for showing, with the digits that a number or a Date would lose.
import { type Column, type DataType, TimeUnit, Type } from "@uwdata/flechette";
import { isRecord } from "../base/json.ts";
import { plural } from "../base/words.ts";
import type { RawBatch } from "../dataset/table/batch.ts";
import { isTable } from "../dataset/table/convert.ts";
import { decimalText, WideDecimal } from "../dataset/table/exact-cells.ts";
import { isMatrix, isTypedArray } from "../dataset/typed-arrays.ts";
import { unscaledAt } from "../formats/values.ts";

/** A JavaScript number tells apart any two decimals of up to this many digits. */
const SAFE_DIGITS = 15;
const NANOSECONDS_PER_MS = 1_000_000n;

/** A timestamp or decimal with more digits than its `Date` or number keeps. Two are equal when their texts are. */
export class ExactValue {
  constructor(
    readonly nearest: Date | number,
    readonly text: string,
  ) {}
}

/** A column's values, such that cells that differ in the table never read as equal. */
export function exactValues(column: Column<unknown>): unknown[] {
  const values: unknown[] = new Array(column.length);
  let at = 0;
  for (const batch of column.data) {
    const refine = refiner(batch.type, batch);
    for (let row = 0; row < batch.length; row++) {
      const value = batch.at(row);
      const exact = refine && value !== null ? refine(row) : undefined;
      values[at++] = exact ?? value;
    }
  }
  return values;
}

/** For a type whose cells can lose digits in JavaScript, a function that gives a row's exact value if it would. */
function refiner(type: DataType, batch: RawBatch): ((row: number) => ExactValue | undefined) | undefined {
  if (type.typeId === Type.Timestamp && type.unit >= TimeUnit.MICROSECOND) {
    const ticks = batch.values as BigInt64Array;
    const nanosecondsPerTick = type.unit === TimeUnit.MICROSECOND ? 1000n : 1n;
    return (row) => exactTime((ticks[row] ?? 0n) * nanosecondsPerTick);
  }
  if (type.typeId !== Type.Decimal || type.precision <= SAFE_DIGITS) return undefined;
  return (row) => exactDecimal(unscaledAt(batch, row, type.bitWidth), type.scale);
}

function exactTime(nanoseconds: bigint): ExactValue | undefined {
  // `%` alone would give a negative remainder before 1970.
  const rest = ((nanoseconds % NANOSECONDS_PER_MS) + NANOSECONDS_PER_MS) % NANOSECONDS_PER_MS;
  if (rest === 0n) return undefined;
  const date = new Date(Number((nanoseconds - rest) / NANOSECONDS_PER_MS));
  const digits = String(rest).padStart(6, "0").replace(/000$/, "");
  return new ExactValue(date, date.toISOString().replace("Z", `${digits}Z`));
}

function exactDecimal(unscaled: bigint, scale: number): ExactValue | undefined {
  const significant = String(unscaled < 0n ? -unscaled : unscaled).replace(/0+$/, "");
  if (significant.length <= SAFE_DIGITS) return undefined;
  const padded = decimalText(unscaled, scale);
  const text = scale > 0 ? padded.replace(/\.?0+$/, "") : padded;
  return new ExactValue(Number(text), text);
}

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
