// Writes the usual cells straight from Arrow's buffers. The text is exactly what `cellText` gives, which writes the rest.
import { type DataType, DateUnit, type TimestampType, TimeUnit, Type } from "@uwdata/flechette";
import { copyBytes, type RawBatch, uninitialized, valueBytes, viewOf } from "../../dataset/table/batch.ts";
import { A_DAY_MS } from "../values.ts";

/** Writes a cell that is not null. It returns false, having written nothing, for one that needs more care. */
export type CellWriter = (row: number) => boolean;

export interface ColumnStyle {
  /** The characters that a cell is quoted for, wherever they are in it. */
  quotedFor: string;
  /** Whole numbers end in ".0". */
  marksFloats: boolean;
}

const [QUOTE, MINUS, POINT, COLON] = Buffer.from('"-.:') as unknown as [number, number, number, number];
/** The most days whose text one batch keeps. */
const MOST_KNOWN_DAYS = 1 << 16;

export function cellWriter(
  out: Output,
  { type, batch }: { type: DataType; batch: RawBatch },
  style: ColumnStyle,
): CellWriter {
  switch (type.typeId) {
    case Type.Int:
      return type.bitWidth === 64 ? longs(out, batch, type.signed) : numbers(out, batch, false);
    case Type.Float:
      return type.precision === 0 ? () => false : numbers(out, batch, style.marksFloats);
    case Type.Utf8:
      return texts(out, batch, style.quotedFor);
    case Type.Date:
      return type.unit === DateUnit.DAY ? days(out, batch) : () => false;
    case Type.Timestamp:
      return type.unit === TimeUnit.NANOSECOND ? () => false : moments(out, batch, type);
    default:
      return () => false;
  }
}

function halvesOf(batch: RawBatch): Int32Array {
  const { buffer, byteOffset } = valueBytes(batch);
  return new Int32Array(buffer, byteOffset, 2 * batch.length);
}

/** It is rounded unless it is a safe integer. */
function longAt(halves: Int32Array, row: number): number {
  return (halves[2 * row + 1] ?? 0) * 2 ** 32 + ((halves[2 * row] ?? 0) >>> 0);
}

function longs(out: Output, batch: RawBatch, signed: boolean): CellWriter {
  const halves = halvesOf(batch);
  return (row) => {
    const value = longAt(halves, row);
    if (Math.abs(value) > Number.MAX_SAFE_INTEGER || (value < 0 && !signed)) return false;
    if (value < 0) out.byte(MINUS);
    out.whole(Math.abs(value));
    return true;
  };
}

function numbers(out: Output, batch: RawBatch, marksFloats: boolean): CellWriter {
  const values = batch.values as Float64Array;
  return (row) => {
    const value = values[row] ?? 0;
    const size = Math.abs(value);
    if (!(size <= Number.MAX_SAFE_INTEGER) || Object.is(value, -0)) return false;
    if (value < 0) out.byte(MINUS);
    if (Math.floor(size) !== size) {
      fraction(out, size);
      return true;
    }
    out.whole(size);
    if (marksFloats) out.ascii(".0");
    return true;
  };
}

/** No two decimals of up to 15 digits are the same float, so one that gives this float back is its shortest spelling. */
function fraction(out: Output, size: number): void {
  const places = size < 1e6 ? 9 : 6;
  const scale = size < 1e6 ? 1e9 : 1e6;
  const scaled = Math.round(size * scale);
  const isShort = size >= 1e-6 && size < 1e9 && scaled / scale === size;
  if (!isShort) {
    out.ascii(String(size));
    return;
  }
  const whole = Math.floor(size);
  out.whole(whole);
  out.byte(POINT);
  out.digits(scaled - whole * scale, places);
  out.dropTrailingZeros();
}

/** What a byte calls for, as bits. */
const Care = { quotes: 1, always: 2, atStart: 4, atEnd: 8 } as const;
const careByQuotedFor = new Map<string, Uint8Array>();

function careOfBytes(quotedFor: string): Uint8Array {
  const careOf = (byte: number): number => {
    const character = String.fromCharCode(byte);
    if (byte === QUOTE) return Care.always;
    // The first or last byte of a wide character may belong to a space, a byte-order mark or a formula's sign.
    const isPadding = /\s/.test(character);
    const atStart = isPadding || "=+-@\xc2\xe1\xe2\xe3\xef".includes(character) ? Care.atStart : 0;
    const atEnd = isPadding || byte >= 0x80 ? Care.atEnd : 0;
    return atStart | atEnd | (quotedFor.includes(character) ? Care.quotes : 0);
  };
  const care = careByQuotedFor.get(quotedFor) ?? Uint8Array.from({ length: 256 }, (_, byte) => careOf(byte));
  careByQuotedFor.set(quotedFor, care);
  return care;
}

function texts(out: Output, batch: RawBatch, quotedFor: string): CellWriter {
  const care = careOfBytes(quotedFor);
  const offsets = batch.offsets as Int32Array;
  const bytes = valueBytes(batch);
  const view = viewOf(bytes);
  return (row) => {
    const start = offsets[row] ?? 0;
    const end = offsets[row + 1] ?? 0;
    if (start === end) return false;
    let found = 0;
    for (let at = start; at < end; at++) found |= care[bytes[at] ?? 0] ?? 0;
    const atEdges = ((care[bytes[start] ?? 0] ?? 0) & Care.atStart) | ((care[bytes[end - 1] ?? 0] ?? 0) & Care.atEnd);
    if (atEdges || found & Care.always) return false;
    if (found & Care.quotes) out.byte(QUOTE);
    out.bytes(view, start, end - start);
    if (found & Care.quotes) out.byte(QUOTE);
    return true;
  };
}

/** Gives the function that writes a day, counted from 1970. It returns false beyond the days that a Date has. */
function dayWriter(out: Output): (day: number) => boolean {
  const known = new Map<number, string>();
  return (day) => {
    let text = known.get(day);
    if (text === undefined) {
      if (Math.abs(day) >= 1e8) return false;
      text = new Date(day * A_DAY_MS).toISOString().slice(0, -"T00:00:00.000Z".length);
      if (known.size < MOST_KNOWN_DAYS) known.set(day, text);
    }
    out.ascii(text);
    return true;
  };
}

function days(out: Output, batch: RawBatch): CellWriter {
  const values = batch.values as Int32Array;
  const writeDay = dayWriter(out);
  return (row) => writeDay(values[row] ?? 0);
}

function moments(out: Output, batch: RawBatch, { unit, timezone }: TimestampType): CellWriter {
  const halves = halvesOf(batch);
  const writeDay = dayWriter(out);
  const perSecond = 1000 ** unit;
  const perDay = 86_400 * perSecond;
  return (row) => {
    const count = longAt(halves, row);
    if (Math.abs(count) > Number.MAX_SAFE_INTEGER - perDay) return false;
    // `%` alone would give a negative remainder before 1970.
    const withinDay = ((count % perDay) + perDay) % perDay;
    if (!writeDay((count - withinDay) / perDay)) return false;
    const seconds = Math.floor(withinDay / perSecond);
    const microseconds = (withinDay - seconds * perSecond) * (1e6 / perSecond);
    out.ascii("T");
    out.digits(Math.floor(seconds / 3600), 2);
    out.byte(COLON);
    out.digits(Math.floor(seconds / 60) % 60, 2);
    out.byte(COLON);
    out.digits(seconds % 60, 2);
    out.byte(POINT);
    if (microseconds % 1000 === 0) out.digits(microseconds / 1000, 3);
    else out.digits(microseconds, 6);
    if (timezone) out.ascii("Z");
    return true;
  };
}

const FIRST_CAPACITY = 1 << 19;
const ZERO = "0".charCodeAt(0);
const A_BILLION = 1e9;
/** The two digits of each number below 100, as one little-endian word. */
const DIGIT_PAIRS = Uint16Array.from({ length: 100 }, (_, n) => ZERO + Math.floor(n / 10) + ((ZERO + (n % 10)) << 8));

/** Text that is put together as bytes, without a string for each cell. */
export class Output {
  length = 0;
  #bytes = uninitialized(FIRST_CAPACITY);
  #view = viewOf(this.#bytes);

  /** What has been written. The output is empty again afterwards. */
  take(): Uint8Array {
    const taken = this.#bytes.slice(0, this.length);
    this.length = 0;
    return taken;
  }

  byte(value: number): void {
    this.#reserve(1);
    this.#bytes[this.length++] = value;
  }

  bytes(from: DataView, start: number, length: number): void {
    this.#reserve(length);
    copyBytes(from, start, this.#view, this.length, length);
    this.length += length;
  }

  ascii(text: string): void {
    this.#reserve(text.length);
    const bytes = this.#bytes;
    for (let i = 0; i < text.length; i++) bytes[this.length + i] = text.charCodeAt(i);
    this.length += text.length;
  }

  text(text: string): void {
    this.#reserve(Buffer.byteLength(text));
    this.length += ENCODER.encodeInto(text, this.#bytes.subarray(this.length)).written;
  }

  /** A safe integer that is not negative. */
  whole(value: number): void {
    if (value < A_BILLION) {
      this.digits(value | 0, digitCount(value | 0));
      return;
    }
    const low = value % A_BILLION;
    this.whole((value - low) / A_BILLION);
    this.digits(low | 0, 9);
  }

  /** The last `count` digits of a number below a billion, with zeros before it if need be. */
  digits(value: number, count: number): void {
    this.#reserve(count);
    const start = this.length;
    let rest = value | 0;
    let at = start + count;
    for (; at - start >= 2; at -= 2) {
      const hundreds = (rest / 100) | 0;
      this.#view.setUint16(at - 2, DIGIT_PAIRS[rest - hundreds * 100] ?? 0, true);
      rest = hundreds;
    }
    if (at > start) this.#bytes[start] = ZERO + rest;
    this.length += count;
  }

  dropTrailingZeros(): void {
    while (this.#bytes[this.length - 1] === ZERO) this.length--;
  }

  /** Puts a few bytes before all that was written from `start` on. */
  insert(start: number, text: string): void {
    this.#reserve(text.length);
    this.#bytes.copyWithin(start + text.length, start, this.length);
    ENCODER.encodeInto(text, this.#bytes.subarray(start));
    this.length += text.length;
  }

  #reserve(count: number): void {
    if (this.length + count > this.#bytes.length) this.#grow(count);
  }

  #grow(count: number): void {
    const larger = uninitialized(2 * this.length + count);
    larger.set(this.#bytes.subarray(0, this.length));
    this.#bytes = larger;
    this.#view = viewOf(larger);
  }
}

const ENCODER = new TextEncoder();

function digitCount(value: number): number {
  let count = 1;
  for (let power = 10; power <= value; power *= 10) count++;
  return count;
}
