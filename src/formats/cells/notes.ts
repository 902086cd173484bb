import { USUAL_NULLS } from "./nulls.ts";
import { commonest, type HeadRow, isBlank, isValue, usedWidth } from "./title.ts";

const YEAR = /^(?:19|20)\d\d\b/;
/** A note such as "Station,Oslo" is a label and its value. */
const LABEL_AND_VALUE = 2;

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
  const at = width === LABEL_AND_VALUE && firstWide === 0 ? afterLabelledValues(rows) : firstWide;
  const header = filled[at];
  return header && at > 0 && namesColumns(header, filled.slice(at + 1)) ? rows.indexOf(header) : -1;
}

/** Above a table of two columns, only the one blank line below them tells such notes from its rows. */
function afterLabelledValues(rows: readonly HeadRow[]): number {
  const gap = rows.findIndex(isBlank);
  const below = rows.slice(gap + 1, -1);
  return gap >= 2 && below.length > gap && !below.some(isBlank) ? gap : -1;
}

function namesColumns(header: HeadRow, below: readonly HeadRow[]): boolean {
  const names = header.cells.slice(header.cells.findIndex(Boolean), usedWidth(header));
  const isName = (cell: string): boolean =>
    cell !== "" && !USUAL_NULLS.includes(cell) && (!isValue(cell) || YEAR.test(cell));
  if (!names.every(isName) || isValue(names[0] ?? "") || new Set(names).size < names.length) return false;
  const hasYears = names.filter((name) => YEAR.test(name)).length >= 2;
  return header.cells.some((name, column) => {
    const cells = below.map((row) => row.cells[column] ?? "").filter((cell) => cell && !USUAL_NULLS.includes(cell));
    if (name === "" || cells.length === 0 || !cells.every(isValue)) return false;
    return !isValue(name) || (hasYears && !cells.some((cell) => YEAR.test(cell)));
  });
}
