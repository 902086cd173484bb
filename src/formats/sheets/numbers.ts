// A workbook stores dates and times as numbers, and only a cell's format tells them apart.

import { A_DAY_MS } from "../values.ts";
import type { Cell } from "./sheet.ts";

/** Excel numbers the days from 1900, and counts a 29 February in that year, which had none. */
const SERIAL_OF_1970 = 25_569;
const FIRST_TRUE_SERIAL = 61;
const SERIAL_OF_1904 = 1462;
const SERIAL_OF_YEAR_1 = -693_593;
const SERIAL_OF_10000 = 2_958_466;

const AN_HOUR_MS = 3_600_000;

/** The ISO form of a day's number; `undefined` where Excel shows no date for it either. */
function isoOfSerial(serial: number, from1904: boolean): string | undefined {
  const isBeforeFalseLeapDay = serial >= 1 && serial < FIRST_TRUE_SERIAL - 1;
  let days = serial;
  if (from1904) days += SERIAL_OF_1904;
  else if (isBeforeFalseLeapDay) days += 1;
  const isInRange = days > SERIAL_OF_YEAR_1 && days < SERIAL_OF_10000;
  if (!isInRange) return undefined;
  const iso = new Date(Math.round((days - SERIAL_OF_1970) * A_DAY_MS)).toISOString();
  // A workbook knows no zone.
  return iso.replace(/(?:T00:00:00\.000)?Z$/, "");
}

/** `undefined` for a moment that Excel would show wrongly or not at all. */
export function serialOf(ms: number): number | undefined {
  const serial = ms / A_DAY_MS + SERIAL_OF_1970;
  return serial >= FIRST_TRUE_SERIAL && serial < SERIAL_OF_10000 ? serial : undefined;
}

/** A time of day or a duration, such as 07:30:00. */
export function clockOfSerial(serial: number): string | undefined {
  if (!(serial >= 0 && serial < SERIAL_OF_10000)) return undefined;
  const ms = Math.round(serial * A_DAY_MS);
  const hours = String(Math.floor(ms / AN_HOUR_MS)).padStart(2, "0");
  const minutesAndSeconds = new Date(ms).toISOString().slice("1970-01-01T00".length, -"Z".length);
  return hours + minutesAndSeconds.replace(".000", "");
}

/** How a cell's format says that its value is to be read. */
export type NumberUse = "number" | "date" | "time" | "text";

const QUOTED_TEXT = /"[^"]*"/;
const ESCAPED_OR_PADDING_CHARACTER = /[\\_*]./;
/** A colour, a condition or a locale, but not an elapsed time such as [h]. */
const BRACKETED_SETTING = /\[(?![hms]+\])[^\]]*\]/;
const GENERAL_OR_AM_PM = /general|[ap]m?\/[ap]m?/;
/** The pieces of a format code whose letters do not stand for parts of a date. */
const NOT_DATE_LETTERS = new RegExp(
  [QUOTED_TEXT, ESCAPED_OR_PADDING_CHARACTER, BRACKETED_SETTING, GENERAL_OR_AM_PM]
    .map(({ source }) => source)
    .join("|"),
  "gi",
);
const DAY_OR_YEAR = /[dy]/i;
const HOUR_OR_SECOND = /[hs]/i;
const MONTH = /m/i;

export function useOfCode(code: string): NumberUse {
  const letters = code.replace(NOT_DATE_LETTERS, "");
  if (DAY_OR_YEAR.test(letters)) return "date";
  // Beside hours or seconds, "m" stands for minutes.
  if (HOUR_OR_SECOND.test(letters)) return "time";
  return MONTH.test(letters) ? "date" : "number";
}

const WHOLE_NUMBER = /^-?[1-9]\d*$/;

interface NumberStyle {
  use: NumberUse | undefined;
  from1904: boolean;
  decimal: string;
}

/** A number as a workbook stores it, which its format may make a date or a time. */
export function numberCell(value: string, { use, from1904, decimal }: NumberStyle): Cell {
  const number = Number(value);
  if (Number.isNaN(number)) return { text: value, typed: true };
  let moment: string | undefined;
  if (use === "date") moment = isoOfSerial(number, from1904);
  if (use === "time") moment = clockOfSerial(number);
  if (moment) return { text: moment, typed: true };
  // A whole number keeps its digits, of which it may have more than a double holds.
  if (WHOLE_NUMBER.test(value)) return { text: value, typed: true };
  return { text: String(number).replace(".", decimal), typed: true };
}
