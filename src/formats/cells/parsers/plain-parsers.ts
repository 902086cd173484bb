import { bool, utf8 } from "@uwdata/flechette";
import { setBit } from "../../../dataset/table/batch.ts";
import { copyBytes, uninitialized, viewOf } from "../../../dataset/table/bytes.ts";
import { type Cells, textAt } from "../block.ts";
import type { Nulls } from "../nulls.ts";
import { Parsed, type Parser } from "./parser.ts";

/** Takes every cell. */
export function textParser(nulls: Nulls): Parser {
  return { type: utf8(), parse: (cells) => parseText(cells, nulls) };
}

function parseText({ bytes, spans, rows, first, step }: Cells, nulls: Nulls): Parsed {
  const parsed = new Parsed(utf8(), rows);
  const offsets = new Int32Array(rows + 1);
  let size = 0;
  for (let row = 0, at = first; row < rows; row++, at += step) {
    const start = spans[at] as number;
    const end = spans[at + 1] as number;
    if (nulls.at(bytes, start, end)) parsed.setNull(row);
    else size += end - start;
    offsets[row + 1] = size;
  }
  parsed.values = copyCells(viewOf(bytes), { spans, first, step }, offsets);
  parsed.offsets = offsets;
  return parsed;
}

function copyCells(
  source: DataView,
  { spans, first, step }: Pick<Cells, "spans" | "first" | "step">,
  offsets: Int32Array,
): Uint8Array {
  const rows = offsets.length - 1;
  const values = uninitialized(offsets[rows] as number);
  const target = viewOf(values);
  for (let row = 0, at = first; row < rows; row++, at += step) {
    const to = offsets[row] as number;
    copyBytes(source, spans[at] as number, target, to, (offsets[row + 1] as number) - to);
  }
  return values;
}

const BOOLEANS = { true: ["true"], false: ["false"] };
const DECLARED_BOOLEANS = { true: ["true", "t", "yes", "y", "1"], false: ["false", "f", "no", "n", "0"] };

/** The bit in each of four bytes that makes an ASCII letter small. */
const SMALL_LETTERS = 0x20202020;
const TRUE = Buffer.from("true").readInt32LE();
const ALSE = Buffer.from("alse").readInt32LE();
const LETTER_F = 0x66;

/** "true" or "false" in any case, read without making a string. */
function plainBoolean(view: DataView, start: number, end: number): boolean | undefined {
  if (end - start < 4) return undefined;
  const lastFour = view.getInt32(end - 4, true) | SMALL_LETTERS;
  if (end - start === 4 && lastFour === TRUE) return true;
  const isFalse = end - start === 5 && lastFour === ALSE && (view.getUint8(start) | 0x20) === LETTER_F;
  return isFalse ? false : undefined;
}

export function boolParser(nulls: Nulls, declared: boolean): Parser {
  const words = declared ? DECLARED_BOOLEANS : BOOLEANS;
  const spelledBoolean = (text: string): boolean | null | undefined => {
    if (nulls.has(text)) return null;
    if (words.true.includes(text.toLowerCase())) return true;
    return words.false.includes(text.toLowerCase()) ? false : undefined;
  };
  const parse = (cells: Cells): Parsed | number => {
    const { spans, first, step } = cells;
    const view = viewOf(cells.bytes);
    const parsed = new Parsed(bool(), cells.rows);
    const bits = new Uint8Array(Math.ceil(cells.rows / 8));
    for (let row = 0; row < cells.rows; row++) {
      const start = spans[first + row * step] as number;
      const end = spans[first + row * step + 1] as number;
      const plain = nulls.at(cells.bytes, start, end) ? undefined : plainBoolean(view, start, end);
      const value = plain ?? spelledBoolean(textAt(cells, row).trim());
      if (value === undefined) return row;
      if (value === null) parsed.setNull(row);
      else if (value) setBit(bits, row);
    }
    parsed.values = bits;
    return parsed;
  };
  return { type: bool(), parse };
}
