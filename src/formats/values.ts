// Turns values into tables, and the cells of tables into text, with every digit. Writers and views both spell by it.
import { type Batch, type Column, type DataType, DateUnit, type Table, Type } from "@uwdata/flechette";
import { hasCode } from "../base/errors.ts";
import { getOwn } from "../base/json.ts";
import { isNullAt, offsetAt, type RawBatch, valueBytes } from "../dataset/table/batch.ts";
import { isFlatRecords, toPlainTable } from "../dataset/table/convert.ts";
import { decimalText } from "../dataset/table/exact-cells.ts";
import { columnOfValues, keysOf } from "../dataset/table/infer.ts";
import { plainTable } from "../dataset/table/plain.ts";
import { childFields } from "../dataset/table/types.ts";
import { isTypedArray } from "../dataset/typed-arrays.ts";

export const A_DAY_MS = 86_400_000;
/** Arrow numbers its units of time from 0 for seconds to 3 for nanoseconds, and each has three more digits. */
const DIGITS_PER_UNIT = 3;
const MILLISECOND_DIGITS = 3;

/** A cell that a JavaScript number or Date would round, or spell at the wrong length. */
export class Spelled {
  constructor(
    readonly kind: "number" | "date" | "timestamp" | "time",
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
      const msPerUnit = type.unit === DateUnit.DAY ? A_DAY_MS : 1;
      return (row) => new Spelled("date", isoDay(Number(raw[row]) * msPerUnit));
    }
    case Type.Timestamp:
      return (row) => new Spelled("timestamp", isoMoment(BigInt(raw[row] ?? 0), DIGITS_PER_UNIT * type.unit));
    case Type.Time:
      return (row) => new Spelled("time", isoTimeOfDay(BigInt(raw[row] ?? 0), DIGITS_PER_UNIT * type.unit));
    case Type.Decimal:
      return (row) => new Spelled("number", decimalText(unscaledAt(batch, row, type.bitWidth), type.scale));
    case Type.List: {
      const item = childCells(type, batch)[0] ?? (() => null);
      return (row) => {
        const start = offsetAt(batch, row);
        return Array.from({ length: offsetAt(batch, row + 1) - start }, (_, k) => item(start + k));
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

/** Beyond the 275,000 years that a Date spans there is no ISO form, so the count itself has to do. */
function isoOrCount(ms: number): string {
  const date = new Date(ms);
  return Number.isNaN(date.getTime()) ? String(ms) : date.toISOString();
}

function isoDay(ms: number): string {
  return isoOrCount(ms).replace(/T.*/, "");
}

function isoTimeOfDay(count: bigint, digits: number): string {
  return isoMoment(count, digits).slice("1970-01-01T".length, -"Z".length);
}

/**
 * A moment as `toISOString` gives it, with further digits only where they are not zero.
 * `count` is the time since 1970 in seconds, with its last `digits` digits after the decimal point.
 */
function isoMoment(count: bigint, digits: number): string {
  const extraDigits = digits - MILLISECOND_DIGITS;
  if (extraDigits <= 0) return isoOrCount(Number(count) * 10 ** -extraDigits);
  const perMs = 10n ** BigInt(extraDigits);
  // `%` alone would give a negative remainder before 1970.
  const rest = ((count % perMs) + perMs) % perMs;
  const iso = isoOrCount(Number((count - rest) / perMs));
  return rest === 0n ? iso : iso.replace("Z", `${String(rest).padStart(extraDigits, "0")}Z`);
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
  try {
    return columnOfValues(name, values);
  } catch (error) {
    if (hasCode(error, "BAD_VALUE")) return undefined;
    throw error;
  }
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
