// Writes a table as lines of text, for CSV and JSON. The usual cells go straight from Arrow's buffers, as exactly the
// text that `cellText` gives, and the format spells the rest.
import { type DataType, DateUnit, type Table, type TimestampType, TimeUnit, Type } from "@uwdata/flechette";
import { bitAt, copyBytes, type RawBatch, valueBytes, viewOf } from "../../dataset/table/batch.ts";
import { A_DAY_MS, exactCells } from "../values.ts";

const CHUNK_BYTES = 1 << 18;

/** How a format writes the rows of a table. */
export interface LineStyle {
  /** What stands before the cell of each column, and after the last. */
  befores: readonly string[];
  end: string;
  nullText: string;
  /** What starts a line that has nothing in its cells. */
  emptyMark: string;
  /** What each byte of a text calls for, from `careOfBytes`. */
  care: Uint8Array;
  /** Every text, date and time has quotes. */
  quotesAll: boolean;
  /** For each column, whether whole numbers end in ".0". */
  marksFloats: readonly boolean[];
  /** The text of any cell, for those that `cellWriter` leaves. */
  spell(cell: unknown, column: number): string;
}

/** Writes the cells of one batch of one column. */
interface BatchWriter {
  before: DataView;
  validity: Uint8Array | undefined;
  quickly: CellWriter;
  carefully(row: number): void;
}

/** The rows of a plain table, in chunks. */
export function* tableLines(table: Table, style: LineStyle): Generator<Uint8Array> {
  const out = new Output();
  const befores = style.befores.map((text) => viewOf(Buffer.from(text)));
  const leastBytes = befores.reduce((sum, { byteLength }) => sum + byteLength, 0);
  for (const [index, { length }] of (table.children[0]?.data ?? []).entries()) {
    const columns = befores.map((before, i): BatchWriter => {
      const { type, data } = table.getChildAt(i);
      const batch = data[index] as RawBatch;
      const read = exactCells(type, batch);
      const quickly = cellWriter(out, { type, batch }, { care: style.care, marksFloats: !!style.marksFloats[i] });
      const isText = type.typeId === Type.Utf8 || type.typeId === Type.Date || type.typeId === Type.Timestamp;
      return {
        before,
        validity: batch.nullCount > 0 && batch.validity?.length ? batch.validity : undefined,
        quickly: isText && style.quotesAll ? inQuotes(out, quickly) : quickly,
        carefully: (row) => out.text(style.spell(read(row), i)),
      };
    });
    for (let row = 0; row < length; row++) {
      const start = out.length;
      writeCells(out, columns, row, style.nullText);
      if (out.length - start === leastBytes) out.insert(start, style.emptyMark);
      out.ascii(style.end);
      if (out.length >= CHUNK_BYTES) yield out.take();
    }
  }
  yield out.take();
}

function writeCells(out: Output, columns: readonly BatchWriter[], row: number, nullText: string): void {
  for (let i = 0; i < columns.length; i++) {
    const column = columns[i] as BatchWriter;
    out.bytes(column.before, 0, column.before.byteLength);
    if (column.validity !== undefined && bitAt(column.validity, row) === 0) out.ascii(nullText);
    else if (!column.quickly(row)) column.carefully(row);
  }
}

function inQuotes(out: Output, write: CellWriter): CellWriter {
  return (row) => {
    out.byte(QUOTE);
    const isWritten = write(row);
    if (isWritten) out.byte(QUOTE);
    else out.length--;
    return isWritten;
  };
}

/** Writes a cell that is not null. It returns false, having written nothing, for one that needs more care. */
type CellWriter = (row: number) => boolean;

const [QUOTE, MINUS, POINT, COLON] = Buffer.from('"-.:') as unknown as [number, number, number, number];
/** The most days whose text one batch keeps. */
const MOST_KNOWN_DAYS = 1 << 16;

function cellWriter(
  out: Output,
  { type, batch }: { type: DataType; batch: RawBatch },
  { care, marksFloats }: { care: Uint8Array; marksFloats: boolean },
): CellWriter {
  switch (type.typeId) {
    case Type.Bool:
      return booleans(out, valueBytes(batch));
    case Type.Int:
      return type.bitWidth === 64 ? longs(out, batch, type.signed) : numbers(out, batch, false);
    case Type.Float:
      return type.precision === 0 ? () => false : numbers(out, batch, marksFloats);
    case Type.Utf8:
      return texts(out, batch, care);
    case Type.Date:
      return type.unit === DateUnit.DAY ? days(out, batch) : () => false;
    case Type.Timestamp:
      return type.unit === TimeUnit.NANOSECOND ? () => false : moments(out, batch, type);
    default:
      return () => false;
  }
}

function booleans(out: Output, bits: Uint8Array): CellWriter {
  return (row) => {
    out.ascii(bitAt(bits, row) ? "true" : "false");
    return true;
  };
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
    if (Math.abs(value) > Number.MAX_SAFE_INTEGER || (value < 0 && !signed)) {
      out.ascii(String((batch.values as BigInt64Array)[row]));
      return true;
    }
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
export const Care = { quotes: 1, always: 2, atStart: 4, atEnd: 8 } as const;

/** `careOf` gets each byte as the character of that number. */
export function careOfBytes(careOf: (character: string) => number): Uint8Array {
  return Uint8Array.from({ length: 256 }, (_, byte) => careOf(String.fromCharCode(byte)));
}

function texts(out: Output, batch: RawBatch, care: Uint8Array): CellWriter {
  const offsets = batch.offsets as Int32Array;
  const bytes = valueBytes(batch);
  const view = viewOf(bytes);
  return (row) => {
    const start = offsets[row] ?? 0;
    const end = offsets[row + 1] ?? 0;
    if (start === end) return false;
    let found = 0;
    for (let at = start; at < end && !(found & Care.always); at++) found |= care[bytes[at] ?? 0] ?? 0;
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
class Output {
  length = 0;
  #bytes = Buffer.allocUnsafeSlow(FIRST_CAPACITY);
  #view = viewOf(this.#bytes);

  /** What has been written. The output is empty again afterwards. */
  take(): Uint8Array {
    const taken = Buffer.from(this.#bytes.subarray(0, this.length));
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
    this.length += this.#bytes.write(text, this.length);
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
    this.#bytes.write(text, start);
    this.length += text.length;
  }

  #reserve(count: number): void {
    if (this.length + count > this.#bytes.length) this.#grow(count);
  }

  #grow(count: number): void {
    const larger = Buffer.allocUnsafeSlow(2 * this.length + count);
    larger.set(this.#bytes.subarray(0, this.length));
    this.#bytes = larger;
    this.#view = viewOf(larger);
  }
}

function digitCount(value: number): number {
  let count = 1;
  for (let power = 10; power <= value; power *= 10) count++;
  return count;
}
