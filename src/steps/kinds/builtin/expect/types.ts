import { valueType } from "../tables/frame.ts";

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
export function typeFits(declared: string, wanted: string): boolean {
  if (declared === wanted || declared === "null") return true;
  const family = FAMILIES[wanted];
  return family ? family.test(declared) : declared.replace(SIZE_OR_PARAMETERS, "") === wanted;
}

/** For arrays and records, which declare no types: sizes and units are not told apart. */
export function valueFits(value: unknown, wanted: string): boolean {
  if (INTEGER_TYPE.test(wanted)) return typeof value === "bigint" || Number.isInteger(value);
  if (NUMBER_TYPE.test(wanted)) return typeof value === "number" || typeof value === "bigint";
  if (DATE_TYPE.test(wanted)) return value instanceof Date;
  if (wanted.startsWith("binary")) return value instanceof Uint8Array;
  const family = wanted.replace(PARAMETERS, "");
  return valueType(value) === (VALUE_TYPE_NAMES[family] ?? family);
}
