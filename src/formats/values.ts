// Turns values into tables, and the cells of tables into text, with every digit. Writers and views both spell by it.
import { type Batch, type Column, type DataType, DateUnit, IntervalUnit, type Table, Type } from "@uwdata/flechette";
import { unlessCode } from "../base/errors.ts";
import { getOwn } from "../base/json.ts";
import { isNullAt, offsetAt, type RawBatch, valueBytes, viewOf } from "../dataset/table/batch.ts";
import { isFlatRecords, toPlainTable } from "../dataset/table/convert.ts";
import { decimalText } from "../dataset/table/exact-cells.ts";
import { columnOfValues, keysOf } from "../dataset/table/infer.ts";
import { plainTable } from "../dataset/table/plain.ts";
import { childFields, itemType } from "../dataset/table/types.ts";
import { isTypedArray } from "../dataset/typed-arrays.ts";

export const A_DAY_MS = 86_400_000;
/** Arrow numbers its units of time from 0 for seconds to 3 for nanoseconds, and each has three more digits. */
const DIGITS_PER_UNIT = 3;
const MILLISECOND_DIGITS = 3;
/** The calendar repeats after 400 years. */
const DAYS_IN_CYCLE = 146_097;
/** DuckDB has the greatest count of a date or a timestamp stand for infinity, and its negative for -infinity. */
export const INFINITE = { days: 2 ** 31 - 1, ticks: 2n ** 63n - 1n };

/** A cell that a JavaScript number or Date would round, or spell at the wrong length. */
export class Spelled {
  constructor(
    /** A "timestamp" has no time zone, and a "zoned" one is spelled in UTC. */
    readonly kind: "number" | "date" | "timestamp" | "zoned" | "time" | "duration",
    readonly text: string,
  ) {}
}

/** Reads a plain batch's cells with every digit, those of nanoseconds and decimals too. */
export function exactCells(type: DataType, batch: RawBatch): (row: number) => unknown {
  const read = presentCells(type, batch);
  if (batch.nullCount > 0) return (row) => (isNullAt(batch, row) ? null : read(row));
  return read;
}

function presentCells(type: DataType, batch: RawBatch): (row: number) => unknown {
  const raw = batch.values as unknown as ArrayLike<number | bigint>;
  switch (type.typeId) {
    case Type.Utf8:
      return textCells(batch);
    case Type.Date: {
      const perDay = type.unit === DateUnit.DAY ? 1 : A_DAY_MS;
      return (row) => new Spelled("date", isoDay(Math.floor(Number(raw[row]) / perDay)));
    }
    case Type.Timestamp: {
      const kind = type.timezone ? "zoned" : "timestamp";
      const mark = type.timezone ? "Z" : "";
      return (row) => new Spelled(kind, isoMoment(BigInt(raw[row] ?? 0), DIGITS_PER_UNIT * type.unit, mark));
    }
    case Type.Time:
      return (row) => new Spelled("time", isoTimeOfDay(BigInt(raw[row] ?? 0), DIGITS_PER_UNIT * type.unit));
    case Type.Duration:
      return (row) => new Spelled("duration", isoDuration(0, 0, BigInt(raw[row] ?? 0), DIGITS_PER_UNIT * type.unit));
    case Type.Interval:
      return intervalCells(type.unit, viewOf(valueBytes(batch)));
    case Type.Decimal:
      return (row) => new Spelled("number", decimalText(unscaledAt(batch, row, type.bitWidth), type.scale));
    case Type.List:
    case Type.FixedSizeList:
    case Type.Map: {
      const entries = batch.children?.[0];
      const parts = type.typeId === Type.Map && entries && childCells(itemType(type), entries);
      const item = parts ? (at: number) => parts.map((part) => part(at)) : (childCells(type, batch)[0] ?? (() => null));
      const startOf = (row: number): number => ("stride" in type ? row * type.stride : offsetAt(batch, row));
      return (row) => {
        const start = startOf(row);
        return Array.from({ length: startOf(row + 1) - start }, (_, k) => item(start + k));
      };
    }
    case Type.Struct: {
      const members = childCells(type, batch);
      return (row) => Object.fromEntries(type.children.map(({ name }, i) => [name, members[i]?.(row)]));
    }
    default:
      return (row) => (batch as unknown as Batch<unknown>).at(row);
  }
}

function childCells(type: DataType, batch: RawBatch): ((row: number) => unknown)[] {
  return (batch.children ?? []).map((child, i) => exactCells(childFields(type)[i]?.type ?? child.type, child));
}

function textCells(batch: RawBatch): (row: number) => string {
  const { buffer, byteOffset, length } = valueBytes(batch);
  const bytes = Buffer.from(buffer, byteOffset, length);
  return (row) => bytes.toString("utf8", offsetAt(batch, row), offsetAt(batch, row + 1));
}

function intervalCells(unit: number, view: DataView): (row: number) => Spelled {
  const int32 = (index: number): number => view.getInt32(4 * index, true);
  const textAt = (row: number): string => {
    if (unit === IntervalUnit.YEAR_MONTH) return isoDuration(int32(row), 0, 0n, 0);
    if (unit === IntervalUnit.DAY_TIME) return isoDuration(0, int32(2 * row), BigInt(int32(2 * row + 1)), 3);
    return isoDuration(int32(4 * row), int32(4 * row + 1), view.getBigInt64(16 * row + 8, true), 9);
  };
  return (row) => new Spelled("duration", textAt(row));
}

/** As ISO 8601 has it, such as `PT7200S` or `P1M2DT0.5S`. `count` is in seconds, and has `digits` decimals. */
function isoDuration(months: number, days: number, count: bigint, digits: number): string {
  if (months <= 0 && days <= 0 && count <= 0n && (months || days || count)) {
    return `-${isoDuration(-months, -days, -count, digits)}`;
  }
  const seconds = decimalText(count, digits)
    .replace(/(\.\d*?)0+$/, "$1")
    .replace(/\.$/, "");
  const date = (months ? `${months}M` : "") + (days ? `${days}D` : "");
  return count === 0n && date ? `P${date}` : `P${date}T${seconds}S`;
}

/** `day` is counted from 1970, and may lie beyond the 275,000 years that a Date spans. */
function isoDay(day: number): string {
  if (Math.abs(day) === INFINITE.days) return day > 0 ? "infinity" : "-infinity";
  const cycles = Math.floor(day / DAYS_IN_CYCLE);
  const iso = new Date((day - cycles * DAYS_IN_CYCLE) * A_DAY_MS).toISOString();
  const year = Number(iso.slice(0, 4)) + 400 * cycles;
  const sign = year < 0 ? "-" : year > 9999 ? "+" : "";
  return sign + String(Math.abs(year)).padStart(sign ? 6 : 4, "0") + iso.slice(4, 10);
}

/** With milliseconds, and further digits only where they are not zero. `count` is in seconds, with `digits` decimals. */
function isoTimeOfDay(count: bigint, digits: number): string {
  const perSecond = 10n ** BigInt(digits);
  const seconds = Number(count / perSecond);
  const clock = [seconds / 3600, (seconds / 60) % 60, seconds % 60].map((part) =>
    `${Math.floor(part)}`.padStart(2, "0"),
  );
  const fraction = String(count % perSecond).padStart(digits || MILLISECOND_DIGITS, "0");
  return `${clock.join(":")}.${fraction.replace(/^(...)0*$/, "$1")}`;
}

/** The same for the time since 1970. `mark` is "Z" if it has a zone. */
function isoMoment(count: bigint, digits: number, mark: string): string {
  if (count === INFINITE.ticks || count === -INFINITE.ticks) return count > 0n ? "infinity" : "-infinity";
  const perDay = 86_400n * 10n ** BigInt(digits);
  // `%` alone would give a negative remainder before 1970.
  const withinDay = ((count % perDay) + perDay) % perDay;
  return `${isoDay(Number((count - withinDay) / perDay))}T${isoTimeOfDay(withinDay, digits)}${mark}`;
}

/** A decimal's digits as one integer. */
export function unscaledAt(batch: RawBatch, row: number, bitWidth: number): bigint {
  const width = bitWidth / 8;
  const bytes = valueBytes(batch).subarray(row * width, (row + 1) * width);
  // The bytes are little-endian, in two's complement.
  const unsigned = bytes.reduceRight((sum, byte) => (sum << 8n) | BigInt(byte), 0n);
  return BigInt.asIntN(bitWidth, unsigned);
}

/** The rows of a plain table, each as its exact cells. */
export function* tableRows(table: Table): Generator<unknown[]> {
  const batches = table.children[0]?.data ?? [];
  for (const [index, { length }] of batches.entries()) {
    const readers = table.children.flatMap(({ type, data }) => (data[index] ? [exactCells(type, data[index])] : []));
    for (let row = 0; row < length; row++) yield readers.map((read) => read(row));
  }
}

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
  return unlessCode("BAD_VALUE", () => columnOfValues(name, values));
}

export function columnOrText(name: string, values: ArrayLike<unknown>): Column<unknown> {
  const asText = (value: unknown): string | undefined => cellText(value)?.toWellFormed();
  return columnIfUniform(name, values) ?? columnOfValues(name, Array.from(values, asText));
}

/** A cell as text, with what is nested as JSON; `undefined` for a null. */
export function cellText(value: unknown): string | undefined {
  if (typeof value === "string") return value;
  if (value === null || value === undefined) return undefined;
  if (typeof value !== "object") return Object.is(value, -0) ? "-0.0" : String(value);
  if (value instanceof Spelled) return value.text;
  if (value instanceof Date) return value.toJSON() ?? undefined;
  return jsonText(value);
}

/** Any storable value as JSON on one line. `JSON.stringify` would throw on bigint, and empty a Map, Set or table. */
export function jsonText(value: unknown): string {
  if (typeof value === "string") return JSON.stringify(value);
  if (typeof value === "number") return numberText(value);
  if (value === null || value === undefined) return "null";
  if (typeof value !== "object") return String(value);
  if (value instanceof Date) return JSON.stringify(value);
  if (value instanceof Spelled) return value.kind === "number" ? value.text : `"${value.text}"`;
  const members = membersOf(value);
  if (members) return `{${members.map(([key, member]) => `${JSON.stringify(key)}:${jsonText(member)}`).join(",")}}`;
  return `[${[...(itemTexts(value) ?? [])].join(",")}]`;
}

/** JSON has no word for infinity, but JavaScript, Python and jq all read a number that is too large as that. */
function numberText(value: number): string {
  if (Number.isFinite(value)) return Object.is(value, -0) ? "-0.0" : String(value);
  return Number.isNaN(value) ? "null" : value > 0 ? "1e999" : "-1e999";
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
