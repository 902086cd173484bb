// Reads ARFF, Weka's format: a header of typed attributes, and then dense or sparse rows.
import { type Column, float64, int64, utf8 } from "@uwdata/flechette";
import { plural } from "../base/words.ts";
import { columnOfType } from "../dataset/table/infer.ts";
import type { NamedColumn } from "../dataset/table/plain.ts";
import { spelledMoment, USUAL_FIRST_YEAR } from "./cells/dates.ts";
import { eachFile, momentColumn, tableOfColumns } from "./reading/binary.ts";
import { badInput, ExpansionLimit, FETCH_AGAIN, quoted } from "./reading/reader.ts";
import { wholeText } from "./reading/text.ts";

const BLANK_OR_COMMENT = /^(?:%|$)/;
const BYTES_PER_CELL = 8;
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
        attributes.push(attributeOf(line));
      }
    } catch (error) {
      if (!(error instanceof SyntaxError)) throw error;
      const hint = "Correct that line. If the file is cut short, get it again.";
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

function valueOfCell(cell: string | null, { name, kind, choices }: Attribute): unknown {
  if (cell === null) return null;
  const isNumeric = kind === "integer" || kind === "real";
  const value = isNumeric ? Number(cell) : cell;
  const fits = isNumeric ? cell !== "" && (!Number.isNaN(value) || cell === "NaN") : (choices?.has(cell) ?? true);
  if (!fits) throw new SyntaxError(`has ${quoted(cell)}, which is no value of the attribute "${name}"`);
  return value;
}

function columnOf({ kind }: Attribute, values: unknown[]): Column<unknown> {
  const isWhole = (value: unknown): boolean => value === null || Number.isSafeInteger(value);
  if (kind === "integer" && values.every(isWhole)) return columnOfType(int64(), values);
  if (kind === "integer" || kind === "real") return columnOfType(float64(), values);
  return (kind === "date" ? isoDates(values) : undefined) ?? columnOfType(utf8(), values);
}

/** `undefined` if the dates are spelled in another way, and stay text. */
function isoDates(values: readonly unknown[]): Column<unknown> | undefined {
  const times: (number | null)[] = [];
  for (const value of values) {
    const moment = value === null ? null : spelledMoment(String(value), ISO_DATES);
    if (moment === undefined) return undefined;
    times.push(moment && moment.seconds * 1000 + moment.nanos / 1e6);
  }
  const hasTimes = values.some((value) => String(value).includes(":"));
  return momentColumn(times, hasTimes ? "timestamp" : "date", (ms) => ms);
}

// Each function throws a SyntaxError whose message follows the words "line 7".

interface Attribute {
  name: string;
  kind: "integer" | "real" | "date" | "text";
  /** The values of a nominal attribute, in order. */
  choices?: Set<string>;
}

const QUOTED = /'(?<single>(?:[^'\\]|\\.)*)'|"(?<double>(?:[^"\\]|\\.)*)"/.source;
const ATTRIBUTE = new RegExp(`^@attribute\\s+(?:${QUOTED}|(?<bare>[^\\s{]+))\\s*(?<type>.*)$`, "i");
/** A value, and the comma, comment or end of line after it. Weka also takes blanks in place of commas. */
const VALUE = new RegExp(`\\s*(?:${QUOTED}|(?<bare>[^,%'"\\s][^,%]*|))\\s*(?<end>,|%.*$|$)`, "y");
const BLANK_SEPARATED = new RegExp(`\\s*(?:${QUOTED}|(?<bare>[^%'"\\s]+))\\s*(?<end>%.*$|$|(?<=\\s))`, "y");
const INDEXED_VALUE = new RegExp(`\\s*(?<index>\\d+)\\s+(?:${QUOTED}|(?<bare>[^,}]+))\\s*(?<end>[,}])`, "y");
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

function attributeOf(line: string): Attribute {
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
  return { name, kind };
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
