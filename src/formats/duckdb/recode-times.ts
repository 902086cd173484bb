import { type DataType, DateUnit, IntervalUnit, Type } from "@uwdata/flechette";
import { type RawBatch, valueBytes } from "../../dataset/table/batch.ts";
import { fixedWidth } from "../../dataset/table/types.ts";

const A_MICROSECOND = 1000n;
const A_MILLISECOND = 1_000_000n;
const A_DAY = 86_400_000n * A_MILLISECOND;
const NANOSECONDS_BY_UNIT = [1_000_000_000n, A_MILLISECOND, A_MICROSECOND, 1n];

/** A stretch of time, or a moment as the stretch since 1970. */
interface Span {
  months: number;
  days: number;
  nanoseconds: bigint;
}

/** Reads and writes the values of one type. `write` is false if the type cannot hold the span. */
interface Codec {
  read(view: DataView, at: number): Span;
  write(view: DataView, at: number, span: Span): boolean;
}

/** Dates, times, timestamps, durations or intervals in another unit; `undefined` if any of them would change. */
export function recodeTimes(batch: RawBatch, to: DataType): Uint8Array | undefined {
  const [fromWidth, toWidth] = [fixedWidth(batch.type) ?? 0, fixedWidth(to) ?? 0];
  const { read } = codecOf(batch.type);
  const { write } = codecOf(to);
  const { buffer, byteOffset, length } = valueBytes(batch);
  const source = new DataView(buffer, byteOffset, length);
  const target = new DataView(new ArrayBuffer(batch.length * toWidth));
  // The zeros under nulls fit every type.
  for (let row = 0; row < batch.length; row++) {
    if (!write(target, row * toWidth, read(source, row * fromWidth))) return undefined;
  }
  return new Uint8Array(target.buffer);
}

function codecOf(type: DataType): Codec {
  const width = fixedWidth(type) ?? 0;
  const unit = "unit" in type ? type.unit : 0;
  if (type.typeId === Type.Date) return counts(unit === DateUnit.DAY ? A_DAY : A_MILLISECOND, width);
  if (type.typeId !== Type.Interval) return counts(NANOSECONDS_BY_UNIT[unit] ?? 1n, width);
  if (unit === IntervalUnit.YEAR_MONTH) return MONTHS;
  return unit === IntervalUnit.DAY_TIME ? DAYS_AND_MILLISECONDS : MONTHS_DAYS_AND_MICROSECONDS;
}

/** For a type whose values count a unit of so many nanoseconds. */
function counts(unit: bigint, width: number): Codec {
  return {
    read(view, at) {
      const count = width === 8 ? view.getBigInt64(at, true) : BigInt(view.getInt32(at, true));
      return { months: 0, days: 0, nanoseconds: count * unit };
    },
    write(view, at, { months, days, nanoseconds }) {
      const total = days === 0 ? nanoseconds : BigInt(days) * A_DAY + nanoseconds;
      const count = BigInt.asIntN(8 * width, total / unit);
      if (width === 8) view.setBigInt64(at, count, true);
      else view.setInt32(at, Number(count), true);
      return months === 0 && count * unit === total;
    },
  };
}

const MILLISECONDS = counts(A_MILLISECOND, 4);
const NANOSECONDS = counts(1n, 8);

const MONTHS: Codec = {
  read: (view, at) => ({ months: view.getInt32(at, true), days: 0, nanoseconds: 0n }),
  write(view, at, { months, days, nanoseconds }) {
    view.setInt32(at, months, true);
    return days === 0 && nanoseconds === 0n;
  },
};

const DAYS_AND_MILLISECONDS: Codec = {
  read: (view, at) => ({ ...MILLISECONDS.read(view, at + 4), days: view.getInt32(at, true) }),
  write(view, at, span) {
    view.setInt32(at, span.days, true);
    return MILLISECONDS.write(view, at + 4, { ...span, days: 0 });
  },
};

/** Arrow counts nanoseconds here, of which DuckDB keeps only whole microseconds. */
const MONTHS_DAYS_AND_MICROSECONDS: Codec = {
  read: (view, at) => ({
    months: view.getInt32(at, true),
    days: view.getInt32(at + 4, true),
    nanoseconds: view.getBigInt64(at + 8, true),
  }),
  write(view, at, { months, days, nanoseconds }) {
    view.setInt32(at, months, true);
    view.setInt32(at + 4, days, true);
    const fits = NANOSECONDS.write(view, at + 8, { months: 0, days: 0, nanoseconds });
    return fits && nanoseconds % A_MICROSECOND === 0n;
  },
};
