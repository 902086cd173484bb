// `edata.expect` passes its inputs on if they keep every rule, and otherwise reports all the breaches at once.
import { failure } from "../../../base/errors.ts";
import { isRecord, type Json, type JsonObject } from "../../../base/json.ts";
import { formatCount, plural, printable, quotedList } from "../../../base/words.ts";
import type { AnyDataset } from "../../../dataset/dataset.ts";
import { codeValues, combineCodes, tally } from "../../../tables/codes.ts";
import { type Columns, columnHint, columnsOf, isNull, kindOf, valueType } from "../../../tables/frame.ts";
import { ExactValue, valueText } from "../../../tables/values.ts";
import { type BuiltinFunction, eachInput, type Input, listInputs, refusal } from "./inputs.ts";
import { namesOf } from "./kwargs.ts";

const SHOWN_ROWS = 5;
const SHOWN_COLUMNS = 5;
const SHOWN_BREACHES = 20;
const SHOWN_CHARACTERS = 40;

export const expect: BuiltinFunction = (inputs, kwargs, context) =>
  eachInput(listInputs("edata.expect", inputs), context, (input) => checked(input, kwargs));

function checked(input: Input, kwargs: JsonObject): AnyDataset {
  const subject = subjectOf(input, kwargs);
  const breaches = breachesOf(subject, kwargs);
  if (breaches.length === 0) return input.dataset.with({});
  const lines = breaches.slice(0, SHOWN_BREACHES).flatMap((breach) => breachLines(subject, breach));
  if (breaches.length > SHOWN_BREACHES) lines.push(`  … and ${plural(breaches.length - SHOWN_BREACHES, "more check")}`);
  const title = `edata.expect: "${input.name}" fails ${plural(breaches.length, "check")}`;
  throw failure("CHECK_FAILED", [title, ...lines].map((line) => printable(line)).join("\n"), {
    hint: breaches.find(({ hint }) => hint)?.hint ?? "Fix the data, or the step's expectations. Rows count from 1.",
  });
}

/** The columns of the data. A target of one column is among them as "target", except in a check of whole rows. */
function subjectOf(input: Input, kwargs: JsonObject): Subject {
  const { data, target } = input.dataset;
  const columns = columnsOf(data);
  if (!columns) {
    const message = `the data of "${input.name}" is ${kindOf(data)}, which has no rows`;
    throw refusal(input, message, "Give it a table, an array, a typed array or a matrix.");
  }
  const seesTarget = !columns.names.includes("target") && kwargs.unique !== true;
  const targetColumns = seesTarget ? columnsOf(target) : undefined;
  if (targetColumns?.length !== columns.length || targetColumns.names.length !== 1) {
    return { ...columns, isTyped: () => !Array.isArray(data) };
  }
  const [targetName = ""] = targetColumns.names;
  const holderOf = (name: string): Columns => (name === "target" ? targetColumns : columns);
  const nameInHolder = (name: string): string => (name === "target" ? targetName : name);
  return {
    names: [...columns.names, "target"],
    length: columns.length,
    values: (name) => holderOf(name).values(nameInHolder(name)),
    cell: (name, row) => holderOf(name).cell(nameInHolder(name), row),
    type: (name) => holderOf(name).type(nameInHolder(name)),
    isTyped: (name) => !Array.isArray(name === "target" ? target : data),
  };
}

function breachLines(subject: Subject, { message, columns = [], rows = [] }: Breach): string[] {
  const shown = [...new Set([...columns, ...subject.names])].slice(0, SHOWN_COLUMNS);
  const rowLine = (row: number): string => {
    const textOf = (name: string): string =>
      valueText(subject.cell(name, row), { most: SHOWN_CHARACTERS, quote: true });
    const cells = shown.map((name) => `${name}=${textOf(name)}`);
    const ellipsis = subject.names.length > shown.length ? ", …" : "";
    return `    row ${formatCount(row + 1)}: ${cells.join(", ")}${ellipsis}`;
  };
  const rest = rows.length > SHOWN_ROWS ? [`    … and ${plural(rows.length - SHOWN_ROWS, "more row")}`] : [];
  return [`  ${message}`, ...rows.slice(0, SHOWN_ROWS).map(rowLine), ...rest];
}

const ENDS_WITH_TIME = /:\d\d(\.\d+)?$/;
const ENDS_WITH_OFFSET = /[+-]\d\d:\d\d$/;

/** A rule that does not hold. */
interface Breach {
  message: string;
  hint?: string;
  /** The columns that it is about, and the rows that break it. */
  columns?: readonly string[];
  rows?: readonly number[];
}

interface Subject extends Columns {
  /** Whether the column has a type of its own, as in a table, or only its values have. */
  isTyped(name: string): boolean;
}

/** Every rule of `kwargs` that does not hold. A rule about a missing column is reported once, as that. */
function breachesOf(subject: Subject, kwargs: JsonObject): Breach[] {
  const known = new Set(subject.names);
  const listed = (kwarg: Json | undefined): readonly string[] => (kwarg === true ? subject.names : namesOf(kwarg));
  const entries = (kwarg: Json | undefined): [string, Json][] => Object.entries(isRecord(kwarg) ? kwarg : {});
  const present = (kwarg: Json | undefined): [string, Json][] => entries(kwarg).filter(([name]) => known.has(name));
  const mentioned = new Set([
    ...[kwargs.columns, kwargs.no_nulls, kwargs.unique].flatMap(listed),
    ...[kwargs.types, kwargs.ranges, kwargs.values].flatMap(entries).map(([name]) => name),
  ]);
  // An empty array of records counts as having every column.
  const isEmpty = subject.length === 0 && known.size === 0;
  const missing = isEmpty ? [] : [...mentioned.difference(known)];
  const neverNull = listed(kwargs.no_nulls).filter((name) => known.has(name));
  const key = listed(kwargs.unique);
  const hasKey = key.length > 0 && key.every((name) => known.has(name));
  return [
    ...missing.map((name) => ({
      message: `column ${JSON.stringify(name)} is missing`,
      hint: columnHint(name, subject.names),
    })),
    rowCount(subject.length, kwargs.row_count),
    ...present(kwargs.types).map(([name, wanted]) => type(subject, name, String(wanted))),
    ...neverNull.map((name) => noNulls(subject, name)),
    ...present(kwargs.ranges).map(([name, bounds]) => range(subject, name, bounds as Json[])),
    ...present(kwargs.values).map(([name, allowed]) => oneOf(subject, name, allowed as Json[])),
    hasKey ? unique(subject, key) : undefined,
  ].filter((breach) => breach !== undefined);
}

function rowCount(length: number, wanted: Json | undefined): Breach | undefined {
  if (wanted === undefined) return undefined;
  const [least = null, most = null] = Array.isArray(wanted) ? wanted : [wanted, wanted];
  if (length >= Number(least ?? 0) && length <= Number(most ?? Infinity)) return undefined;
  const expected = least === most ? formatCount(Number(least)) : boundsText(least, most);
  return { message: `it has ${plural(length, "row")}, not ${expected}` };
}

function boundsText(least: Json, most: Json): string {
  if (least === null) return `at most ${most}`;
  return most === null ? `at least ${least}` : `between ${least} and ${most}`;
}

function cellRule(
  subject: Subject,
  name: string,
  rule: { fault: string; breaks(value: unknown): boolean },
): Breach | undefined {
  const values = subject.values(name);
  const rows: number[] = [];
  for (let row = 0; row < values.length; row++) if (rule.breaks(values[row])) rows.push(row);
  if (rows.length === 0) return undefined;
  return {
    message: `${JSON.stringify(name)} is ${rule.fault} in ${plural(rows.length, "row")}`,
    columns: [name],
    rows,
  };
}

function type(subject: Subject, name: string, wanted: string): Breach | undefined {
  const byValue = (breaks: (value: unknown) => boolean): Breach | undefined =>
    cellRule(subject, name, { fault: `not ${wanted}`, breaks: (value) => !isNull(value) && breaks(value) });
  if (!subject.isTyped(name)) return byValue((value) => !valueFits(value, wanted));
  const declared = subject.type(name);
  if (typeFits(declared, wanted)) return undefined;
  // One stray word makes a whole CSV column text: the rows worth showing are those that would not convert.
  const converted = (value: unknown): unknown => (Number.isNaN(Number(value)) ? value : Number(value));
  const wantsNumbers = valueFits(1, wanted);
  const culprits = wantsNumbers ? byValue((value) => !valueFits(converted(value), wanted)) : undefined;
  return { ...culprits, message: `${JSON.stringify(name)} is ${declared}, not ${wanted}` };
}

function noNulls(subject: Subject, name: string): Breach | undefined {
  return cellRule(subject, name, { fault: "null", breaks: (value) => isNull(value) || Number.isNaN(value) });
}

function range(subject: Subject, name: string, [least = null, most = null]: Json[]): Breach | undefined {
  const compareToLeast = comparer(least);
  const compareToMost = comparer(most);
  const breaks = (cell: unknown): boolean => {
    const value = cell instanceof ExactValue ? cell.nearest : cell;
    if (isNull(value)) return false;
    const isWithin = compareToLeast(value) >= 0 && compareToMost(value) <= 0;
    return !isWithin;
  };
  return cellRule(subject, name, { fault: `not ${boundsText(least, most)}`, breaks });
}

/** Negative, zero or positive as `a` is below, at or above `b`; NaN if either is NaN. */
function order<T>(a: T, b: T): number {
  if (a < b) return -1;
  if (a > b) return 1;
  // Unlike `===`, this holds between a number and the equal bigint.
  return a >= b ? 0 : Number.NaN;
}

/** Makes a function that orders a value against the bound. A value of another type gives NaN, which is in no range. */
function comparer(bound: Json): (value: unknown) => number {
  if (bound === null) return () => 0;
  if (typeof bound === "number") {
    return (value) =>
      typeof value === "number" || typeof value === "bigint" ? order<number | bigint>(value, bound) : Number.NaN;
  }
  const text = String(bound);
  // Without a zone, `Date.parse` would take a time of day as local time.
  const lacksZone = ENDS_WITH_TIME.test(text) && !ENDS_WITH_OFFSET.test(text);
  const time = Date.parse(lacksZone ? `${text}Z` : text);
  return (value) => {
    if (value instanceof Date) return order(value.getTime(), time);
    return typeof value === "string" ? order(value, text) : Number.NaN;
  };
}

function oneOf(subject: Subject, name: string, values: Json[]): Breach | undefined {
  const allowed = new Set<unknown>(values);
  const asJson = (value: unknown): unknown => {
    if (value instanceof Date) return valueText(value);
    return typeof value === "bigint" ? Number(value) : value;
  };
  const fault = `not one of ${valueText(values)}`;
  return cellRule(subject, name, { fault, breaks: (value) => !isNull(value) && !allowed.has(asJson(value)) });
}

function unique(subject: Subject, columns: readonly string[]): Breach | undefined {
  const coded = columns.map((name) => codeValues([subject.values(name)]));
  const { sides, count } = combineCodes(coded, [subject.length]);
  const codes = sides[0] ?? new Int32Array();
  const totals = tally(codes, count);
  const isRepeated = (row: number): boolean => (totals[codes[row] ?? 0] ?? 0) > 1;
  const rows = [...codes.keys().filter(isRepeated)];
  if (rows.length === 0) return undefined;
  // Equal rows are listed next to each other.
  rows.sort((a, b) => (codes[a] ?? 0) - (codes[b] ?? 0));
  const verb = columns.length === 1 ? "repeats" : "together repeat";
  return { message: `${quotedList(columns)} ${verb} in ${plural(rows.length, "row")}`, columns, rows };
}

const FAMILIES: Record<string, RegExp> = {
  integer: /^u?int\d/,
  number: /^(u?int|float|decimal)\d/,
  float: /^float/,
  string: /^text$/,
  boolean: /^bool$/,
  date: /^date/,
};

/** What follows the name in `decimal128(9, 2)`, `timestamp[ms]` or `list<text>`. */
const SIZE_OR_PARAMETERS = /(\d+\(|[[<]).*/;
/** What follows the name in `time[ms]` or `list<text>`. */
const PARAMETERS = /[[<].*/;
const INTEGER_TYPE = /^(integer|u?int\d)/;
const NUMBER_TYPE = /^(number|float|decimal)/;
const DATE_TYPE = /^(date|timestamp)/;
/** The types that `valueType` has another name for. */
const VALUE_TYPE_NAMES: Record<string, string> = { string: "text", boolean: "bool", struct: "object" };

/** Whether a declared type, such as `timestamp[ms]`, is the wanted one or of its family. A column of nulls fits any. */
function typeFits(declared: string, wanted: string): boolean {
  if (declared === wanted || declared === "null") return true;
  const family = FAMILIES[wanted];
  return family ? family.test(declared) : declared.replace(SIZE_OR_PARAMETERS, "") === wanted;
}

/** For arrays and records, which declare no types: sizes and units are not told apart. */
function valueFits(value: unknown, wanted: string): boolean {
  if (INTEGER_TYPE.test(wanted)) return typeof value === "bigint" || Number.isInteger(value);
  if (NUMBER_TYPE.test(wanted)) return typeof value === "number" || typeof value === "bigint";
  if (DATE_TYPE.test(wanted)) return value instanceof Date;
  if (wanted.startsWith("binary")) return value instanceof Uint8Array;
  const family = wanted.replace(PARAMETERS, "");
  return valueType(value) === (VALUE_TYPE_NAMES[family] ?? family);
}
