// DuckDB has fewer types than Arrow. A column of another type goes in as a wider one, and can be narrowed back.
import * as arrow from "@uwdata/flechette";
import { type DataType, IntervalUnit, TimeUnit, Type } from "@uwdata/flechette";
import { isNullAt, offsetAt, type RawBatch, valueBytes, valuesOf } from "../../dataset/table/batch.ts";
import { childFields, fixedWidth, typeName } from "../../dataset/table/types.ts";
import { bytesOf } from "../../dataset/typed-arrays.ts";
import { recodeTimes } from "./recode-times.ts";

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
