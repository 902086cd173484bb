import { type Column, type DataType, Type } from "@uwdata/flechette";
import { type RawBatch, valueBytes } from "../../../../dataset/table/batch.ts";

/** A timestamp or decimal with more digits than its `Date` or number keeps. Two are equal when their texts are. */
export class ExactValue {
  constructor(
    readonly nearest: Date | number,
    readonly text: string,
  ) {}
}

/** A column's values, such that cells that differ in the table never read as equal. */
export function exactValues(column: Column<unknown>): unknown[] {
  const values: unknown[] = new Array(column.length);
  let at = 0;
  for (const batch of column.data) {
    const refine = refiner(batch.type, batch);
    for (let row = 0; row < batch.length; row++) {
      const value = batch.at(row);
      values[at++] = refine && value !== null ? (refine(row) ?? value) : value;
    }
  }
  return values;
}

function refiner(type: DataType, batch: RawBatch): ((row: number) => ExactValue | undefined) | undefined {
  if (type.typeId === Type.Timestamp && type.unit >= 2) {
    const ticks = batch.values as BigInt64Array;
    return (row) => exactTime((ticks[row] ?? 0n) * (type.unit === 2 ? 1000n : 1n));
  }
  if (type.typeId !== Type.Decimal || type.precision <= 15) return undefined;
  const bytes = valueBytes(batch);
  const width = type.bitWidth / 8;
  return (row) => {
    const whole = bytes
      .subarray(row * width, (row + 1) * width)
      .reduceRight((sum, byte) => (sum << 8n) | BigInt(byte), 0n);
    return exactDecimal(BigInt.asIntN(type.bitWidth, whole), type.scale);
  };
}

function exactTime(nanoseconds: bigint): ExactValue | undefined {
  const rest = ((nanoseconds % 1_000_000n) + 1_000_000n) % 1_000_000n;
  if (rest === 0n) return undefined;
  const date = new Date(Number((nanoseconds - rest) / 1_000_000n));
  const digits = String(rest).padStart(6, "0").replace(/000$/, "");
  return new ExactValue(date, date.toISOString().replace("Z", `${digits}Z`));
}

function exactDecimal(whole: bigint, scale: number): ExactValue | undefined {
  const digits = String(whole < 0n ? -whole : whole);
  if (digits.replace(/0+$/, "").length <= 15) return undefined;
  const padded = scale > 0 ? digits.padStart(scale + 1, "0") : digits + "0".repeat(-scale);
  const unsigned = scale > 0 ? `${padded.slice(0, -scale)}.${padded.slice(-scale)}`.replace(/\.?0+$/, "") : padded;
  const text = (whole < 0n ? "-" : "") + unsigned;
  return new ExactValue(Number(text), text);
}
