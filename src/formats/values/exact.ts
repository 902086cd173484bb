import { type Batch, type DataType, DateUnit, Type } from "@uwdata/flechette";
import { isNullAt, offsetAt, type RawBatch, valueBytes } from "../../dataset/table/batch.ts";
import { decimalText } from "../../dataset/table/exact-cells.ts";
import { childFields } from "../../dataset/table/types.ts";

export const A_DAY_MS = 86_400_000;
/** Arrow numbers its units of time from 0 for seconds to 3 for nanoseconds, and each has three more digits. */
const DIGITS_PER_UNIT = 3;
const MILLISECOND_DIGITS = 3;

/** A cell that a JavaScript number or Date would round, or spell at the wrong length. */
export class Spelled {
  constructor(
    readonly kind: "number" | "date" | "timestamp" | "time",
    readonly text: string,
  ) {}
}

/** Reads a plain batch's cells with every digit, those of nanoseconds and decimals too. */
export function exactCells(type: DataType, batch: RawBatch): (row: number) => unknown {
  const read = presentCells(type, batch);
  if (batch.nullCount > 0) return (row) => (isNullAt(batch, row) ? null : read(row));
  return read;
}

function presentCells(type: DataType, batch: RawBatch): (row: number) => unknown {
  const raw = batch.values as unknown as ArrayLike<number | bigint>;
  switch (type.typeId) {
    case Type.Utf8:
      return textCells(batch);
    case Type.Date: {
      const msPerUnit = type.unit === DateUnit.DAY ? A_DAY_MS : 1;
      return (row) => new Spelled("date", isoDay(Number(raw[row]) * msPerUnit));
    }
    case Type.Timestamp:
      return (row) => new Spelled("timestamp", isoMoment(BigInt(raw[row] ?? 0), DIGITS_PER_UNIT * type.unit));
    case Type.Time:
      return (row) => new Spelled("time", isoTimeOfDay(BigInt(raw[row] ?? 0), DIGITS_PER_UNIT * type.unit));
    case Type.Decimal:
      return (row) => new Spelled("number", decimalText(unscaledAt(batch, row, type.bitWidth), type.scale));
    case Type.List: {
      const item = childCells(type, batch)[0] ?? (() => null);
      return (row) => {
        const start = offsetAt(batch, row);
        return Array.from({ length: offsetAt(batch, row + 1) - start }, (_, k) => item(start + k));
      };
    }
    case Type.Struct: {
      const members = childCells(type, batch);
      return (row) => Object.fromEntries(type.children.map(({ name }, i) => [name, members[i]?.(row)]));
    }
    default:
      return (row) => (batch as unknown as Batch<unknown>).at(row);
  }
}

function childCells(type: DataType, batch: RawBatch): ((row: number) => unknown)[] {
  return (batch.children ?? []).map((child, i) => exactCells(childFields(type)[i]?.type ?? child.type, child));
}

function textCells(batch: RawBatch): (row: number) => string {
  const { buffer, byteOffset, length } = valueBytes(batch);
  const bytes = Buffer.from(buffer, byteOffset, length);
  return (row) => bytes.toString("utf8", offsetAt(batch, row), offsetAt(batch, row + 1));
}

/** Beyond the 275,000 years that a Date spans there is no ISO form, so the count itself has to do. */
function isoOrCount(ms: number): string {
  const date = new Date(ms);
  return Number.isNaN(date.getTime()) ? String(ms) : date.toISOString();
}

function isoDay(ms: number): string {
  return isoOrCount(ms).replace(/T.*/, "");
}

function isoTimeOfDay(count: bigint, digits: number): string {
  return isoMoment(count, digits).slice("1970-01-01T".length, -"Z".length);
}

/**
 * A moment as `toISOString` gives it, with further digits only where they are not zero.
 * `count` is the time since 1970 in seconds, with its last `digits` digits after the decimal point.
 */
function isoMoment(count: bigint, digits: number): string {
  const extraDigits = digits - MILLISECOND_DIGITS;
  if (extraDigits <= 0) return isoOrCount(Number(count) * 10 ** -extraDigits);
  const perMs = 10n ** BigInt(extraDigits);
  // `%` alone would give a negative remainder before 1970.
  const rest = ((count % perMs) + perMs) % perMs;
  const iso = isoOrCount(Number((count - rest) / perMs));
  return rest === 0n ? iso : iso.replace("Z", `${String(rest).padStart(extraDigits, "0")}Z`);
}

/** A decimal's digits as one integer. */
export function unscaledAt(batch: RawBatch, row: number, bitWidth: number): bigint {
  const width = bitWidth / 8;
  const bytes = valueBytes(batch).subarray(row * width, (row + 1) * width);
  // The bytes are little-endian, in two's complement.
  const unsigned = bytes.reduceRight((sum, byte) => (sum << 8n) | BigInt(byte), 0n);
  return BigInt.asIntN(bitWidth, unsigned);
}
