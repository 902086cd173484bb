import type { ReadOptions } from "../../catalog/schemas/read-options.ts";

export interface Line {
  number: number;
  characters: string[];
}

/** A line of dashes or the like, as reports and databases print under a header. */
const RULE = /^[\s+|]*[-=_]{3}[-=_+|\s]*$/;
const GUTTER = /\S {2,}\S/;
const MOST_TITLE_LINES = 40;

/** The lines that have something in them, without comments and rules. */
export function linesOf(text: string, { comment, skip_rows = 0 }: ReadOptions): Line[] {
  return text.split(/\r\n?|\n/).flatMap((line, i) => {
    const isLeftOut = i < skip_rows || line.trim() === "" || RULE.test(line) || (comment && line.startsWith(comment));
    return isLeftOut ? [] : [{ number: i + 1, characters: [...line] }];
  });
}

/** The lines between a title, which has no run of spaces as the header has, and the footer. */
export function tableLines(lines: readonly Line[], options: ReadOptions): Line[] {
  const { skip_rows, skip_footer = 0, widths, header = true } = options;
  const mayHaveTitle = header && skip_rows === undefined && widths === undefined;
  const first = lines.slice(0, MOST_TITLE_LINES).findIndex(({ characters }) => GUTTER.test(characters.join("")));
  const isSetApart = (lines[first]?.number ?? 0) > (lines[first - 1]?.number ?? Infinity) + 1;
  return lines.slice(mayHaveTitle && isSetApart ? first : 0, Math.max(0, lines.length - skip_footer));
}

/** A column starts after positions that are blank in every line: after two, or after one between whole columns. */
export function guessWidths(lines: readonly Line[], { header = true }: ReadOptions): number[] {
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
