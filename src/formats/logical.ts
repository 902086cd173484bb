// One logical schema for SQL, exports and programs. What a stored value means lies partly in its note: the order of
// categories, an index of labels, the types of the cells of Python's records. Whatever is not Python gets the value
// through here, so that they all see the same columns.

import * as arrow from "@uwdata/flechette";
import { setOwn } from "../base/json.ts";
import type { AnyDataset } from "../dataset/dataset.ts";
import {
  lastingNote,
  type Note,
  type NotedValue,
  notedAttribute,
  type Orders,
  ordersOf,
  storedNote,
} from "../dataset/notes.ts";
import { columnOfBatches, isNullAt, type RawBatch, setBit } from "../dataset/table/batch.ts";
import { isFlatRecords, isTable } from "../dataset/table/convert.ts";
import { columnOfType, columnOfValues, keysOf } from "../dataset/table/infer.ts";
import { type NamedColumn, namedColumns, plainTable } from "../dataset/table/plain.ts";
import { cellText, columnOrText } from "./values.ts";

const YEARS = { first: 1700n, last: 2100n };
const MOST_ROWS = 2n ** 31n;
const MOST_DECIMAL_DIGITS = 38;
const MOMENT = /^(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d)(?:\.(\d+))?(?:(Z|[+-]\d\d:\d\d)(?::(\d\d))?)?$/;
const PLAIN_DECIMAL = /^(-?\d+)(?:\.(\d+))?$/;

/** An attribute with as much of its note as matters here. Only for that is the value hashed, and so read whole. */
export function withLogicalNote(dataset: AnyDataset, attribute = "data"): NotedValue {
  const [value, note] = [dataset[attribute], storedNote(dataset, attribute)];
  const needsExactNote = labelsOfRows(note) || (note && Array.isArray(value));
  return needsExactNote ? notedAttribute(dataset, attribute) : { value, note: lastingNote(note) };
}

/**
 * An unnamed index of integers is, as a rule, the row numbers that a filter left. It is data if it cannot be that, or
 * holds nothing but years. src/python/edata/_values/forms.py has the same rule.
 */
export function labelsOfRows(note: Note | undefined): BigInt64Array | undefined {
  const rows = note?.exact?.rows?.[0];
  if (!rows?.length) return undefined;
  const areYears = rows.every((row) => row >= YEARS.first && row <= YEARS.last);
  return areYears || rows.some((row) => row < 0n || row >= MOST_ROWS) ? rows : undefined;
}

/**
 * The value with an index of labels as its first column, and with null for NaN in records, as a frame has it. Where
 * the form that it goes into `hasTypes`, Python's records become a table of the types that their cells had.
 */
export function logicalValue({ value, note }: NotedValue, { hasTypes }: { hasTypes: boolean }): unknown {
  const labels = labelsOfRows(note);
  if (isTable(value) && labels) {
    let name = "index";
    for (let repeats = 1; value.names.includes(name); repeats++) name = `index.${repeats}`;
    // The value may be only the first rows.
    return plainTable([[name, columnOfValues(name, labels.subarray(0, value.numRows))], ...namedColumns(value)]);
  }
  if (!isFlatRecords(value)) return value;
  if (hasTypes && note) return typedTable(value, note);
  return value.map((record) => {
    if (!Object.values(record).some(Number.isNaN)) return record;
    return Object.fromEntries(Object.entries(record).map(([key, cell]) => [key, Number.isNaN(cell) ? null : cell]));
  });
}

function typedTable(records: readonly Record<string, unknown>[], note: Note): arrow.Table {
  const cellsByName: Record<string, (NotedValue | undefined)[]> = {};
  for (const name of keysOf(records)) setOwn(cellsByName, name, new Array(records.length).fill(undefined));
  for (const [row, record] of records.entries()) {
    const ofRecord = note.each ?? note.items?.[row];
    for (const [position, name] of (ofRecord?.order ?? Object.keys(record)).entries()) {
      const [value, cells] = [record[name], cellsByName[name]];
      if (cells && value !== null && !Number.isNaN(value)) cells[row] = { value, note: ofRecord?.items?.[position] };
    }
  }
  const names = (note.each ?? note.items?.[0])?.order ?? [];
  return plainTable(
    [...new Set([...names, ...keysOf(records)])].map((name): NamedColumn => {
      const cells = cellsByName[name] ?? [];
      const values = cells.map((cell) => cell?.value);
      return [name, typedColumn(cells) ?? columnOrText(name, values)];
    }),
  );
}

type Cells = readonly (NotedValue | undefined)[];

/** `undefined` where JavaScript's values say all, or the cells have no one type. */
function typedColumn(cells: Cells): arrow.Column<unknown> | undefined {
  const present = cells.filter((cell) => cell !== undefined);
  const are = (...types: string[]): boolean => present.every(({ note }) => types.includes(note?.type ?? ""));
  const valuesOf = (convert: (cell: NotedValue) => unknown): unknown[] =>
    cells.map((cell) => (cell ? convert(cell) : null));
  if (present.every(({ note }) => !note)) return undefined;
  if (are("date"))
    return columnOfType(
      arrow.dateDay(),
      valuesOf(({ value }) => new Date(String(value))),
    );
  if (are("timedelta", "pandas.Timedelta"))
    return countsColumn(
      cells.map((cell) => cell && lengthOf(cell)),
      arrow.duration,
    );
  if (are("decimal")) return decimalColumn(cells);
  if (present.every(({ value, note }) => value instanceof Date || /^datetime$|Timestamp$/.test(note?.type ?? ""))) {
    return momentColumn(cells);
  }
  const hasFloat = present.some(({ note }) => note?.type === "float" || note?.dtype?.includes("f"));
  const areNumbers = present.every(({ value }) => typeof value === "number");
  return hasFloat && areNumbers
    ? columnOfType(
        arrow.float64(),
        valuesOf(({ value }) => value),
      )
    : undefined;
}

/** In nanoseconds. */
function lengthOf({ note }: NotedValue): bigint {
  const [days = 0, seconds = 0, microseconds = 0] = note?.parts ?? [];
  if (note?.count === undefined) return (BigInt(days * 86_400 + seconds) * 1_000_000n + BigInt(microseconds)) * 1000n;
  return BigInt(note.count) * 1000n ** BigInt(["ns", "us", "ms", "s"].indexOf(note.unit ?? "ns"));
}

/** A column of nanoseconds, in microseconds unless that would lose any. */
function countsColumn(
  nanoseconds: readonly (bigint | undefined)[],
  typeOf: (unit: arrow.TimeUnit_) => arrow.DataType,
): arrow.Column<unknown> | undefined {
  const isFine = nanoseconds.some((count = 0n) => count % 1000n !== 0n);
  const counts = nanoseconds.map((count) => (count === undefined ? null : isFine ? count : count / 1000n));
  if (counts.some((count) => count !== null && BigInt.asIntN(64, count) !== count)) return undefined;
  const type = typeOf(isFine ? arrow.TimeUnit.NANOSECOND : arrow.TimeUnit.MICROSECOND);
  return columnOfBatches(type, columnOfType(arrow.int64(), counts).data);
}

function momentColumn(cells: Cells): arrow.Column<unknown> | undefined {
  const zones = new Set<string | null>();
  const nanoseconds: (bigint | undefined)[] = [];
  for (const cell of cells) {
    const [, clock, fraction = "", offset, offsetSeconds = "0"] = MOMENT.exec(cellText(cell?.value) ?? "") ?? [];
    if (cell && !clock) return undefined;
    if (cell) zones.add(offset ? (cell.note?.zone ?? "UTC") : null);
    // The zones of before 1912 differ from UTC by seconds too.
    const ms = Date.parse(clock + (offset ?? "Z")) - Number(offsetSeconds) * (offset?.startsWith("-") ? -1000 : 1000);
    nanoseconds.push(cell && BigInt(ms) * 1_000_000n + BigInt(fraction.padEnd(9, "0")));
  }
  if (zones.has(null) && zones.size > 1) return undefined;
  const [zone] = zones.size === 1 ? zones : ["UTC"];
  return countsColumn(nanoseconds, (unit) => arrow.timestamp(unit, zone));
}

function decimalColumn(cells: Cells): arrow.Column<unknown> | undefined {
  const parts = cells.map((cell) => cell && PLAIN_DECIMAL.exec(String(cell.value)));
  if (parts.includes(null)) return undefined;
  const scale = parts.reduce((most, part) => Math.max(most, part?.[2]?.length ?? 0), 0);
  const digits = parts.map((part) => (part ? part[1] + (part[2] ?? "").padEnd(scale, "0") : null));
  if (digits.some((text) => text && text.length > MOST_DECIMAL_DIGITS)) return undefined;
  const unscaled = digits.map((text) => (text === null ? null : BigInt(text)));
  return columnOfType(arrow.decimal(MOST_DECIMAL_DIGITS, scale), unscaled);
}

/** The column as codes of these labels; `undefined` if a later step has given it a value that is not among them. */
export function asDictionary(
  column: arrow.Column<unknown>,
  labels: arrow.Column<unknown>,
  isOrdered: boolean | undefined,
): arrow.Column<unknown> | undefined {
  const codeOf = new Map(Array.from(labels, (label, code) => [cellText(label), code]));
  const type = arrow.dictionary(labels.type, arrow.int32(), isOrdered);
  const DictionaryBatch = arrow.batchType(type);
  const batches = [];
  for (const batch of column.data) {
    const { length, nullCount } = batch;
    const values = new Int32Array(length);
    const validity = new Uint8Array(Math.ceil(length / 8));
    for (let row = 0; row < length; row++) {
      if (isNullAt(batch as RawBatch, row)) continue;
      const code = codeOf.get(cellText(batch.at(row)));
      if (code === undefined) return undefined;
      values[row] = code;
      setBit(validity, row);
    }
    batches.push(new DictionaryBatch({ length, nullCount, type, validity, values }).setDictionary(labels));
  }
  return new arrow.Column(batches, type);
}

/** The labels of a column that is a dictionary. A later batch can only add to them. */
export function labelsOf(column: arrow.Column<unknown>): arrow.Column<unknown> | undefined {
  return (column.data.at(-1) as { dictionary?: arrow.Column<unknown> } | undefined)?.dictionary;
}

/** The table for Arrow and Parquet, in which a column of ordered categories is an ordered dictionary. */
export function withOrderedDictionaries(table: arrow.Table, note: Note | undefined): arrow.Table {
  const orders = ordersOf({ value: table, note });
  if (orders.size === 0) return table;
  const columns = namedColumns(table).map(([name, column]): NamedColumn => {
    const labels = orders.get(name);
    return [name, (labels && asDictionary(column, columnOfType(arrow.utf8(), labels), true)) ?? column];
  });
  const { schema, children } = arrow.tableFromColumns(columns);
  const fields = schema.fields.map((field) => markedForPolars(field, orders));
  return new arrow.Table({ ...schema, fields }, children);
}

/** Polars takes no notice of a dictionary's order. It keeps the labels of an Enum in the field's metadata. */
function markedForPolars(field: arrow.Field, orders: Orders): arrow.Field {
  if (field.type.typeId !== arrow.Type.Dictionary) return field;
  const labels = (orders.get(field.name) ?? []).map((label) => `${Buffer.byteLength(label)};${label}`);
  return { ...field, metadata: new Map([["_PL_ENUM_VALUES2", labels.join("")]]) };
}
