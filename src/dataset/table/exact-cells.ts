import { type Batch, batchType, type DataType, decimal128, IntervalUnit, interval, Type } from "@uwdata/flechette";

/** A number tells apart any two decimals of up to this many digits. */
const SAFE_DIGITS = 15;
const SAFE_UNSCALED = 10n ** BigInt(SAFE_DIGITS);
const SIGN_AND_END_ZEROS = /^-|0+$/g;
const ALL_BUT_DIGITS = /^-|\.|e.*/g;
const INTERVAL = { bytes: 16, monthsAt: 0, daysAt: 4, nanosecondsAt: 8 };

/** A decimal with more digits than a number holds. It prints them all, and is the nearest number in arithmetic. */
export class WideDecimal extends Number {
  constructor(readonly digits: string) {
    super(digits);
  }

  override toString(): string {
    return this.digits;
  }
}

/** What is stored of a cell that has left its table. */
export function withoutWideDecimal(value: unknown): unknown {
  return value instanceof WideDecimal ? value.valueOf() : value;
}

/** Spells an integer whose last `scale` digits follow the decimal point. */
export function decimalText(unscaled: bigint, scale: number): string {
  if (scale <= 0) return String(unscaled * 10n ** BigInt(-scale));
  const digits = String(unscaled < 0n ? -unscaled : unscaled).padStart(scale + 1, "0");
  const sign = unscaled < 0n ? "-" : "";
  return `${sign}${digits.slice(0, -scale)}.${digits.slice(-scale)}`;
}

// The library does not export its classes of batch, nor declare these members of them.
type LibraryBatch = new (layout: object) => Batch<unknown> & { decimal(values: unknown, row: number): bigint };

/** The library adds a decimal's whole part to its fraction, which makes 1.1400000000000001 of 1.14. */
class ExactDecimalBatch extends (batchType(decimal128(38, 0)) as LibraryBatch) {
  override value(row: number): number | WideDecimal {
    const unscaled = this.decimal(this.values, row);
    const scale = "scale" in this.type ? this.type.scale : 0;
    const isShort = -SAFE_UNSCALED < unscaled && unscaled < SAFE_UNSCALED;
    // Both of these are exact, so their quotient is the nearest number.
    if (isShort && scale >= 0 && scale <= SAFE_DIGITS) return Number(unscaled) / 10 ** scale;
    const digits = decimalText(unscaled, scale);
    const nearest = Number(digits);
    const significant = String(unscaled).replace(SIGN_AND_END_ZEROS, "");
    const shown = nearest.toExponential().replace(ALL_BUT_DIGITS, "");
    return isShort || significant === shown ? nearest : new WideDecimal(digits);
  }
}

/** The library throws on an interval of more than 2^53 nanoseconds, which is 104 days. */
class LongIntervalBatch extends (batchType(interval(IntervalUnit.MONTH_DAY_NANO)) as LibraryBatch) {
  override value(row: number): unknown {
    const { buffer, byteOffset } = this.values as Uint8Array;
    const view = new DataView(buffer, byteOffset + row * INTERVAL.bytes);
    const nanoseconds = view.getBigInt64(INTERVAL.nanosecondsAt, true);
    if (Number.isSafeInteger(Number(nanoseconds))) return super.value(row);
    return [view.getInt32(INTERVAL.monthsAt, true), view.getInt32(INTERVAL.daysAt, true), nanoseconds];
  }
}

/** Our own class of batch, for the types whose cells the library's would round or refuse. */
export function exactBatchClass(type: DataType): LibraryBatch | undefined {
  if (type.typeId === Type.Decimal && type.bitWidth > 32) return ExactDecimalBatch;
  if (type.typeId === Type.Interval && type.unit === IntervalUnit.MONTH_DAY_NANO) return LongIntervalBatch;
  return undefined;
}
