import { valueType } from "../tables/frame.ts";

const FAMILIES: Record<string, RegExp> = {
  integer: /^u?int\d/,
  number: /^(u?int|float|decimal)\d/,
  float: /^float/,
  string: /^text$/,
  boolean: /^bool$/,
  date: /^date/,
};

/** Whether a declared type, such as `timestamp[ms]`, is the wanted one or of its family. A column of nulls fits any. */
export function typeFits(declared: string, wanted: string): boolean {
  if (declared === wanted || declared === "null") return true;
  return FAMILIES[wanted]?.test(declared) ?? declared.replace(/(\d+\(|[[<]).*/, "") === wanted;
}

/** For arrays and records, which declare no types: sizes and units are not told apart. */
export function valueFits(value: unknown, wanted: string): boolean {
  if (/^(integer|u?int\d)/.test(wanted)) return typeof value === "bigint" || Number.isInteger(value);
  if (/^(number|float|decimal)/.test(wanted)) return typeof value === "number" || typeof value === "bigint";
  if (/^(date|timestamp)/.test(wanted)) return value instanceof Date;
  if (wanted.startsWith("binary")) return value instanceof Uint8Array;
  const family = wanted.replace(/[[<].*/, "");
  return valueType(value) === ({ string: "text", boolean: "bool", struct: "object" }[family] ?? family);
}
