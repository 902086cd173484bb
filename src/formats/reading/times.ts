// Makes columns of dates, times and durations from the counts of seconds that R, Stata, SPSS and ARFF have for them.
import {
  type Column,
  type DataType,
  dateDay,
  duration,
  int32,
  int64,
  TimeUnit,
  time,
  timestamp,
} from "@uwdata/flechette";
import { failure } from "../../base/errors.ts";
import { columnOfBatches } from "../../dataset/table/batch.ts";
import { columnOfType } from "../../dataset/table/infer.ts";

export const A_DAY_SECONDS = 86_400;
/** The furthest from 1970 that a Date reaches. */
const MOST_SECONDS = 8.64e12;

interface Counts {
  name: string;
  /** NaN is null too. */
  seconds: readonly (number | null)[];
  /** The moment that they count from, in whole seconds since 1970. */
  epoch?: number;
  /** Without one, they are readings of a clock in an unknown place. */
  zone?: string | undefined;
}

function checked({ name, seconds }: Counts): (number | null)[] {
  return seconds.map((count) => {
    if (count === null || Number.isNaN(count)) return null;
    if (Math.abs(count) <= MOST_SECONDS) return count;
    throw failure("BAD_VALUE", `column "${name}" holds a time that is infinite, or too far off for any calendar`, {
      hint: "Make it a missing value, and save the file again.",
    });
  });
}

export function dateColumn(counts: Counts): Column<unknown> {
  const { epoch = 0 } = counts;
  const days = checked(counts).map((count) => (count === null ? null : Math.floor((count + epoch) / A_DAY_SECONDS)));
  return columnOfBatches(dateDay(), columnOfType(int32(), days).data);
}

export function timestampColumn(counts: Counts): Column<unknown> {
  return tickColumn(counts, (unit) => timestamp(unit, counts.zone ?? null));
}

export function durationColumn(counts: Counts): Column<unknown> {
  return tickColumn(counts, duration);
}

/** Times of day. The same formats also hold spans of time, which show by being negative or longer than a day. */
export function clockColumn(counts: Counts): Column<unknown> {
  const isSpan = counts.seconds.some((count) => count !== null && (count < 0 || count >= A_DAY_SECONDS));
  return isSpan ? durationColumn(counts) : tickColumn(counts, time);
}

/** In milliseconds, or where those would round a value, in microseconds. */
function tickColumn(counts: Counts, typeOf: (unit: 1 | 2) => DataType): Column<unknown> {
  const seconds = checked(counts);
  const fitsMs = (count: number | null): boolean =>
    count === null || Math.abs(Math.round(count * 1000) / 1000 - count) <= Math.abs(count) * Number.EPSILON;
  const [unit, perSecond] = seconds.every(fitsMs) ? [TimeUnit.MILLISECOND, 1e3] : [TimeUnit.MICROSECOND, 1e6];
  const type = typeOf(unit);
  const ticks = seconds.map((count) => {
    if (count === null) return null;
    const whole = Math.floor(count);
    return BigInt(whole + (counts.epoch ?? 0)) * BigInt(perSecond) + BigInt(Math.round((count - whole) * perSecond));
  });
  const isNarrow = "bitWidth" in type && type.bitWidth === 32;
  const storage = isNarrow
    ? columnOfType(
        int32(),
        ticks.map((tick) => (tick === null ? null : Number(tick))),
      )
    : columnOfType(int64(), ticks);
  return columnOfBatches(type, storage.data);
}
