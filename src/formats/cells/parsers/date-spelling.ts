import type { DateOrder } from "../../../catalog/schemas/read-options.ts";

/** A moment in UTC. */
export interface Moment {
  /** Since 1970. */
  seconds: number;
  nanos: number;
  /** Whether another order of day and month would fail on it ("decisive"), read it differently, or agree. */
  evidence?: "decisive" | "doubtful" | undefined;
  shortYear?: boolean;
}

export interface DateStyle {
  order: DateOrder;
  /** The user gave the type or the order, so that what looks like a number or a version is a date all the same. */
  declared: boolean;
  /** Only ISO 8601's way of writing the day. */
  strict: boolean;
  /** The earliest year that two digits can stand for. */
  firstYear: number;
}

interface Day {
  year: string;
  month: number;
  day: number;
  evidence?: Moment["evidence"];
}

/** As in POSIX and Python. */
export const USUAL_FIRST_YEAR = 1969;

const MONTHS = "january february march april may june july august september october november december".split(" ");
const MONTH_LENGTHS = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];
const WEEKDAY = /^(?:mon|tue|wed|thu|fri|sat|sun)(?:s|nes|rs|ur)?(?:day)?\.?,? +/i;
const TIME =
  /(?:T|,? +(?:at )?)(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d{1,9}))?)?(?:\s*([ap])\.?m\.?)? *(?:Z|UTC|GMT)?(?:([+-])(\d\d)(?::?(\d\d))?)?$/i;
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
  const year = shortYear ? fullYear(Number(date.year), style) : Number(date.year);
  const seconds = daysOf(year, date.month, date.day) * 86_400 + (time ? secondsOf(time) : 0);
  const nanos = Number((time?.[4] ?? "").padEnd(9, "0"));
  return Number.isNaN(seconds) ? undefined : { seconds, nanos, evidence: date.evidence, shortYear };
}

function fullYear(lastDigits: number, { firstYear }: DateStyle): number {
  return firstYear + ((lastDigits - (firstYear % 100) + 100) % 100);
}

function secondsOf([, hour, minute, second = "0", , half, sign, zoneHours, zoneMinutes]: RegExpExecArray): number {
  const [h, m, s] = [Number(hour), Number(minute), Number(second)];
  if (h > (half ? 12 : 23) || m > 59 || s > 59) return Number.NaN;
  const hours = half ? (h % 12) + (half.toLowerCase() === "p" ? 12 : 0) : h;
  const zone = (Number(zoneHours ?? 0) * 60 + Number(zoneMinutes ?? 0)) * (sign === "-" ? -60 : 60);
  return hours * 3600 + m * 60 + s - zone;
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
  return { year, month: MONTHS.findIndex((month) => month.startsWith(name.toLowerCase())) + 1, day: Number(day) };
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
  const [day, month] = order === "dmy" ? [Number(a), Number(b)] : [Number(b), Number(a)];
  // Where dates are written with dots, the day comes first.
  const decisive = day > 12 || (mark === "." && order === "dmy" && c.length === 4);
  return { year: c, month, day, evidence: decisive ? "decisive" : day === month ? undefined : "doubtful" };
}
