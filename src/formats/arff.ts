// Reads ARFF, Weka's format: a header of typed attributes, and then dense or sparse rows.
import { type Column, float64, int64, utf8 } from "@uwdata/flechette";
import { plural } from "../base/words.ts";
import type { ReadOptions } from "../catalog/schemas/read-options.ts";
import { columnOfType } from "../dataset/table/infer.ts";
import type { NamedColumn } from "../dataset/table/plain.ts";
import { daysOf, fullYear, monthOfName, spelledMoment, USUAL_FIRST_YEAR } from "./cells/dates.ts";
import { eachFile, tableOfColumns } from "./reading/binary.ts";
import { badInput, declaredType, ExpansionLimit, FETCH_AGAIN, quoted } from "./reading/reader.ts";
import { wholeText } from "./reading/text.ts";
import { A_DAY_SECONDS, clockColumn, dateColumn, timestampColumn } from "./reading/times.ts";

const BLANK_OR_COMMENT = /^(?:%|$)/;
const BYTES_PER_CELL = 8;
/** Too long for a double to be sure of, and short enough for 64 bits. */
const LONG_INTEGER = /^-?(?:\d{16,18}|[1-8]\d{18})$/;
const ISO_DATES = { order: "ymd", declared: false, strict: true, firstYear: USUAL_FIRST_YEAR } as const;

/** Reads Weka's format, dense or sparse. */
export const readArff = eachFile("ARFF", (file, reading) => {
  const text = wholeText(file, reading);
  const lines = text.split(/\r\n?|\n/);
  const attributes: Attribute[] = [];
  let columns: unknown[][] | undefined;
  for (const [index, untrimmed] of lines.entries()) {
    const line = untrimmed.trim();
    if (BLANK_OR_COMMENT.test(line)) continue;
    try {
      if (columns) {
        addRow(line, attributes, columns);
      } else if (/^@data\b/i.test(line)) {
        // A sparse row of two bytes stands for a value in every column.
        new ExpansionLimit(file, text.length).spend(BYTES_PER_CELL * attributes.length * (lines.length - index));
        columns = attributes.map(() => []);
      } else if (!/^@relation\b/i.test(line)) {
        attributes.push(attributeOf(line, reading.options));
      }
    } catch (error) {
      if (!(error instanceof SyntaxError)) throw error;
      const hint =
        'Correct that line, or keep a date as text with the option "types". If the file is cut short, get it again.';
      throw badInput(file, `line ${index + 1} ${error.message}`, { line: index + 1, hint });
    }
  }
  if (!columns || attributes.length === 0) throw badInput(file, "it lacks @attribute or @data", { hint: FETCH_AGAIN });
  return tableOfColumns(attributes.map((each, i): NamedColumn => [each.name, columnOf(each, columns[i] ?? [])]));
});

function addRow(line: string, attributes: readonly Attribute[], columns: unknown[][]): void {
  const cells = line.startsWith("{") ? sparseRow(line, attributes) : denseRow(line);
  if (cells.length !== attributes.length) {
    throw new SyntaxError(`has ${plural(cells.length, "value")}, but there are ${attributes.length} attributes`);
  }
  for (const [i, attribute] of attributes.entries()) columns[i]?.push(valueOfCell(cells[i] ?? null, attribute));
}

function valueOfCell(cell: string | null, { name, kind, choices, dates }: Attribute): unknown {
  if (cell === null) return null;
  let value: unknown = choices?.has(cell) === false ? undefined : cell;
  if (dates) value = dates.secondsOf(cell);
  else if (kind === "integer" && LONG_INTEGER.test(cell)) value = BigInt(cell);
  else if (kind === "integer" || kind === "real") value = cell === "" ? undefined : Number(cell);
  if (value !== undefined && (!Number.isNaN(value) || cell === "NaN")) return value;
  throw new SyntaxError(`has ${quoted(cell)}, which is no value of the attribute "${name}"`);
}

function columnOf({ name, kind, dates }: Attribute, values: unknown[]): Column<unknown> {
  if (dates) return dates.column({ name, seconds: values as (number | null)[] });
  const isWhole = (value: unknown): boolean =>
    value === null || typeof value === "bigint" || Number.isSafeInteger(value);
  if (kind === "integer" && values.every(isWhole)) return columnOfType(int64(), values);
  if (kind === "text") return columnOfType(utf8(), values);
  return columnOfType(
    float64(),
    values.map((value) => (value === null ? null : Number(value))),
  );
}

interface DateFormat {
  /** Since 1970, or since midnight; NaN or `undefined` for a text that does not fit. */
  secondsOf(text: string): number | undefined;
  column: typeof dateColumn;
}

/** Weka's default. Files that name no format also have dates alone, and fractions of a second. */
function isoFormat(): DateFormat {
  let hasTimes = false;
  let zone: string | undefined;
  return {
    secondsOf(text) {
      hasTimes ||= text.includes(":");
      const moment = spelledMoment(text, ISO_DATES);
      if (moment?.offset !== undefined) zone = "UTC";
      return moment && moment.seconds + moment.nanos / 1e9;
    },
    column: (counts) => (hasTimes ? timestampColumn({ ...counts, zone }) : dateColumn(counts)),
  };
}

const ZONE = "Z|UTC|GMT|[-+]\\d\\d(?::?\\d\\d)?";
/** What the letters of Java's SimpleDateFormat match, other than those for numbers. */
const DATE_WORDS: Record<string, string> = { E: "[a-z]+", a: "[ap]m", z: ZONE, Z: ZONE, X: ZONE };

/** A format of Java's SimpleDateFormat, such as dd/MM/yyyy. */
function javaFormat(format: string, { first_year = USUAL_FIRST_YEAR }: ReadOptions): DateFormat {
  const source = format.replace(
    /'([^']*)'|([a-z])\2*(?=([a-z]?))|./gi,
    (run, literal?: string, letter?: string, next?: string) => {
      if (!letter) return RegExp.escape(literal === "" ? "'" : (literal ?? run));
      if (!/[yMdHhmsSEazZX]/.test(letter))
        throw new SyntaxError(`has "${run}" in a date format, which edata does not read`);
      // Numbers that touch each other have their full width.
      const digits = next && !DATE_WORDS[next] ? `\\d{${run.length}}` : "\\d+";
      const words = run.startsWith("MMM") ? "[a-z]{3,}" : DATE_WORDS[letter];
      return `(?<${words === ZONE ? "zone" : letter}>${words ?? digits})`;
    },
  );
  const pattern = new RegExp(`^${source}$`, "i");
  const has = (letters: string): boolean => new RegExp(`<[${letters}]>`).test(source);
  return {
    secondsOf(text) {
      const parts = pattern.exec(text)?.groups;
      if (!parts) return undefined;
      const { y = "1970", M = "1", d = 1, H = 0, h, m = 0, s = 0, S = 0, a = "", zone = "" } = parts;
      const year = y.length === 2 ? fullYear(Number(y), first_year) : Number(y);
      const hour = h === undefined ? Number(H) : (Number(h) % 12) + (a.toLowerCase() === "pm" ? 12 : 0);
      if (hour > 23 || Number(h ?? 0) > 12 || Number(m) > 59 || Number(s) > 59) return undefined;
      const [, sign, hours = 0, minutes = 0] = /([-+])(\d\d):?(\d\d)?/.exec(zone) ?? [];
      const offset = (Number(hours) * 60 + Number(minutes)) * (sign === "-" ? -60 : 60);
      const days = daysOf(year, Number(M) || monthOfName(M), Number(d));
      return (
        days * A_DAY_SECONDS +
        hour * 3600 +
        Number(m) * 60 +
        Number(s) +
        Number(`0.${String(S).padStart(3, "0")}`) -
        offset
      );
    },
    column(counts) {
      if (!has("Hhms")) return dateColumn(counts);
      return has("yMd")
        ? timestampColumn({ ...counts, zone: source.includes("<zone>") ? "UTC" : undefined })
        : clockColumn(counts);
    },
  };
}

// Each function throws a SyntaxError whose message follows the words "line 7".

interface Attribute {
  name: string;
  kind: "integer" | "real" | "date" | "text";
  /** The values of a nominal attribute, in order. */
  choices?: Set<string>;
  dates?: DateFormat;
}

const QUOTED = /'(?<single>(?:[^'\\]|\\.)*)'|"(?<double>(?:[^"\\]|\\.)*)"/.source;
const ATTRIBUTE = new RegExp(`^@attribute\\s+(?:${QUOTED}|(?<bare>[^\\s{]+))\\s*(?<type>.*)$`, "i");
/** A value, and the comma, comment or end of line after it. Weka also takes blanks in place of commas. */
const VALUE = new RegExp(`\\s*(?:${QUOTED}|(?<bare>[^,%'"\\s][^,%]*|))\\s*(?<end>,|%.*$|$)`, "y");
const BLANK_SEPARATED = new RegExp(`\\s*(?:${QUOTED}|(?<bare>[^%'"\\s]+))\\s*(?<end>%.*$|$|(?<=\\s))`, "y");
const INDEXED_VALUE = new RegExp(`\\s*(?<index>\\d+)\\s+(?:${QUOTED}|(?<bare>[^,}]+))\\s*(?<end>[,}])`, "y");
const DATE_FORMAT = new RegExp(`^date\\s+(?:${QUOTED}|(?<bare>[^%]*))`, "i");
const ROW_WEIGHT = /,\s*\{[\d.]+\}$/;
const ESCAPES: Record<string, string> = { n: "\n", r: "\r", t: "\t" };
const KINDS: Record<string, Attribute["kind"]> = {
  numeric: "real",
  real: "real",
  integer: "integer",
  string: "text",
  date: "date",
};

type Groups = Record<string, string | undefined>;

function attributeOf(line: string, options: ReadOptions): Attribute {
  const groups = ATTRIBUTE.exec(line)?.groups;
  if (!groups) throw new SyntaxError("is neither @relation, @attribute nor @data");
  const name = textOf(groups) ?? "?";
  const { type = "" } = groups;
  if (type.startsWith("{")) {
    const choices = denseRow(type.slice(1, type.lastIndexOf("}")));
    return { name, kind: "text", choices: new Set(choices.map((choice) => choice ?? "?")) };
  }
  const typeName = /^[a-z]*/.exec(type.toLowerCase())?.[0] ?? "";
  const kind = Object.hasOwn(KINDS, typeName) ? KINDS[typeName] : undefined;
  if (!kind) throw new SyntaxError(`has the type "${typeName}", which edata does not read`);
  if (kind !== "date") return { name, kind };
  if (declaredType(options, name) === "text") return { name, kind: "text" };
  const format = textOf(DATE_FORMAT.exec(type)?.groups ?? {});
  // Files in the ISO style often have more or less of the time than they declare.
  return {
    name,
    kind,
    dates:
      !format || /^yyyy-MM-dd(?:(?:'T'| )HH:mm(?::ss)?)?$/.test(format) ? isoFormat() : javaFormat(format, options),
  };
}

/** `null` stands for a missing value. */
function denseRow(line: string): (string | null)[] {
  const pattern = line.includes(",") ? VALUE : BLANK_SEPARATED;
  const values = line.replace(ROW_WEIGHT, "");
  const cells: (string | null)[] = [];
  pattern.lastIndex = 0;
  for (;;) {
    const groups = pattern.exec(values)?.groups;
    if (!groups) throw new SyntaxError("has a quote that is not closed at the end of its value");
    cells.push(textOf(groups));
    if (pattern.lastIndex === values.length) return cells;
  }
}

/** A value that is left out is 0, or the first of a nominal attribute's choices. */
function sparseRow(line: string, attributes: readonly Attribute[]): (string | null)[] {
  const cells = attributes.map(zeroOf);
  if (/^\{\s*\}/.test(line)) return cells;
  INDEXED_VALUE.lastIndex = 1;
  for (;;) {
    const groups = INDEXED_VALUE.exec(line)?.groups;
    if (!groups || Number(groups.index) >= cells.length)
      throw new SyntaxError("is not a sparse row of these attributes");
    cells[Number(groups.index)] = textOf(groups);
    if (groups.end === "}") return cells;
  }
}

function zeroOf({ kind, choices }: Attribute): string | null {
  if (kind === "integer" || kind === "real") return "0";
  return choices?.values().next().value ?? null;
}

function textOf({ single, double, bare = "" }: Groups): string | null {
  const inQuotes = single ?? double;
  if (inQuotes !== undefined)
    return inQuotes.replace(/\\(.)/g, (_, character: string) => ESCAPES[character] ?? character);
  return bare.trim() === "?" ? null : bare.trim();
}
