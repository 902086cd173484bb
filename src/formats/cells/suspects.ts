import { type Cells, textAt } from "./block.ts";
import { USUAL_NULLS } from "./nulls.ts";

const ROWS_LOOKED_AT = 40;
const NUMBER = /^-?(?:0|[1-9]\d*)(?:[.,]\d+)?$/;
/** Statistical offices put letters after a value or a missing one: "14.5 p" is provisional, ": c" confidential. */
const FLAGGED = /^(?:-?\d+(?:[.,]\d+)?|:) [a-z]{1,3}$/;
const MARK_OF_MISSING = /^(?:[^\p{L}\p{N}]{1,4}|\(?(?:x|n\.?[/ ]?[ad]\.?)\)?|missing|unknown|no data)$/iu;
const NINES = /^-9{3,}(?:[.,][09]+)?$/;

function firstTexts(cells: Cells): string[] {
  const length = Math.min(cells.rows, ROWS_LOOKED_AT);
  return Array.from({ length }, (_, row) => textAt(cells, row)).filter(Boolean);
}

/** Whether the first cells of a text column suggest that it was meant to hold numbers. */
export function isNearlyNumeric(cells: Cells): boolean {
  const texts = firstTexts(cells);
  const others = texts.filter((text) => !NUMBER.test(text));
  const numbers = texts.length - others.length;
  if (numbers >= 3 && numbers >= 0.75 * texts.length) return true;
  const isMark = (text: string): boolean =>
    FLAGGED.test(text) || MARK_OF_MISSING.test(text) || USUAL_NULLS.includes(text);
  return numbers > 0 && others.length > 0 && others.every(isMark);
}

/** The row of a number such as -999 among first cells that are otherwise far above it; -1 if there is none. */
export function rowOfNines(cells: Cells): number {
  const texts = Array.from({ length: Math.min(cells.rows, ROWS_LOOKED_AT) }, (_, row) => textAt(cells, row));
  const row = texts.findIndex((text) => NINES.test(text));
  const nines = texts[row];
  if (nines === undefined) return -1;
  const isNear = (text: string): boolean => text !== nines && Number.parseFloat(text) < Number.parseFloat(nines) / 10;
  return texts.some(isNear) ? -1 : row;
}
