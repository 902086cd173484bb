import { USUAL_NULLS } from "./nulls.ts";
import { commonest, type HeadRow, isBlank, isValue, usedWidth } from "./title.ts";

const YEAR = /^(?:19|20)\d\d\b/;

/**
 * The index of a header below notes of several cells each, which `findTableStart` takes for the table; -1 if there is
 * none. It asks more of the header: a name for each column, and one that stands out above a column of values.
 */
export function findHeaderBelowNotes(rows: readonly HeadRow[]): number {
  const filled = rows.filter((row) => !isBlank(row));
  const lowerHalf = filled.slice(filled.length >> 1);
  const width = commonest(lowerHalf.map(usedWidth));
  if (width < 2) return -1;
  const firstWide = filled.findIndex((row) => usedWidth(row) >= width);
  const at = firstWide > 0 ? firstWide : afterOnlyGap(rows);
  const header = filled[at];
  // A header, a blank line and a row with "unknown" above numbers would otherwise pass for a note and a header.
  const leastValueColumns = firstWide === 0 && at === 1 ? 2 : 1;
  const isHeader = header && valueColumnsNamed(header, filled.slice(at + 1)) >= leastValueColumns;
  return isHeader ? rows.indexOf(header) : -1;
}

/** The index of the first of many rows of one width, below a line that has no delimiter; -1 if there are none. */
export function findRowsBelowTitle(rows: readonly HeadRow[]): number {
  const [title, first, ...others] = rows.filter((row) => !isBlank(row));
  if (title?.cells.length !== 1 || !first || first.cells.length < 3 || others.length < 2) return -1;
  const isEven = others.every(({ cells }) => cells.length === first.cells.length);
  return isEven && first.cells.some(isValue) ? rows.indexOf(first) : -1;
}

/** Where notes are as wide as the table, only the one blank line below them tells them from its rows. */
function afterOnlyGap(rows: readonly HeadRow[]): number {
  const gap = rows.findIndex(isBlank);
  const below = rows.slice(gap + 1, -1);
  return gap > 0 && below.length > gap && !below.some(isBlank) ? gap : -1;
}

/** How many columns of values a row stands out above; 0 unless it has a name for every column. */
function valueColumnsNamed(header: HeadRow, below: readonly HeadRow[]): number {
  const names = header.cells.slice(header.cells.findIndex(Boolean), usedWidth(header));
  const isName = (cell: string): boolean =>
    cell !== "" && !USUAL_NULLS.includes(cell) && (!isValue(cell) || YEAR.test(cell));
  if (!names.every(isName) || isValue(names[0] ?? "") || new Set(names).size < names.length) return 0;
  const hasYears = names.filter((name) => YEAR.test(name)).length >= 2;
  const standingOut = header.cells.filter((name, column) => {
    const cells = below.map((row) => row.cells[column] ?? "").filter((cell) => cell && !USUAL_NULLS.includes(cell));
    if (name === "" || cells.length === 0 || !cells.every(isValue)) return false;
    return !isValue(name) || (hasYears && !cells.some((cell) => YEAR.test(cell)));
  });
  return standingOut.length;
}
