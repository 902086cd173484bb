import { bool, type Column, type DataType, float64, int64, nullType, Type, uint64, utf8 } from "@uwdata/flechette";
import {
  columnOfBatches,
  copyBytes,
  NO_BYTES,
  type RawBatch,
  setBit,
  uninitialized,
  valueBytes,
  valuesOf,
  viewOf,
} from "../../dataset/table/batch.ts";
import { highHalf, setInt64 } from "../cells/parsers.ts";
import type { Spill } from "../reading/spill.ts";

/** What a record has for a member. Each is a bit, so that a column's kinds can be collected in one number. */
export const Kind = { absent: 0, null: 1, number: 2, bigint: 4, text: 8, false: 16, true: 32, other: 64 } as const;

const NUMBERS = Kind.number | Kind.bigint;
const BOOLEANS = Kind.false | Kind.true;
const FIRST_ROWS = 64;

/**
 * The values of one member of the records, collected batch by batch without a JavaScript value for each.
 * It gives the type that `columnOfValues` gives the same values.
 */
export class MemberColumn {
  /** The member's name in quotes, as most writers spell it. */
  readonly key: DataView;
  /** The member that came after this one the last time. */
  successor: MemberColumn | undefined;
  /** How many records have it, up to that row of the open batch. */
  #count = 0;
  #countedRows = 0;
  #kinds = new Uint8Array(FIRST_ROWS);
  /** For each row its number, the length of its text, or the high half of its bigint. */
  #numbers = new Float64Array(FIRST_ROWS);
  #lowHalves = new Int32Array(0);
  #text = viewOf(NO_BYTES);
  #textLength = 0;
  readonly #batches: RawBatch[];
  readonly #seen = { kinds: 0, fraction: false, negative: false, beyondSigned: false };

  /** `earlierSizes` are those of the batches before the first record that has the member. */
  constructor(
    readonly name: string,
    earlierSizes: readonly number[],
  ) {
    this.key = viewOf(Buffer.from(JSON.stringify(name)));
    this.#batches = earlierSizes.map(nullBatch);
  }

  /** How many records have it, where the open batch has so many rows. */
  countWith(openRows: number): number {
    if (openRows >= this.#kinds.length) this.#reserve(openRows);
    const kinds = this.#kinds;
    let count = this.#count;
    for (let row = this.#countedRows; row < openRows; row++) if (kinds[row] !== Kind.absent) count++;
    this.#count = count;
    this.#countedRows = openRows;
    return count;
  }

  has(row: number): boolean {
    if (row >= this.#kinds.length) this.#reserve(row);
    return this.#kinds[row] !== Kind.absent;
  }

  /** The setters are for the latest row, once `has` has said that it lacks the member. */
  setKind(row: number, kind: number): void {
    this.#kinds[row] = kind;
  }

  setNumber(row: number, value: number): void {
    this.#kinds[row] = Kind.number;
    this.#numbers[row] = value;
  }

  /** It takes the integer as `setInt64` does. */
  setBigInt(row: number, rounded: number, low: number): void {
    if (row >= this.#lowHalves.length)
      this.#lowHalves = new Int32Array(this.#lowHalves.buffer.transfer(4 * this.#kinds.length));
    this.#kinds[row] = Kind.bigint;
    this.#numbers[row] = highHalf(rounded, low);
    this.#lowHalves[row] = low;
  }

  setText(row: number, source: DataView, start: number, length: number): void {
    const end = this.#textLength + length;
    if (end > this.#text.byteLength) this.#reserveText(end);
    copyBytes(source, start, this.#text, this.#textLength, length);
    this.#textLength = end;
    this.#kinds[row] = Kind.text;
    this.#numbers[row] = length;
  }

  setValue(row: number, value: unknown): void {
    if (typeof value === "number") {
      this.setNumber(row, value);
    } else if (typeof value === "string" && value.isWellFormed()) {
      const bytes = Buffer.from(value);
      this.setText(row, viewOf(bytes), 0, bytes.length);
    } else if (typeof value === "bigint" && value >= -(2n ** 63n) && value < 2n ** 64n) {
      this.setBigInt(row, Number(value), Number(BigInt.asIntN(32, value)));
    } else if (typeof value === "boolean") {
      this.setKind(row, value ? Kind.true : Kind.false);
    } else {
      this.setKind(row, value === null ? Kind.null : Kind.other);
    }
  }

  /** Takes back what was set for the latest row. */
  clear(row: number): void {
    if (!this.has(row)) return;
    if (this.#kinds[row] === Kind.text) this.#textLength -= this.#numbers[row] as number;
    this.#kinds[row] = Kind.absent;
  }

  /** Closes the open batch. False if no one type holds the values so far. */
  endBatch(length: number, spill: Spill): boolean {
    this.countWith(length);
    this.#countedRows = 0;
    const { kinds, ...nulls } = this.#survey(length);
    this.#seen.kinds |= kinds;
    const batch = kinds === 0 ? nullBatch(length) : { length, ...nulls, ...this.#values(length, kinds) };
    this.#kinds.fill(Kind.absent);
    this.#textLength = 0;
    if (!this.#type()) return false;
    this.#batches.push(spill.keep(batch));
    return true;
  }

  finish(spill: Spill): Column<unknown> {
    const type = this.#type() ?? nullType();
    const batches = this.#batches.map((batch) => {
      // Integers are held as signed ones, whose bits are the same.
      if (batch.type.typeId === type.typeId)
        return type.typeId === Type.Int ? { ...batch, values: valuesOf(type, valueBytes(batch)) } : batch;
      return spill.keep(batch.type.typeId === Type.Null ? nullsOfType(type, batch.length) : asFloats(batch));
    });
    return columnOfBatches(type, batches);
  }

  #type(): DataType | undefined {
    const { kinds, fraction, negative, beyondSigned } = this.#seen;
    if (kinds === 0) return nullType();
    if (kinds === Kind.text) return utf8();
    if ((kinds & ~BOOLEANS) === 0) return bool();
    if ((kinds & ~NUMBERS) !== 0) return undefined;
    if (fraction) return kinds === Kind.number ? float64() : undefined;
    if (!beyondSigned) return int64();
    return negative ? undefined : uint64();
  }

  /** The kinds of the open batch's values, and its nulls. */
  #survey(length: number): { kinds: number; nullCount: number; validity: Uint8Array } {
    const rowKinds = this.#kinds;
    let kinds = 0;
    let nullCount = 0;
    for (let row = 0; row < length; row++) {
      const kind = rowKinds[row] as number;
      kinds |= kind;
      if (kind > Kind.null) continue;
      nullCount++;
      this.#numbers[row] = 0;
    }
    const validity = nullCount > 0 ? bitsAbove(Kind.null, rowKinds, length) : NO_BYTES;
    return { kinds: kinds & ~Kind.null, nullCount, validity };
  }

  #values(length: number, kinds: number): Pick<RawBatch, "type" | "values" | "offsets"> {
    if (kinds & BOOLEANS) return { type: bool(), values: bitsAbove(Kind.false, this.#kinds, length) };
    const numbers = this.#numbers.subarray(0, length);
    if (kinds & Kind.text) {
      const values = new Uint8Array(this.#text.buffer.slice(0, this.#textLength));
      return { type: utf8(), values, offsets: runningTotals(numbers) };
    }
    const seen = this.#seen;
    const integers = seen.fraction ? undefined : asIntegers(numbers);
    if (!integers) {
      seen.fraction = true;
      return { type: float64(), values: numbers.slice() };
    }
    seen.negative ||= integers.hasNegative;
    const halves = new Int32Array(integers.values.buffer);
    for (let row = 0; kinds & Kind.bigint && row < length; row++) {
      if (this.#kinds[row] !== Kind.bigint) continue;
      halves[2 * row] = this.#lowHalves[row] as number;
      halves[2 * row + 1] = numbers[row] as number;
      seen.beyondSigned ||= (numbers[row] as number) >= 2 ** 31;
    }
    return { type: int64(), values: integers.values };
  }

  #reserve(row: number): void {
    this.#kinds = new Uint8Array(this.#kinds.buffer.transfer(2 * row));
    this.#numbers = new Float64Array(this.#numbers.buffer.transfer(2 * row * Float64Array.BYTES_PER_ELEMENT));
  }

  #reserveText(length: number): void {
    const larger = uninitialized(2 * length);
    larger.set(new Uint8Array(this.#text.buffer, 0, this.#textLength));
    this.#text = viewOf(larger);
  }
}

function nullBatch(length: number): RawBatch {
  return { type: nullType(), length, nullCount: length };
}

function nullsOfType(type: DataType, length: number): RawBatch {
  const bits = new Uint8Array(Math.ceil(length / 8));
  const head = { type, length, nullCount: length, validity: bits };
  if (type.typeId === Type.Bool) return { ...head, values: bits };
  if (type.typeId === Type.Utf8) return { ...head, values: NO_BYTES, offsets: new Int32Array(length + 1) };
  return { ...head, values: valuesOf(type, new Uint8Array(8 * length)) };
}

function bitsAbove(least: number, kinds: Uint8Array, length: number): Uint8Array {
  const bits = new Uint8Array(Math.ceil(length / 8));
  for (let row = 0; row < length; row++) if ((kinds[row] as number) > least) setBit(bits, row);
  return bits;
}

function runningTotals(lengths: Float64Array): Int32Array {
  const offsets = new Int32Array(lengths.length + 1);
  for (let row = 0, total = 0; row < lengths.length; row++) {
    total += (lengths[row] as number) | 0;
    offsets[row + 1] = total;
  }
  return offsets;
}

/** `undefined` unless all are safe integers. */
function asIntegers(numbers: Float64Array): { values: BigInt64Array; hasNegative: boolean } | undefined {
  const halves = new Int32Array(2 * numbers.length);
  let hasNegative = false;
  for (let row = 0; row < numbers.length; row++) {
    const value = numbers[row] as number;
    const isWhole = Math.floor(value) === value && Math.abs(value) <= Number.MAX_SAFE_INTEGER;
    if (!isWhole || Object.is(value, -0)) return undefined;
    hasNegative ||= value < 0;
    setInt64(halves, row, value);
  }
  return { values: new BigInt64Array(halves.buffer), hasNegative };
}

function asFloats(integers: RawBatch): RawBatch {
  return { ...integers, type: float64(), values: Float64Array.from(integers.values as BigInt64Array, Number) };
}
