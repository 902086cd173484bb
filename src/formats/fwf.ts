// Reads columns of fixed width, and finds the widths where the options do not give them.

import type { ReadOptions } from "../catalog/schemas/read-options.ts";
import { USUAL_NULLS } from "./cells/block.ts";
import { isValue } from "./cells/header.ts";
import { layoutOf } from "./csv/layout.ts";
import { badInput, type InputFile, quietly, quoted, type Reading } from "./reading/reader.ts";
import { textPieces, wholeText } from "./reading/text.ts";
import { Sheet } from "./sheets/sheet.ts";
import { sheetReader } from "./sheets/table.ts";

/** Reads columns of fixed width, which is counted in characters. */
export const readFixedWidth = sheetReader(async (file: InputFile, reading: Reading) => {
  const { options } = reading;
  const lines = linesOf(wholeText(file, reading), options);
  const table = tableLines(lines, options);
  const widths = options.widths ?? guessWidths(table, options);
  reading.guess("widths", widths);
  const inTable = new Set(table);
  const sheet = new Sheet(".");
  for (const line of lines) {
    const { number, characters } = line;
    if (!inTable.has(line)) {
      // A title or a footer is one cell, wherever its spaces fall.
      sheet.add(number, 0, { text: characters.join("").trim() });
      continue;
    }
    let start = 0;
    for (const [column, width] of widths.entries()) {
      const text = characters.slice(start, start + width).join("");
      sheet.add(number, column, { text: options.trim === false ? text : text.trim() });
      start += width;
    }
    const rest = characters.slice(start).join("").trim();
    if (rest === "") continue;
    throw badInput(file, `line ${number} has ${quoted(rest)} beyond the last column`, {
      line: number,
      hint: 'Add to the option "widths", or leave the line out with "skip_rows" or "skip_footer".',
    });
  }
  return sheet;
});

const LINES_LOOKED_AT = 120;

/** Whether a file's columns are lined up with spaces, but cannot be split at them: cells have spaces or are empty. */
export function hasFixedWidths(file: InputFile, reading: Reading): boolean {
  const { options } = reading;
  const [start = ""] = textPieces(file, quietly(reading));
  const lines = tableLines(linesOf(start, options), options).slice(0, LINES_LOOKED_AT);
  const widths = guessWidths(lines, options);
  if (widths.length < 2 || lines.length < 3) return false;
  const holdsValues = (width: number, column: number): boolean => {
    const from = widths.slice(0, column).reduce((sum, each) => sum + each, 0);
    const cells = lines.slice(1).map(({ characters }) =>
      characters
        .slice(from, from + width)
        .join("")
        .trim(),
    );
    const filled = cells.filter((cell) => cell !== "" && !USUAL_NULLS.includes(cell));
    return filled.length > 0 && filled.every(isValue);
  };
  return widths.some(holdsValues) && layoutOf(file, quietly(reading)).dialect.delimiter !== " ";
}

interface Line {
  number: number;
  characters: string[];
}

/** A line of dashes or the like, as reports and databases print under a header. */
const RULE = /^[\s+|]*[-=_]{3}[-=_+|\s]*$/;
const GUTTER = /\S {2,}\S/;
const MOST_TITLE_LINES = 40;

/** The lines that have something in them, without comments and rules. */
function linesOf(text: string, { comment, skip_rows = 0 }: ReadOptions): Line[] {
  return text.split(/\r\n?|\n/).flatMap((line, i) => {
    const isLeftOut = i < skip_rows || line.trim() === "" || RULE.test(line) || (comment && line.startsWith(comment));
    return isLeftOut ? [] : [{ number: i + 1, characters: [...line] }];
  });
}

/** The lines between a title, which has no run of spaces as the header has, and the footer. */
function tableLines(lines: readonly Line[], options: ReadOptions): Line[] {
  const { skip_rows, skip_footer = 0, widths, header = true } = options;
  const mayHaveTitle = header && skip_rows === undefined && widths === undefined;
  const first = lines.slice(0, MOST_TITLE_LINES).findIndex(({ characters }) => GUTTER.test(characters.join("")));
  const isSetApart = (lines[first]?.number ?? 0) > (lines[first - 1]?.number ?? Infinity) + 1;
  return lines.slice(mayHaveTitle && isSetApart ? first : 0, Math.max(0, lines.length - skip_footer));
}

/** A column starts after positions that are blank in every line: after two, or after one between whole columns. */
function guessWidths(lines: readonly Line[], { header = true }: ReadOptions): number[] {
  const inHeader = filledPositions(header ? lines.slice(0, 1) : lines);
  const inRows = filledPositions(lines.length > 1 && header ? lines.slice(1) : lines);
  const length = Math.max(inHeader.length, inRows.length);
  const isFilled = (position: number): boolean => Boolean(inHeader[position] || inRows[position]);
  const starts: number[] = [];
  let rowsHaveText = false;
  for (let start = 0, end = 0; start < length; start = end + 1) {
    end = start;
    while (isFilled(end)) end++;
    if (end === start) continue;
    const followsGutter = !isFilled(start - 2);
    const isInRows = inRows.slice(start, end).includes(true);
    const hasBoth = isInRows && inHeader.slice(start, end).includes(true);
    const startsColumn: boolean = starts.length === 0 || followsGutter || (hasBoth && rowsHaveText);
    if (startsColumn) starts.push(starts.length === 0 ? 0 : start);
    rowsHaveText = isInRows || (rowsHaveText && !startsColumn);
  }
  return starts.map((start, i) => (starts[i + 1] ?? length) - start);
}

function filledPositions(lines: readonly Line[]): boolean[] {
  const filled: boolean[] = [];
  for (const { characters } of lines) {
    for (const [position, character] of characters.entries()) filled[position] ||= character !== " ";
  }
  return filled;
}
