// Parses numbers: the usual spellings straight from their bytes, and the rest by way of a string.
import { float64, int64, uint64 } from "@uwdata/flechette";
import { type Cells, type Nulls, textAt } from "./block.ts";
import { Parsed, type Parser, setInt64 } from "./parsers.ts";

/** So many digits always fit a double exactly, as does each of these powers. */
const EXACT_DIGITS = 15;
export const POWERS_OF_TEN = Float64Array.from({ length: 23 }, (_, i) => Number(`1e${i}`));
/** A little below 2^63, to allow for rounding. */
export const SURELY_INT64 = 9.2e18;

export type NumberKind = "int64" | "uint64" | "float64";

const PLUS = 0x2b;
const MINUS = 0x2d;
const ZERO = 0x30;
const LETTER_E = 0x65;
/** The bit that makes an ASCII letter small. */
const SMALL = 0x20;

interface Rules extends NumberStyle {
  kind: NumberKind;
  nulls: Nulls;
}

/** Each loop reads the plain spelling from the bytes, and leaves every other to `spelledNumber`. */
export function numberParser(kind: NumberKind, style: NumberStyle, nulls: Nulls): Parser {
  const rules = { ...style, kind, nulls };
  const type = { int64, uint64, float64 }[kind]();
  const parse = kind === "float64" ? parseFloats : parseIntegers;
  return { type, convention: style.decimal, parse: (cells) => parse(cells, new Parsed(type, cells.rows), rules) };
}

function parseIntegers(cells: Cells, parsed: Parsed, rules: Rules): Parsed | number {
  const { bytes, spans, rows, first, step } = cells;
  const { nulls } = rules;
  const signed = rules.kind === "int64";
  const values = signed ? new BigInt64Array(rows) : new BigUint64Array(rows);
  const halves = new Int32Array(values.buffer);
  for (let row = 0, at = first; row < rows; row++, at += step) {
    const start = spans[at] as number;
    const end = spans[at + 1] as number;
    if (nulls.at(bytes, start, end)) {
      parsed.setNull(row);
      continue;
    }
    const from = signed && bytes[start] === MINUS ? start + 1 : start;
    let value = 0;
    let low = 0;
    let p = from;
    for (; p < end; p++) {
      const digit = (bytes[p] as number) - ZERO;
      if (digit < 0 || digit > 9) break;
      value = value * 10 + digit;
      low = (Math.imul(low, 10) + digit) | 0;
    }
    const count = end - from;
    if (p === end && value < SURELY_INT64 && (count === 1 || (count > 1 && bytes[from] !== ZERO))) {
      if (from > start) setInt64(halves, row, 0 - value, -low | 0);
      else setInt64(halves, row, value, low);
      continue;
    }
    const spelled = readSpelled(textAt(cells, row), { parsed, row }, rules);
    if (spelled === null) continue;
    const digits = spelled?.whole
      ? spelled.plain
      : rules.declared && /^([+-]?\d+)\.0+$/.exec(spelled?.plain ?? "")?.[1];
    if (!digits) return row;
    const integer = BigInt(digits);
    values[row] = integer;
    if (values[row] !== integer) return row;
  }
  parsed.values = values;
  return parsed;
}

function parseFloats(cells: Cells, parsed: Parsed, rules: Rules): Parsed | number {
  const { bytes, spans, rows, first, step } = cells;
  const { nulls } = rules;
  const mark = rules.decimal.charCodeAt(0);
  const values = new Float64Array(rows);
  for (let row = 0, at = first; row < rows; row++, at += step) {
    const start = spans[at] as number;
    const end = spans[at + 1] as number;
    if (nulls.at(bytes, start, end)) {
      parsed.setNull(row);
      continue;
    }
    const from = bytes[start] === MINUS ? start + 1 : start;
    let mantissa = 0;
    let low = 0;
    let markAt = -1;
    let p = from;
    for (; p < end; p++) {
      const digit = (bytes[p] as number) - ZERO;
      if (digit >= 0 && digit <= 9) {
        mantissa = mantissa * 10 + digit;
        low = (Math.imul(low, 10) + digit) | 0;
      } else if (digit + ZERO === mark && markAt < 0) markAt = p;
      else break;
    }
    const before = (markAt < 0 ? p : markAt) - from;
    const after = markAt < 0 ? 0 : p - markAt - 1;
    const plain = before === 1 || (before > 1 && bytes[from] !== ZERO);
    // Without a fraction or a sign in its exponent, it may be a code.
    const isScientific = plain && p < end && (markAt < 0 ? mantissa > 0 && (bytes[p + 1] as number) < ZERO : after > 0);
    if (isScientific || (plain && p === end && (after > 0 || (markAt < 0 && before <= EXACT_DIGITS)))) {
      const scale = isScientific ? after - exponentAt(bytes, p, end) : after;
      let magnitude = nearestFloat(mantissa, low, scale);
      if (Number.isNaN(magnitude) && !Number.isNaN(scale))
        magnitude = longDecimal(bytes.toString("latin1", from, end), rules);
      if (magnitude < 1e300) {
        if (!isScientific && after === 3 && before <= 3 && bytes[from] !== ZERO) parsed.doubt(row);
        else if (after > 0) parsed.decisive = true;
        if (!isScientific && after > 0) parsed.decimalCounts |= 1 << after;
        if (!isScientific && after > 1 && bytes[end - 1] === ZERO) parsed.hasLastZero = true;
        values[row] = from > start ? -magnitude : magnitude;
        continue;
      }
    }
    const spelled = readSpelled(textAt(cells, row), { parsed, row }, rules);
    if (spelled === null) continue;
    if (!spelled || (spelled.whole && !rules.declared && !survivesAsFloat(spelled.plain))) return row;
    values[row] = Number(spelled.plain);
  }
  parsed.values = values;
  return parsed;
}

/** The exponent in bytes such as "e-05"; NaN if they are anything else. */
export function exponentAt(bytes: Uint8Array, start: number, end: number): number {
  const sign = bytes[start + 1];
  const first = sign === PLUS || sign === MINUS ? start + 2 : start + 1;
  let value = ((bytes[start] as number) | SMALL) === LETTER_E && first < end ? 0 : Number.NaN;
  for (let p = first; p < end; p++) {
    const digit = (bytes[p] as number) - ZERO;
    value = digit >= 0 && digit <= 9 ? value * 10 + digit : Number.NaN;
  }
  return sign === MINUS ? -value : value;
}

/**
 * The float that is nearest to a decimal with `scale` digits after its point, or NaN where that takes `Number`.
 * The digits come added up twice: in a float, which rounds beyond 2^53, and in 32 bits, which tell by how much.
 */
export function nearestFloat(digits: number, low: number, scale: number): number {
  if (!(scale >= 0 && scale < POWERS_OF_TEN.length && digits < 1e22)) return Number.NaN;
  const divisor = POWERS_OF_TEN[scale | 0] as number;
  // One division of two exact doubles is correctly rounded.
  const quotient = digits / divisor;
  if (digits <= Number.MAX_SAFE_INTEGER) return quotient;
  const lost = (low - (digits | 0)) | 0;
  const rest = (digits - quotient * divisor - errorOfProduct(quotient, divisor) + lost) / divisor;
  // The rest is not quite exact either, which matters only halfway between two floats.
  return quotient + rest * (1 - 1e-9) === quotient + rest * (1 + 1e-9) ? quotient + rest : Number.NaN;
}

/** What rounding takes from `a * b`, by Dekker's method: halves of 26 bits multiply exactly. */
function errorOfProduct(a: number, b: number): number {
  const splitter = 2 ** 27 + 1;
  const aHigh = a * splitter - (a * splitter - a);
  const bHigh = b * splitter - (b * splitter - b);
  return aHigh * bHigh - a * b + aHigh * (b - bHigh) + (a - aHigh) * bHigh + (a - aHigh) * (b - bHigh);
}

function longDecimal(digits: string, { decimal }: Rules): number {
  return Number(decimal === "." ? digits : digits.replace(decimal, "."));
}

/** Notes in the batch what the cell tells. `null` for a null, and `undefined` for what is no number. */
function readSpelled(
  cell: string,
  { parsed, row }: { parsed: Parsed; row: number },
  rules: Rules,
): SpelledNumber | null | undefined {
  const text = cell.trim();
  if (rules.nulls.has(text)) {
    parsed.setNull(row);
    return null;
  }
  const spelled = spelledNumber(text, rules);
  if (spelled?.evidence === "decisive") parsed.decisive = true;
  if (spelled?.evidence === "doubtful") parsed.doubt(row);
  parsed.thousands ??= spelled?.thousands;
  return spelled;
}

/** Whether a float keeps an integer's digits, exactly or as it is printed. */
function survivesAsFloat(digits: string): boolean {
  const value = Number(digits);
  return Number.isFinite(value) && (BigInt(value) === BigInt(digits) || String(value) === digits);
}

/** How a column's numbers may be spelled. */
interface NumberStyle {
  decimal: "." | ",";
  /** The one mark allowed between groups of digits, or "" for none. By default any usual one. */
  thousands: string | undefined;
  /** The user gave the type, so that what looks like a code is a number all the same. */
  declared: boolean;
  /** Only the digits and signs that programs write. */
  strict: boolean;
}

interface SpelledNumber {
  /** As `Number` reads it. */
  plain: string;
  /** Neither a fraction nor an exponent. */
  whole: boolean;
  thousands: string | undefined;
  /** Whether the other decimal mark would fail on it ("decisive"), read it differently ("doubtful"), or agree. */
  evidence: "decisive" | "doubtful" | undefined;
}

const SHAPES = {
  ".": /^([+-]?)(\d+(?:[,' ]\d+)*)?(?:\.(\d*))?([eE][+-]?\d+)?$/,
  ",": /^([+-]?)(\d+(?:[.' ]\d+)*)?(?:,(\d+))?([eE][+-]?\d+)?$/,
};
/** Threes, or India's twos before the last three. */
const GROUPS = /^[1-9]\d{0,2}(?:(\D)\d{3})(?:\1\d{3})*$|^[1-9]\d?(?:,\d\d)+,\d{3}$/;
const EITHER_MARK = /^[1-9]\d{0,2}[.,]\d{3}$/;
const IP_ADDRESS = /^(?:(?:[01]?\d?\d|2[0-4]\d|25[0-5])(?:\.|$)){4}$/;
const INFINITY = /^([+-]?)(?:inf|infinity|∞)$/i;
/** One sign, before or after the amount. Only a declared type drops it: "$5" and "€5" are not the same. */
const CURRENCY = /(?<=^[-+(−]?)\p{Sc}\s?|(?<=\d)\s?\p{Sc}$/u;
const PHONE_NUMBER = /^\+[\d ]{8,}$/;
/** Wells, genes and lots are named so. A program that writes a capital E adds a point or a sign. */
export const CODE_WITH_E = /^\d+E\d+$/;

/** Takes apart any spelling of a number; `undefined` for what is none. */
function spelledNumber(cell: string, style: NumberStyle): SpelledNumber | undefined {
  const bare = style.declared ? cell.replace(CURRENCY, "") : cell;
  const text = style.strict ? bare : withLeadingMinus(/[^ -~]/.test(bare) ? inAscii(bare) : bare, style);
  const [matched, sign = "", groups = "", fraction, exponent = ""] = SHAPES[style.decimal].exec(text) ?? [];
  if (matched === undefined) {
    const infinite = INFINITY.exec(text);
    if (!infinite) return undefined;
    return { plain: `${infinite[1]}Infinity`, whole: false, thousands: undefined, evidence: undefined };
  }
  if (!groups && !fraction) return undefined;
  const thousands = /\D/.exec(groups)?.[0];
  if (thousands && (exponent || !GROUPS.test(groups) || thousands !== (style.thousands ?? thousands))) return undefined;
  if (!style.declared) {
    const zeroCode = groups === "0" && fraction === undefined && exponent;
    if (zeroCode || /^0\d/.test(groups) || PHONE_NUMBER.test(text) || CODE_WITH_E.test(text)) return undefined;
  }
  const digits = thousands ? groups.replaceAll(thousands, "") : groups;
  const plain = `${sign}${digits || "0"}${fraction ? `.${fraction}` : ""}${exponent}`;
  if (!Number.isFinite(Number(plain))) return undefined;
  const unsigned = text.slice(sign.length);
  const marked = fraction !== undefined || thousands === "." || thousands === ",";
  const doubtful = EITHER_MARK.test(unsigned) || IP_ADDRESS.test(unsigned);
  const evidence = !marked ? undefined : doubtful ? "doubtful" : "decisive";
  return { plain, whole: fraction === undefined && !exponent, thousands, evidence };
}

/** Accounts write (1.50) and 1.50-. Without a mark, (1) and 1- are more often notes and grades. */
function withLeadingMinus(text: string, { declared }: NumberStyle): string {
  if (!text.endsWith(")") && !text.endsWith("-")) return text;
  const [, bracketed, trailed] = /^\((\d[\d.,' ]*)\)$|^(\d[\d.,' ]*)-$/.exec(text) ?? [];
  const amount = bracketed ?? trailed;
  return amount && (declared || /[.,]/.test(amount)) ? `-${amount}` : text;
}

/** Typography's minus sign, apostrophe and narrow spaces, and East Asian full-width forms. */
function inAscii(text: string): string {
  return text
    .replace(/[\uff0b-\uff19]/g, (wide) => wide.normalize("NFKC"))
    .replaceAll("−", "-")
    .replaceAll("’", "'")
    .replace(/[\u00a0\u2009\u202f]/g, " ");
}
