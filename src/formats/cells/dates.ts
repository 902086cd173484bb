// Parses dates and timestamps: ISO 8601 straight from its bytes, and other spellings by way of a string.
import { dateDay, TimeUnit, timestamp } from "@uwdata/flechette";
import { DATE_ORDERS, type DateOrder } from "../../catalog/schemas/read-options.ts";
import { type Cells, type Nulls, textAt } from "./block.ts";
import { POWERS_OF_TEN, SURELY_INT64 } from "./numbers.ts";
import { Parsed, type Parser, setInt64 } from "./parsers.ts";

/** From coarse to fine. A column gets the first that loses nothing. */
export const DATE_UNITS = ["day", "ms", "us", "ns"] as const;
export type DateUnit = (typeof DATE_UNITS)[number];

const TIME_UNITS = { ms: TimeUnit.MILLISECOND, us: TimeUnit.MICROSECOND, ns: TimeUnit.NANOSECOND };
const NANOS_PER_TICK = { day: 1e9, ms: 1e6, us: 1e3, ns: 1 };

/** Which cells a parser takes: those that name no zone, those that name one, or both, as if the first were in UTC. */
export type Zones = "none" | "all" | "some";

export function dateParser({ unit, zones }: { unit: DateUnit; zones: Zones }, style: DateStyle, nulls: Nulls): Parser {
  const type = unit === "day" ? dateDay() : timestamp(TIME_UNITS[unit], zones === "none" ? null : "UTC");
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
      if (zones !== "some" && (moment.offset === undefined) !== (zones === "none")) return row;
      parsed.ruledOut |= moment.ruledOut ?? 0;
      if (moment.isDoubtful) parsed.doubt(row);
      if (moment.shortYear && parsed.shortYearRow < 0) parsed.shortYearRow = row;
      if (unit === "day") {
        if (moment.seconds % 86_400 !== 0 || moment.offset) return row;
        halves[row] = moment.seconds / 86_400;
      } else if (Math.abs(moment.seconds) * (1e9 / tick) < SURELY_INT64) {
        const fraction = moment.nanos / tick;
        const low = (Math.imul(moment.seconds, 1e9 / tick) + fraction) | 0;
        setInt64(halves, row, moment.seconds * (1e9 / tick) + fraction, low);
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

const PLUS = 0x2b;
const DASH = 0x2d;
const COLON = 0x3a;
const POINT = 0x2e;
const SPACE = 0x20;
const LETTER_T = 0x54;
const LETTER_Z = 0x5a;

/** The common spelling, `2020-01-02[T03:04:05[.678][Z or +01:00]]`, read without making a string. */
function isoMoment(bytes: Uint8Array, start: number, end: number): Moment | undefined {
  if (end - start < 10 || bytes[start + 4] !== DASH || bytes[start + 7] !== DASH) return undefined;
  let seconds =
    daysOf(digitsAt(bytes, start, 4), digitsAt(bytes, start + 5, 2), digitsAt(bytes, start + 8, 2)) * 86_400;
  let nanos = 0;
  let offset: number | undefined;
  if (end - start > 10) {
    let length = end - start;
    const sign = bytes[end - 6];
    if (bytes[end - 1] === LETTER_Z) {
      offset = 0;
      length--;
    } else if ((sign === PLUS || sign === DASH) && bytes[end - 3] === COLON) {
      offset = (digitsAt(bytes, end - 5, 2) * 60 + digitsAt(bytes, end - 2, 2)) * (sign === DASH ? -60 : 60);
      length -= 6;
    }
    const divider = bytes[start + 10];
    if (length < 19 || (divider !== LETTER_T && divider !== SPACE)) return undefined;
    if (bytes[start + 13] !== COLON || bytes[start + 16] !== COLON) return undefined;
    const hour = digitsAt(bytes, start + 11, 2);
    const minute = digitsAt(bytes, start + 14, 2);
    const second = digitsAt(bytes, start + 17, 2);
    if (hour > 23 || minute > 59 || second > 59) return undefined;
    seconds += hour * 3600 + minute * 60 + second - (offset ?? 0);
    if (length > 19) {
      if (bytes[start + 19] !== POINT || length === 20 || length > 29) return undefined;
      nanos = digitsAt(bytes, start + 20, length - 20) * (POWERS_OF_TEN[29 - length] as number);
    }
  }
  return Number.isNaN(seconds + nanos) ? undefined : { seconds, nanos, offset };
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

/** What a date in digits says about the order of its parts. */
interface Evidence {
  /** The orders in which it would be no date, as the sum of their ORDER_BITS. */
  ruledOut?: number | undefined;
  /** In another order it would be another day. */
  isDoubtful?: boolean | undefined;
}

interface Moment extends Evidence {
  /** Since 1970, and in UTC if it names a zone. */
  seconds: number;
  nanos: number;
  /** The seconds by which its zone is ahead of UTC, if it names one. */
  offset: number | undefined;
  shortYear?: boolean;
}

interface DateStyle {
  order: DateOrder;
  /** The user gave the type or the order, so that what looks like a number or a version is a date all the same. */
  declared: boolean;
  /** Only ISO 8601's way of writing the day. */
  strict: boolean;
  /** The earliest year that two digits can stand for. */
  firstYear: number;
}

interface Day extends Evidence {
  year: string;
  month: number;
  day: number;
}

export const ORDER_BITS: Record<DateOrder, number> = { dmy: 1, mdy: 2, ymd: 4 };

/** As in POSIX and Python. */
export const USUAL_FIRST_YEAR = 1969;

const MONTHS = "january february march april may june july august september october november december".split(" ");
const MONTH_LENGTHS = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];
const WEEKDAY = /^(?:mon|tue|wed|thu|fri|sat|sun)(?:s|nes|rs|ur)?(?:day)?\.?,? +/i;
const TIME =
  /(?:T|,? +(?:at )?)(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d{1,9}))?)?(?:\s*([ap])\.?m\.?)? *(Z|UTC|GMT)?(?:([+-])(\d\d)(?::?(\d\d))?)?$/i;
const IN_DIGITS = /^(\d{1,4})([-/.]) ?(\d\d?)\2 ?(\d{1,4})$/;
const DAY_THEN_NAME = /^(\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?([a-z]{3,9})\.?,?[-/ ]?(\d{4}|\d\d)$/i;
const NAME_THEN_DAY = /^([a-z]{3,9})\.?[-/ ] *(\d\d?)(?:st|nd|rd|th)?(?:,? +|[-/,])(\d{4})$/i;
const YEAR_THEN_NAME = /^(\d{4})[-/ ]([a-z]{3,9})[-/ ](\d\d?)$/i;
const ISO_DAY = /^\d{4}-\d\d-\d\d/;
const LONGEST_DATE = 80;

/** Days since 1970 in the Gregorian calendar; NaN where there is no such day. */
export function daysOf(year: number, month: number, day: number): number {
  const leap = year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0);
  const length = month === 2 && leap ? 29 : (MONTH_LENGTHS[month - 1] ?? 0);
  if (!(day >= 1 && day <= length)) return Number.NaN;
  // Counting years from March puts the leap day last.
  const years = month <= 2 ? year - 1 : year;
  const leapDays = Math.floor(years / 4) - Math.floor(years / 100) + Math.floor(years / 400);
  return years * 365 + leapDays + Math.floor((153 * ((month + 9) % 12) + 2) / 5) + day - 719_469;
}

/** Takes apart any spelling of a date, with or without a time; `undefined` for what is none. */
export function spelledMoment(text: string, style: DateStyle): Moment | undefined {
  if (text.length > LONGEST_DATE || (style.strict && !ISO_DAY.test(text))) return undefined;
  const time = TIME.exec(text);
  const date = spelledDay((time ? text.slice(0, time.index) : text).replace(WEEKDAY, ""), style);
  if (!date) return undefined;
  const shortYear = date.year.length === 2;
  const year = shortYear ? fullYear(Number(date.year), style.firstYear) : Number(date.year);
  const offset = time ? offsetOf(time) : undefined;
  const seconds = daysOf(year, date.month, date.day) * 86_400 + (time ? secondsOf(time) : 0) - (offset ?? 0);
  const nanos = Number((time?.[4] ?? "").padEnd(9, "0"));
  const { ruledOut, isDoubtful } = date;
  return Number.isNaN(seconds) ? undefined : { seconds, nanos, offset, shortYear, ruledOut, isDoubtful };
}

export function fullYear(lastDigits: number, firstYear: number): number {
  return firstYear + ((lastDigits - (firstYear % 100) + 100) % 100);
}

function secondsOf([, hour, minute, second = "0", , half]: RegExpExecArray): number {
  const [h, m, s] = [Number(hour), Number(minute), Number(second)];
  if (h > (half ? 12 : 23) || m > 59 || s > 59) return Number.NaN;
  const hours = half ? (h % 12) + (half.toLowerCase() === "p" ? 12 : 0) : h;
  return hours * 3600 + m * 60 + s;
}

function offsetOf(time: RegExpExecArray): number | undefined {
  const [name, sign, hours, minutes = 0] = time.slice(6);
  if (!sign) return name ? 0 : undefined;
  return (Number(hours) * 60 + Number(minutes)) * (sign === "-" ? -60 : 60);
}

function spelledDay(text: string, style: DateStyle): Day | undefined {
  const digits = IN_DIGITS.exec(text);
  if (digits) return dayInDigits(digits, style);
  const packed = style.declared && /^(\d{4})(\d\d)(\d\d)$/.exec(text);
  if (packed) return { year: packed[1] ?? "", month: Number(packed[2]), day: Number(packed[3]) };
  const dayFirst = DAY_THEN_NAME.exec(text);
  if (dayFirst) return namedDay(dayFirst[3], dayFirst[2], dayFirst[1]);
  const nameFirst = NAME_THEN_DAY.exec(text);
  if (nameFirst) return namedDay(nameFirst[3], nameFirst[1], nameFirst[2]);
  const yearFirst = YEAR_THEN_NAME.exec(text);
  return yearFirst ? namedDay(yearFirst[1], yearFirst[2], yearFirst[3]) : undefined;
}

function namedDay(year = "", name = "", day = ""): Day {
  return { year, month: monthOfName(name), day: Number(day) };
}

/** From 1; 0 for a word that is no month's name, nor the start of one. */
export function monthOfName(name: string): number {
  return MONTHS.findIndex((month) => month.startsWith(name.toLowerCase())) + 1;
}

function dayInDigits(
  [, a = "", mark, b = "", c = ""]: RegExpExecArray,
  { order, declared }: DateStyle,
): Day | undefined {
  // Unpadded parts between dots or dashes are versions and codes as often as dates: 2024.1.5, 1.2.10.
  const padded = a.length >= 2 && b.length === 2 && c.length >= 2;
  if (a.length === 4 || (order === "ymd" && a.length === 2 && c.length <= 2)) {
    const fits = c.length <= 2 && (declared || padded || mark !== ".");
    return fits ? { year: a, month: Number(b), day: Number(c) } : undefined;
  }
  const yearFits = c.length === 4 || (c.length === 2 && (declared || padded || mark === "/"));
  if (order === "ymd" || a.length > 2 || !yearFits) return undefined;
  // With dots and a full year, the day comes first.
  const isDotted = mark === "." && order === "dmy" && c.length === 4;
  const days: Record<DateOrder, Day | undefined> = {
    dmy: { year: c, month: Number(b), day: Number(a) },
    mdy: isDotted ? undefined : { year: c, month: Number(a), day: Number(b) },
    ymd: a.length === 2 && c.length === 2 ? { year: a, month: Number(b), day: Number(c) } : undefined,
  };
  const countOf = (day: Day | undefined): number => (day ? daysOf(Number(day.year), day.month, day.day) : Number.NaN);
  const found = { ...(days[order] as Day), ruledOut: 0, isDoubtful: false };
  for (const rival of DATE_ORDERS) {
    const count = countOf(days[rival]);
    if (Number.isNaN(count)) found.ruledOut |= ORDER_BITS[rival];
    else found.isDoubtful ||= count !== countOf(found);
  }
  return found;
}
