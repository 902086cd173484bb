import { dateDay, TimeUnit, timestamp } from "@uwdata/flechette";
import { type Cells, textAt } from "../block.ts";
import type { Nulls } from "../nulls.ts";
import { type DateStyle, daysOf, type Moment, spelledMoment } from "./date-spelling.ts";
import { Parsed, type Parser, setInt64 } from "./parser.ts";

/** From coarse to fine. A column gets the first that loses nothing. */
export const DATE_UNITS = ["day", "ms", "us", "ns"] as const;
export type DateUnit = (typeof DATE_UNITS)[number];

const TIME_UNITS = { ms: TimeUnit.MILLISECOND, us: TimeUnit.MICROSECOND, ns: TimeUnit.NANOSECOND };
const NANOS_PER_TICK = { day: 1e9, ms: 1e6, us: 1e3, ns: 1 };

export function dateParser(unit: DateUnit, style: DateStyle, nulls: Nulls): Parser {
  const type = unit === "day" ? dateDay() : timestamp(TIME_UNITS[unit]);
  const tick = NANOS_PER_TICK[unit];

  const parse = (cells: Cells): Parsed | number => {
    const { bytes, spans, rows, first, step } = cells;
    const parsed = new Parsed(type, rows);
    const halves = new Int32Array(unit === "day" ? rows : 2 * rows);
    const wide = new BigInt64Array(halves.buffer, 0, unit === "day" ? 0 : rows);
    const seen = new Map<string, Moment | undefined>();
    for (let row = 0, at = first; row < rows; row++, at += step) {
      const start = spans[at] as number;
      const end = spans[at + 1] as number;
      let moment = nulls.at(bytes, start, end) ? null : isoMoment(bytes, start, end);
      if (moment === undefined) {
        const text = textAt(cells, row).trim();
        moment = nulls.has(text) ? null : seen.getOrInsertComputed(text, () => spelledMoment(text, style));
      }
      if (moment === null) {
        parsed.setNull(row);
        continue;
      }
      if (!moment || moment.nanos % tick !== 0) return row;
      if (moment.evidence === "decisive") parsed.decisive = true;
      if (moment.evidence === "doubtful") parsed.doubt(row);
      if (moment.shortYear && parsed.shortYearRow < 0) parsed.shortYearRow = row;
      if (unit === "day") {
        if (moment.seconds % 86_400 !== 0) return row;
        halves[row] = moment.seconds / 86_400;
      } else if (unit === "ms") {
        setInt64(halves, row, moment.seconds * 1000 + moment.nanos / tick);
      } else {
        const ticks = BigInt(moment.seconds) * BigInt(1e9 / tick) + BigInt(moment.nanos / tick);
        wide[row] = ticks;
        if (wide[row] !== ticks) return row;
      }
    }
    parsed.values = unit === "day" ? halves : wide;
    return parsed;
  };
  return { type, convention: style.order, parse };
}

const DASH = 0x2d;
const COLON = 0x3a;
const POINT = 0x2e;
const SPACE = 0x20;
const LETTER_T = 0x54;
const LETTER_Z = 0x5a;

/** The common spelling, `2020-01-02[T03:04:05[.678][Z]]`, read without making a string. */
function isoMoment(bytes: Uint8Array, start: number, end: number): Moment | undefined {
  if (end - start < 10 || bytes[start + 4] !== DASH || bytes[start + 7] !== DASH) return undefined;
  let seconds =
    daysOf(digitsAt(bytes, start, 4), digitsAt(bytes, start + 5, 2), digitsAt(bytes, start + 8, 2)) * 86_400;
  let nanos = 0;
  if (end - start > 10) {
    const length = end - start - (bytes[end - 1] === LETTER_Z ? 1 : 0);
    const divider = bytes[start + 10];
    if (length < 19 || (divider !== LETTER_T && divider !== SPACE)) return undefined;
    if (bytes[start + 13] !== COLON || bytes[start + 16] !== COLON) return undefined;
    const hour = digitsAt(bytes, start + 11, 2);
    const minute = digitsAt(bytes, start + 14, 2);
    const second = digitsAt(bytes, start + 17, 2);
    if (hour > 23 || minute > 59 || second > 59) return undefined;
    seconds += hour * 3600 + minute * 60 + second;
    if (length > 19) {
      if (bytes[start + 19] !== POINT || length === 20 || length > 29) return undefined;
      nanos = digitsAt(bytes, start + 20, length - 20) * 10 ** (29 - length);
    }
  }
  return Number.isNaN(seconds + nanos) ? undefined : { seconds, nanos };
}

/** NaN where one of the bytes is no digit. */
function digitsAt(bytes: Uint8Array, start: number, count: number): number {
  let value = 0;
  for (let p = start; p < start + count; p++) {
    const digit = (bytes[p] as number) - 0x30;
    if (digit < 0 || digit > 9) return Number.NaN;
    value = value * 10 + digit;
  }
  return value;
}
