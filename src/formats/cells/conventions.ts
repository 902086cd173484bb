// Which types a column may have, and which country's way of spelling numbers and dates a file follows.

import { type DataType, Type } from "@uwdata/flechette";
import { failure } from "../../base/errors.ts";
import { quotedList } from "../../base/words.ts";
import type { ColumnTypeName, DateOrder, ReadOptions } from "../../catalog/schemas/read-options.ts";
import { badInput, quoted, type Reading } from "../reading/reader.ts";
import { Nulls, STATISTICAL_NULLS, USUAL_NULLS } from "./block.ts";
import type { OpenColumn, Sample } from "./column.ts";
import { DATE_UNITS, type DateUnit, dateParser, ORDER_BITS, USUAL_FIRST_YEAR, type Zones } from "./dates.ts";
import { CODE_WITH_E, type NumberKind, numberParser } from "./numbers.ts";
import { boolParser, type Convention, type Parser, textParser } from "./parsers.ts";

/** The decimal mark, where the options state or imply it. */
function statedDecimal({ decimal, thousands }: ReadOptions): "." | "," | undefined {
  if (decimal !== undefined && decimal === thousands) {
    throw failure("BAD_INPUT", `The options "decimal" and "thousands" are both "${decimal}"`, {
      hint: "Change or remove one of them.",
    });
  }
  return decimal ?? (thousands === "," ? "." : thousands === "." ? "," : undefined);
}

/** The mark to spell a file's typed numbers with, so that they read as those stored as text do. */
export function nativeDecimal(options: ReadOptions): "." | "," {
  return statedDecimal(options) ?? ".";
}

/** The parsers to try on a column, best first. Without a declared type the last one takes anything. */
export function candidatesFor(
  declaredType: ColumnTypeName | undefined,
  { options, fromProgram }: Pick<Reading, "options" | "fromProgram">,
): Parser[] {
  const declared = declaredType !== undefined;
  const strict = fromProgram && !declared;
  const usualNulls = fromProgram ? USUAL_NULLS : [...USUAL_NULLS, ...STATISTICAL_NULLS];
  const nulls = new Nulls(options.null_values ?? usualNulls);
  const text = textParser(new Nulls(options.null_values ?? []));
  const stated = statedDecimal(options) ?? (strict ? "." : undefined);
  const thousands = options.thousands ?? (strict ? "" : undefined);
  const numbers = (...kinds: NumberKind[]): Parser[] =>
    (stated ? [stated] : ([".", ","] as const)).flatMap((decimal) =>
      kinds.map((kind) => numberParser(kind, { decimal, thousands, declared, strict }, nulls)),
    );
  const orders: DateOrder[] = options.date_order ? [options.date_order] : ["dmy", "mdy"];
  const dateStyle = options.date_order ? { declared: true, strict: false } : { declared, strict };
  const firstYear = options.first_year ?? USUAL_FIRST_YEAR;
  const dates = (units: readonly DateUnit[], zones: Zones): Parser[] =>
    orders.flatMap((order) =>
      units.map((unit) => dateParser({ unit, zones }, { order, firstYear, ...dateStyle }, nulls)),
    );
  const days = dates(["day"], "some");
  // Times with a zone and times without are not on one axis, unless the user says so.
  const times = [...dates(DATE_UNITS.slice(1), "none"), ...dates(DATE_UNITS.slice(1), declared ? "some" : "all")];
  switch (declaredType) {
    case "text":
      return [text];
    case "int64":
    case "float64":
      return numbers(declaredType);
    case "bool":
      return [boolParser(nulls, true)];
    case "date":
      return days;
    case "timestamp":
      return times;
    default:
      return [...numbers("int64", "uint64", "float64"), boolParser(nulls, false), ...days, ...times, text];
  }
}

type Option = "decimal" | "date_order";

interface Context {
  reading: Reading;
  delimiter: string | undefined;
}

function optionOf({ parser: { convention }, hasNativeNumbers }: OpenColumn): Option | undefined {
  if (convention !== "." && convention !== ",") return convention && "date_order";
  return hasNativeNumbers ? undefined : "decimal";
}

/** Settles columns that read two ways, such as 1,234 or 03/04/2020, by the columns that read only one way. */
export function settleConventions(columns: readonly OpenColumn[], context: Context): void {
  const { options } = context.reading;
  const stated = { decimal: statedDecimal(options), date_order: options.date_order };
  for (const option of ["decimal", "date_order"] as const) {
    if (stated[option]) continue;
    const concerned = columns.filter((column) => optionOf(column) === option);
    const voters = concerned.filter(({ findings }) => findings.decisive);
    for (const column of concerned) {
      const { decisive, doubtful } = column.findings;
      if (decisive || !doubtful) continue;
      const agreed = agreedFor(column, voters);
      const doubt = { ...doubtful, column: column.name, agreed };
      const choice = option === "decimal" ? chooseDecimal(doubt, context) : agreed;
      if (choice) column.follow(choice);
      else leaveAsText(column, { option, doubtful }, context.reading);
    }
  }
}

/** The convention that all the voters follow, if the column can follow it too. */
function agreedFor(
  { findings: { shortYear, ruledOut } }: OpenColumn,
  voters: readonly OpenColumn[],
): Convention | undefined {
  // That 31/01/2020 ends with its year says nothing about 21-03-04.
  const mayStartWithYear = shortYear && !(ruledOut & ORDER_BITS.ymd);
  const peers = voters.filter(({ findings }) => findings.shortYear || !mayStartWithYear);
  const [agreed, ...others] = new Set(peers.map(({ parser }) => parser.convention));
  return others.length > 0 || ruledOut & ORDER_BITS[agreed as DateOrder] ? undefined : agreed;
}

interface Doubt extends Sample {
  column: string;
  /** What the rest of the file does. */
  agreed: Convention | undefined;
}

const AMBIGUITIES = {
  decimal: { problem: "the comma may mark decimals or thousands", values: '"." or ","' },
  date_order: { problem: "its parts may be in several orders", values: '"dmy", "mdy" or "ymd"' },
};

/** A column that nothing settles stays text. If it is declared to be something else, that is an error. */
function leaveAsText(
  column: OpenColumn,
  { option, doubtful }: { option: Option; doubtful: Sample },
  reading: Reading,
): void {
  const { file, line, text } = doubtful;
  const { problem, values } = AMBIGUITIES[option];
  const message = `${quoted(text)} in column "${column.name}" is ambiguous: ${problem}`;
  const hint = `Set the option "${option}" to ${values}, ${orKeepText(column.name)}`;
  if (!column.keepText()) throw badInput(file, message, { line, hint });
  // The cells that refused other types are not why it is text.
  column.stray = undefined;
  reading.warn(file, `${message}, so the column stays text`, { line, hint });
}

function chooseDecimal(
  { agreed, file, line, text, column }: Doubt,
  { reading, delimiter }: Context,
): Convention | undefined {
  const hint = `Set the option "decimal" to "." or ",", ${orKeepText(column)}`;
  const cell = `${quoted(text)} in column "${column}" is ambiguous`;
  const hasComma = text.includes(",");
  if (!agreed && hasComma && delimiter !== ",") return undefined;
  const choice = agreed ?? ".";
  // Those who write decimal commas delimit with semicolons, and the others with commas.
  const unusual = choice === "," ? delimiter === "," : !agreed && (hasComma || delimiter === ";");
  if (unusual && text.split(".").length <= 2) {
    const meaning = hasComma === (choice === ",") ? "decimals" : "thousands";
    reading.warn(file, `${cell}; the ${hasComma ? "comma" : "point"} is taken to mark ${meaning}`, { line, hint });
  }
  return choice;
}

function orKeepText(column: string): string {
  return `or keep the text with "types": { "${column}": "text" }.`;
}

/** "1,2" is as often a list or a pair as a number, except between semicolons in a file with no decimal points. */
export function warnOfDecimalCommas(columns: readonly OpenColumn[], { reading, delimiter }: Context): void {
  if (statedDecimal(reading.options)) return;
  const hasPoints = columns.some(({ parser, findings }) => parser.convention === "." && findings.decisive);
  if (delimiter === ";" && !hasPoints) return;
  const [first, ...others] = columns.filter(
    ({ findings, declaredType }) => findings.decimalComma && !findings.thousands && !declaredType,
  );
  if (!first?.findings.decimalComma) return;
  const { file, line, text } = first.findings.decimalComma;
  const likewise = others.length > 0 ? `, and so in ${quotedList(others.map(({ name }) => name))}` : "";
  reading.warn(file, `the comma of ${quoted(text)} is taken to mark decimals in column "${first.name}"${likewise}`, {
    line,
    hint: `Set the option "decimal" to "," to confirm this, ${orKeepText(first.name)}`,
  });
}

/** After so many values of one type, a cell of another is more likely a slip than a sign of text. */
const LONG_RUN = 20;

function kindOf({ typeId }: DataType): string {
  if (typeId === Type.Bool) return "booleans";
  return typeId === Type.Int || typeId === Type.Float ? "numbers" : "dates";
}

/** Records the spellings that were found, and warns of what the user may not expect. */
export function reportFindings(column: OpenColumn, reading: Reading): void {
  const { name, parser, findings, stray } = column;
  const option = optionOf(column);
  if (option && parser.convention && (findings.decisive || findings.doubtful)) reading.guess(option, parser.convention);
  if (findings.thousands) reading.guess("thousands", findings.thousands);
  if (findings.shortYear) warnOfShortYears(name, findings.shortYear, reading);
  if (findings.nines && !reading.options.null_values && !reading.fromProgram) {
    const { file, line, text } = findings.nines;
    reading.warn(file, `${quoted(text)} in column "${name}" is read as a number, but may mark a missing one`, {
      line,
      hint: `If it does, set the option "null_values" to [${quoted(text)}]. Any list there confirms the number.`,
    });
  }
  const suspect =
    stray && (stray.after >= LONG_RUN || findings.nearlyNumeric || isNearMiss(stray)) && !/^0\d+$/.test(stray.text);
  if (parser.type.typeId === Type.Utf8 && suspect) {
    const message = `column "${name}" is text because of ${quoted(stray.text)}; other cells are ${kindOf(stray.parser.type)}`;
    reading.warn(stray.file, message, {
      line: stray.line,
      hint: `If it marks a missing value, list it in the option "null_values"; else give the column's type. "types": { "${name}": "text" } confirms text.`,
    });
  }
}

/** A cell that only a declared type takes: 1E3 among numbers, or a time that differs from the others in having a zone. */
function isNearMiss({ text, after, parser }: NonNullable<OpenColumn["stray"]>): boolean {
  return after > 0 && (parser.type.typeId === Type.Timestamp ? /^\d{4}-/.test(text) : CODE_WITH_E.test(text));
}

function warnOfShortYears(column: string, { file, line, text }: Sample, reading: Reading): void {
  if (reading.options.first_year !== undefined) return;
  const years = `${USUAL_FIRST_YEAR} to ${USUAL_FIRST_YEAR + 99}`;
  reading.warn(file, `column "${column}" has years of two digits, as in ${quoted(text)}; they are read as ${years}`, {
    line,
    hint: `Set the option "first_year" to ${USUAL_FIRST_YEAR} to confirm this, or to the earliest year that may occur.`,
  });
}
