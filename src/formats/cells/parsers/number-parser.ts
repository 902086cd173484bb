import { float64, int64, uint64 } from "@uwdata/flechette";
import { type Cells, textAt } from "../block.ts";
import { EXACT_DIGITS, POWERS_OF_TEN } from "../decimal.ts";
import type { Nulls } from "../nulls.ts";
import { type NumberStyle, type SpelledNumber, spelledNumber } from "./number-spelling.ts";
import { Parsed, type Parser, setInt64 } from "./parser.ts";

export type NumberKind = "int64" | "uint64" | "float64";

const MINUS = 0x2d;
const ZERO = 0x30;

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
    let p = from;
    for (; p < end; p++) {
      const digit = (bytes[p] as number) - ZERO;
      if (digit < 0 || digit > 9) break;
      value = value * 10 + digit;
    }
    const count = end - from;
    if (p === end && count <= EXACT_DIGITS && (count === 1 || (count > 1 && bytes[from] !== ZERO))) {
      setInt64(halves, row, from > start ? 0 - value : value);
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
    let markAt = -1;
    let p = from;
    for (; p < end; p++) {
      const digit = (bytes[p] as number) - ZERO;
      if (digit >= 0 && digit <= 9) mantissa = mantissa * 10 + digit;
      else if (digit + ZERO === mark && markAt < 0) markAt = p;
      else break;
    }
    const before = (markAt < 0 ? end : markAt) - from;
    const after = markAt < 0 ? 0 : end - markAt - 1;
    const plain = p === end && (before === 1 || (before > 1 && bytes[from] !== ZERO));
    if (plain && (after > 0 ? before <= 300 : markAt < 0 && before <= EXACT_DIGITS)) {
      if (after === 3 && before <= 3 && bytes[from] !== ZERO) parsed.doubt(row);
      else if (after > 0) parsed.decisive = true;
      // One division of two exact doubles is correctly rounded. More digits need the engine's own conversion.
      const magnitude =
        before + after <= EXACT_DIGITS
          ? mantissa / (POWERS_OF_TEN[after] as number)
          : longDecimal(bytes.toString("latin1", from, end), rules);
      values[row] = from > start ? -magnitude : magnitude;
      continue;
    }
    const spelled = readSpelled(textAt(cells, row), { parsed, row }, rules);
    if (spelled === null) continue;
    if (!spelled || (spelled.whole && !rules.declared && !survivesAsFloat(spelled.plain))) return row;
    values[row] = Number(spelled.plain);
  }
  parsed.values = values;
  return parsed;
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
