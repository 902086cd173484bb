import { type Column, float64, int64, utf8 } from "@uwdata/flechette";
import { plural } from "../../base/words.ts";
import { columnOfType } from "../../dataset/table/infer.ts";
import type { NamedColumn } from "../../dataset/table/plain.ts";
import { momentColumn, tableOfColumns } from "../binary/columns.ts";
import { eachFile } from "../binary/each-file.ts";
import { spelledMoment, USUAL_FIRST_YEAR } from "../cells/parsers/date-spelling.ts";
import { ExpansionLimit } from "../compression/limit.ts";
import { badInput, FETCH_AGAIN, quoted } from "../reading/reader.ts";
import { wholeText } from "../reading/text.ts";
import { type Attribute, attributeOf, denseRow, sparseRow } from "./syntax.ts";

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
