import { USUAL_NULLS } from "./nulls.ts";

/** One of a file's first rows. A blank line is a row too. */
export interface HeadRow {
  line: number;
  cells: readonly string[];
  startsWithQuote?: boolean;
}

const MOST_TITLE_ROWS = 40;

export function isBlank({ cells }: HeadRow): boolean {
  return cells.every((cell) => cell === "");
}

/** The cells up to the last that has something in it. */
export function usedWidth({ cells }: HeadRow): number {
  return cells.findLastIndex((cell) => cell !== "") + 1;
}

/** Whether a cell looks like a number or a date, and so not like a name. */
export function isValue(cell: string): boolean {
  return /^[-+(]?[.,]?\d[\d\s.,'/:TZeE+%)-]*$/.test(cell);
}

/**
 * The index of the row that the table starts with, below any title; -1 where all rows are blank.
 * Without good signs of a title it is the first row, so that a header with too few cells is an error and not skipped.
 */
export function findTableStart(rows: readonly HeadRow[]): number {
  const filled = rows.filter((row) => !isBlank(row));
  const [first] = filled;
  if (!first) return -1;
  const width = commonest(filled.map(usedWidth));
  const length = commonest(filled.map(({ cells }) => cells.length));
  const followsBlank = (row: HeadRow): boolean => {
    const above = rows[rows.indexOf(row) - 1];
    // A blank line has no cells. One empty cell is how a table of one column writes a null.
    return !!above && isBlank(above) && above.cells.length !== 1;
  };
  const spansTable = (row: HeadRow, i: number): boolean => {
    if (usedWidth(row) < width || (isRemark(row) && row.cells.length !== length)) return false;
    const below = filled.slice(i + 1);
    const standsOut = width === 1 || below.every((other) => other.cells.length < row.cells.length);
    return !(standsOut && below[0] && followsBlank(below[0]) && isClearHeader(below[0], below.slice(1)));
  };
  const at = filled.slice(0, MOST_TITLE_ROWS).findIndex(spansTable);
  const header = filled[at];
  if (!header || at === 0) return rows.indexOf(first);

  const titles = filled.slice(0, at);
  const lone = titles.every((row) => isRemark(row) || row.cells.filter(Boolean).length === 1);
  const apart = followsBlank(header);
  const names = header.cells.filter(Boolean);
  const plausible = !isValue(names[0] ?? "") && names.every((name) => !isValue(name) || /^(19|20)\d\d\b/.test(name));
  const isTitle = isClearHeader(header, filled.slice(at + 1))
    ? lone || apart || at > 1 || usedWidth(first) < width - 1
    : lone && plausible && (apart || names.length > 2 || titles.every(isRemark));
  return rows.indexOf(isTitle ? header : first);
}

function isRemark({ cells }: HeadRow): boolean {
  return !!cells[0]?.startsWith("#");
}

/** Only words, with values below them. */
function isClearHeader({ cells }: HeadRow, below: readonly HeadRow[]): boolean {
  const wordy = cells.every((cell) => !isValue(cell) && !USUAL_NULLS.includes(cell));
  return wordy && below.some((row) => row.cells.some(isValue));
}

/** Of several as common, the greatest. */
export function commonest(numbers: readonly number[]): number {
  const groups = [...Map.groupBy(numbers, (number) => number)];
  return groups.sort(([a, as], [b, bs]) => bs.length - as.length || b - a)[0]?.[0] ?? 0;
}
