import { A_DAY_MS } from "../values/exact.ts";

/** Excel numbers the days from 1900, and counts a 29 February in that year, which had none. */
const SERIAL_OF_1970 = 25_569;
const FIRST_TRUE_SERIAL = 61;
const SERIAL_OF_1904 = 1462;
const SERIAL_OF_YEAR_1 = -693_593;
const SERIAL_OF_10000 = 2_958_466;

const AN_HOUR_MS = 3_600_000;

/** The ISO form of a day's number; `undefined` where Excel shows no date for it either. */
export function isoOfSerial(serial: number, from1904: boolean): string | undefined {
  const isBeforeFalseLeapDay = serial >= 1 && serial < FIRST_TRUE_SERIAL - 1;
  let days = serial;
  if (from1904) days += SERIAL_OF_1904;
  else if (isBeforeFalseLeapDay) days += 1;
  const isInRange = days > SERIAL_OF_YEAR_1 && days < SERIAL_OF_10000;
  if (!isInRange) return undefined;
  const iso = new Date(Math.round((days - SERIAL_OF_1970) * A_DAY_MS)).toISOString();
  return iso.replace("T00:00:00.000Z", "");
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
