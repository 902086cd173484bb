// DuckDB has fewer types than Arrow. A column of another type goes in as a wider one, and can be narrowed back.
import * as arrow from "@uwdata/flechette";
import { type DataType, DateUnit, IntervalUnit, TimeUnit, Type } from "@uwdata/flechette";
import { isNullAt, offsetAt, type RawBatch, valueBytes, valuesOf } from "../../dataset/table/batch.ts";
import { childFields, fixedWidth, typeName } from "../../dataset/table/types.ts";
import { bytesOf } from "../../dataset/typed-arrays.ts";

const MOST_DECIMAL_DIGITS = 38;
const LONGEST_FIXED_LIST = 100_000;

/** The type in which a column of a plain type goes into DuckDB and comes out again; `undefined` if there is none. */
export function sqlTypeOf(type: DataType): DataType | undefined {
  switch (type.typeId) {
    case Type.Float:
      return type.precision === 0 ? arrow.float32() : type;
    case Type.FixedSizeBinary:
      return arrow.binary();
    case Type.Decimal: {
      const fits = type.precision <= MOST_DECIMAL_DIGITS && type.scale >= 0 && type.scale <= type.precision;
      return fits ? arrow.decimal(type.precision, type.scale, 128) : undefined;
    }
    case Type.Date:
      return arrow.dateDay();
    case Type.Time:
      return type.unit === TimeUnit.NANOSECOND ? type : arrow.timeMicrosecond();
    case Type.Timestamp:
      return type.timezone ? arrow.timestamp(TimeUnit.MICROSECOND, "UTC") : type;
    case Type.Duration:
    case Type.Interval:
      return arrow.interval(IntervalUnit.MONTH_DAY_NANO);
    case Type.FixedSizeList:
      return type.stride > 0 && type.stride <= LONGEST_FIXED_LIST ? withSqlChildren(type) : undefined;
    case Type.List:
    case Type.Map:
    case Type.Struct:
      return withSqlChildren(type);
    default:
      return type;
  }
}

function withSqlChildren(type: DataType): DataType | undefined {
  const fields = childFields(type);
  const children = fields.map((child) => ({ ...child, type: sqlTypeOf(child.type) }));
  const names = new Set(fields.map(({ name }) => name.toLowerCase()));
  const hasGoodNames = names.size > 0 && names.size === fields.length && !names.has("");
  return hasGoodNames && children.every((child) => child.type) ? ({ ...type, children } as DataType) : undefined;
}

/** The same values in a type that `sqlTypeOf` gave, or was given. It is `undefined` if any of them would change. */
export function recode(batch: RawBatch, to: DataType): RawBatch | undefined {
  const { type: from, length, nullCount, validity, offsets, values } = batch;
  const head = { type: to, length, nullCount, validity };
  if (to.typeId === Type.Null) return nullCount === length || from.typeId === Type.Null ? head : undefined;
  if (batch.children) {
    const children = batch.children.map((child, i) => recode(child, childFields(to)[i]?.type ?? child.type));
    return children.every((child) => child !== undefined) ? { ...head, offsets, children } : undefined;
  }
  // DuckDB would drop the nanoseconds of an interval, so that is looked at even where the type stays.
  const isSame = typeName(from) === typeName(to) && to.typeId !== Type.Interval;
  if (isSame) return { ...head, offsets, values };
  if (from.typeId === Type.FixedSizeBinary) return { ...head, ...withOffsets(batch, from.stride) };
  const bytes = recodeValues(batch, to);
  return bytes && { ...head, values: valuesOf(to, bytes) };
}

function recodeValues(batch: RawBatch, to: DataType): Uint8Array | undefined {
  switch (to.typeId) {
    case Type.FixedSizeBinary:
      return withoutOffsets(batch, to.stride);
    case Type.Float:
      return to.precision === 0 ? narrowFloats(batch) : widenFloats(batch);
    case Type.Int:
    case Type.Decimal:
      return resizeIntegers(batch, to);
    default:
      return recodeTimes(batch, to);
  }
}

/** A null keeps its zeros, which DuckDB does not look at. */
function withOffsets(batch: RawBatch, stride: number): Pick<RawBatch, "offsets" | "values"> {
  return { offsets: Int32Array.from({ length: batch.length + 1 }, (_, row) => row * stride), values: batch.values };
}

function withoutOffsets(batch: RawBatch, stride: number): Uint8Array | undefined {
  const source = valueBytes(batch);
  const bytes = new Uint8Array(batch.length * stride);
  for (let row = 0; row < batch.length; row++) {
    if (isNullAt(batch, row)) continue;
    const value = source.subarray(offsetAt(batch, row), offsetAt(batch, row + 1));
    if (value.length !== stride) return undefined;
    bytes.set(value, row * stride);
  }
  return bytes;
}

function widenFloats(batch: RawBatch): Uint8Array {
  const { buffer, byteOffset } = valueBytes(batch);
  return bytesOf(new Float32Array(new Float16Array(buffer as ArrayBuffer, byteOffset, batch.length)));
}

function narrowFloats(batch: RawBatch): Uint8Array | undefined {
  const singles = batch.values as Float32Array;
  const halves = new Float16Array(singles);
  return halves.every((half, row) => Object.is(half, singles[row])) ? bytesOf(halves) : undefined;
}

/** Signed integers of another width, 32 bits at a time. The words that come or go hold nothing but the sign. */
function resizeIntegers(batch: RawBatch, to: DataType): Uint8Array | undefined {
  const [fromWords, toWords] = [(fixedWidth(batch.type) ?? 0) / 4, (fixedWidth(to) ?? 0) / 4];
  const { buffer, byteOffset } = valueBytes(batch);
  const source = new Int32Array(buffer, byteOffset, batch.length * fromWords);
  const resized = new Int32Array(batch.length * toWords);
  const kept = Math.min(fromWords, toWords);
  for (let row = 0; row < batch.length; row++) {
    const sign = (source[row * fromWords + kept - 1] ?? 0) >> 31;
    for (let k = 0; k < toWords; k++) resized[row * toWords + k] = k < kept ? (source[row * fromWords + k] ?? 0) : sign;
    for (let k = kept; k < fromWords; k++) if (source[row * fromWords + k] !== sign) return undefined;
  }
  return bytesOf(resized);
}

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
function recodeTimes(batch: RawBatch, to: DataType): Uint8Array | undefined {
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
