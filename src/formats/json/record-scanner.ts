import { NO_BYTES, uninitialized, viewOf } from "../../dataset/table/batch.ts";
import { exponentAt, nearestFloat, SURELY_INT64 } from "../cells/numbers.ts";
import { Kind, type MemberColumn } from "./member-column.ts";

/** What the methods give in place of a position, for text that they do not take. */
export const UNUSUAL = -1;
/** So many bytes after a block's last line end may be read, whatever is in them. */
export const SLACK_BYTES = 8;

const LF = 0x0a;
const CR = 0x0d;
const SPACE = 0x20;
const QUOTE = 0x22;
const PLUS = 0x2b;
const COMMA = 0x2c;
const MINUS = 0x2d;
const POINT = 0x2e;
const ZERO = 0x30;
const COLON = 0x3a;
const BACKSLASH = 0x5c;
const LETTER_E = 0x65;
const LETTER_U = 0x75;
const OPENING_BRACE = 0x7b;
const CLOSING_BRACE = 0x7d;
/** The bit that makes an ASCII letter small. */
const SMALL = 0x20;

/** For each byte that may follow a backslash, the byte that the two stand for. It is 0 for the others. */
const ESCAPED = Uint8Array.from({ length: 256 }, (_, byte) =>
  '"\\/\b\f\n\r\t'.charCodeAt([...Buffer.from('"\\/bfnrt')].indexOf(byte)),
);
/** -1 for a byte that is none. */
const HEX_DIGITS = Int8Array.from({ length: 256 }, (_, byte) =>
  "0123456789abcdef".indexOf(String.fromCharCode(byte).toLowerCase()),
);
/** The length of an escape such as \u00e9. */
const UNIT_BYTES = 6;
/** What is above the last ten bits in each half of a character that UTF-16 splits. */
const [FIRST_SURROGATE, SECOND_SURROGATE] = [0xd800 >> 10, 0xdc00 >> 10];

const wordOf = (text: string): number => Buffer.from(text).readInt32LE();
const [NULL, TRUE, FALS] = [wordOf("null"), wordOf("true"), wordOf("fals")];

/**
 * Reads a line that is one flat object in strict JSON, with members that have been seen before, straight into their
 * columns. That is several times as fast as `JSON.parse`, which makes an object and strings that have to be taken apart.
 */
export class RecordScanner {
  #bytes: Buffer = Buffer.alloc(0);
  #view = viewOf(this.#bytes);
  /** A text with its escapes undone. The line itself must stay as it is, in case it turns out to be unusual. */
  #text: Uint8Array = NO_BYTES;
  #textView = viewOf(this.#text);
  #first: MemberColumn | undefined;
  readonly #columns: ReadonlyMap<string, MemberColumn>;

  constructor(columns: ReadonlyMap<string, MemberColumn>) {
    this.#columns = columns;
  }

  /** The last line has to have a line end, which stops every loop without a check of the bounds. */
  load(bytes: Buffer): void {
    this.#bytes = bytes;
    this.#view = viewOf(bytes);
    if (this.#text.length < bytes.length) this.#text = uninitialized(bytes.length);
    this.#textView = viewOf(this.#text);
  }

  /** Gives the position of the line's end. After UNUSUAL, the row may be partly set. */
  scan(start: number, row: number): number {
    const bytes = this.#bytes;
    if (bytes[start] !== OPENING_BRACE) return UNUSUAL;
    let p = start;
    let previous: MemberColumn | undefined;
    do {
      p++;
      while (bytes[p] === SPACE) p++;
      let column = previous ? previous.successor : this.#first;
      if (column === undefined || !this.#isAt(column.key, p)) {
        column = this.#columnAt(p);
        if (column === undefined) return UNUSUAL;
        if (previous) previous.successor = column;
        else this.#first = column;
      }
      p += column.key.byteLength;
      while (bytes[p] === SPACE) p++;
      if (bytes[p++] !== COLON || column.has(row)) return UNUSUAL;
      while (bytes[p] === SPACE) p++;
      const first = bytes[p] as number;
      if (first === QUOTE) p = this.#scanText(p, column, row);
      else if (first < COLON) p = this.#scanNumber(p, column, row);
      else p = this.#scanWord(p, column, row);
      if (p === UNUSUAL) return UNUSUAL;
      while (bytes[p] === SPACE) p++;
      previous = column;
    } while (bytes[p] === COMMA);
    if (bytes[p++] !== CLOSING_BRACE) return UNUSUAL;
    while (bytes[p] === SPACE) p++;
    return bytes[p] === LF || bytes[p] === CR ? p : UNUSUAL;
  }

  #isAt(key: DataView, start: number): boolean {
    const view = this.#view;
    const length = key.byteLength;
    if (length < 4) return view.getInt16(start) === key.getInt16(0) && view.getInt8(start + length - 1) === QUOTE;
    const last = length - 4;
    for (let k = 0; k < last; k += 4) if (view.getInt32(start + k, true) !== key.getInt32(k, true)) return false;
    return view.getInt32(start + last, true) === key.getInt32(last, true);
  }

  #columnAt(start: number): MemberColumn | undefined {
    const end = this.#bytes[start] === QUOTE ? this.#closingQuote(start + 1) : UNUSUAL;
    if (end === UNUSUAL) return undefined;
    const column = this.#columns.get(this.#bytes.toString("utf8", start + 1, end));
    return column && this.#isAt(column.key, start) ? column : undefined;
  }

  #scanText(opening: number, column: MemberColumn, row: number): number {
    const bytes = this.#bytes;
    let p = opening + 1;
    let byte = bytes[p] as number;
    while (byte !== QUOTE && byte !== BACKSLASH && byte >= SPACE) byte = bytes[++p] as number;
    if (byte === QUOTE) {
      column.setText(row, this.#view, opening + 1, p - opening - 1);
      return p + 1;
    }
    return byte === BACKSLASH ? this.#scanEscapedText(opening, column, row) : UNUSUAL;
  }

  #scanEscapedText(opening: number, column: MemberColumn, row: number): number {
    const bytes = this.#bytes;
    const text = this.#text;
    let length = 0;
    for (let p = opening + 1; ; p++) {
      let byte = bytes[p] as number;
      if (byte === QUOTE) {
        column.setText(row, this.#textView, 0, length);
        return p + 1;
      }
      if (byte < SPACE) return UNUSUAL;
      if (byte === BACKSLASH && bytes[p + 1] === LETTER_U) {
        let point = unitAt(bytes, p);
        const second = point >> 10 === FIRST_SURROGATE ? unitAt(bytes, p + UNIT_BYTES) : UNUSUAL;
        if (second >> 10 === SECOND_SURROGATE) point = 0x10000 + ((point & 0x3ff) << 10) + (second & 0x3ff);
        if (point === UNUSUAL || point >> 10 === FIRST_SURROGATE || point >> 10 === SECOND_SURROGATE) return UNUSUAL;
        length = putUtf8(text, length, point);
        p += (point > 0xffff ? 2 * UNIT_BYTES : UNIT_BYTES) - 1;
        continue;
      }
      if (byte === BACKSLASH) byte = ESCAPED[bytes[++p] as number] as number;
      if (byte === 0) return UNUSUAL;
      text[length++] = byte;
    }
  }

  #closingQuote(from: number): number {
    const bytes = this.#bytes;
    for (let p = from; (bytes[p] as number) >= SPACE; p++) {
      if (bytes[p] === QUOTE) return p;
      if (bytes[p] === BACKSLASH && (bytes[p + 1] as number) >= SPACE) p++;
    }
    return UNUSUAL;
  }

  #scanNumber(start: number, column: MemberColumn, row: number): number {
    const bytes = this.#bytes;
    const from = bytes[start] === MINUS ? start + 1 : start;
    let p = from;
    let mantissa = 0;
    let low = 0;
    let pointAt = -1;
    for (; ; p++) {
      const digit = (bytes[p] as number) - ZERO;
      if (digit >= 0 && digit <= 9) {
        mantissa = mantissa * 10 + digit;
        low = (Math.imul(low, 10) + digit) | 0;
      } else if (digit + ZERO === POINT && pointAt < 0) pointAt = p;
      else break;
    }
    const before = (pointAt < 0 ? p : pointAt) - from;
    const after = pointAt < 0 ? 0 : p - pointAt - 1;
    if (before === 0 || (before > 1 && bytes[from] === ZERO) || (pointAt >= 0 && after === 0)) return UNUSUAL;
    const end = ((bytes[p] as number) | SMALL) === LETTER_E ? this.#exponentEnd(p) : p;
    const sign = from > start ? -1 : 1;
    if (after === 0 && end === p && mantissa > Number.MAX_SAFE_INTEGER) {
      if (mantissa < SURELY_INT64) column.setBigInt(row, sign * mantissa, (sign * low) | 0);
      else column.setValue(row, BigInt(bytes.toString("latin1", start, end)));
      return end;
    }
    const magnitude = nearestFloat(mantissa, low, end > p ? after - exponentAt(bytes, p, end) : after);
    if (Number.isNaN(magnitude)) return this.#parseValue(start, end, column, row);
    column.setNumber(row, sign * magnitude);
    return end;
  }

  #exponentEnd(letter: number): number {
    const bytes = this.#bytes;
    let p = letter + 1;
    if (bytes[p] === PLUS || bytes[p] === MINUS) p++;
    while ((bytes[p] as number) >= ZERO && (bytes[p] as number) < COLON) p++;
    return p;
  }

  #scanWord(start: number, column: MemberColumn, row: number): number {
    const word = this.#view.getInt32(start, true);
    if (word === FALS && this.#bytes[start + 4] === LETTER_E) {
      column.setKind(row, Kind.false);
      return start + 5;
    }
    if (word !== NULL && word !== TRUE) return UNUSUAL;
    column.setKind(row, word === NULL ? Kind.null : Kind.true);
    return start + 4;
  }

  #parseValue(start: number, end: number, column: MemberColumn, row: number): number {
    try {
      column.setValue(row, JSON.parse(this.#bytes.toString("utf8", start, end)));
      return end;
    } catch {
      return UNUSUAL;
    }
  }
}

/** The unit of UTF-16 that an escape such as \u00e9 stands for, or UNUSUAL. */
function unitAt(bytes: Uint8Array, start: number): number {
  if (bytes[start] !== BACKSLASH || bytes[start + 1] !== LETTER_U) return UNUSUAL;
  let unit = 0;
  for (let p = start + 2; p < start + UNIT_BYTES; p++) unit = (unit << 4) | (HEX_DIGITS[bytes[p] as number] as number);
  return unit < 0 ? UNUSUAL : unit;
}

/** Writes a code point, and gives where it ends. */
function putUtf8(bytes: Uint8Array, start: number, point: number): number {
  const more = point < 0x80 ? 0 : point < 0x800 ? 1 : point < 0x10000 ? 2 : 3;
  bytes[start] = more === 0 ? point : (0xff80 >> more) | (point >> (6 * more));
  for (let k = 1; k <= more; k++) bytes[start + k] = 0x80 | ((point >> (6 * (more - k))) & 0x3f);
  return start + more + 1;
}
