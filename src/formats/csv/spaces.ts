import { USUAL_NULLS } from "../cells/nulls.ts";
import { type HeadRow, isBlank } from "../cells/title.ts";

const NUMBER = /^[-+]?(?:\d+[.,]?\d*|\.\d+)(?:e[-+]?\d+)?$/i;
const RUN_OF_SPACES = /\S {2,}\S/;

/**
 * Whether blanks separate the columns, given the table's first rows as blanks split them and as the best other
 * delimiter does. Names and addresses have spaces too, so it takes rows of one width and a column of numbers.
 */
export function spacesSeparate(spaced: readonly HeadRow[], otherwise: readonly HeadRow[]): boolean {
  const [header, ...rows] = spaced.filter((row) => !isBlank(row));
  const width = rows[0]?.cells.length ?? 0;
  if (!header || width < 2 || rows.some(({ cells }) => cells.length !== width)) return false;
  const others = otherwise.filter((row) => !isBlank(row));
  const isAligned = others.some(({ cells }) => RUN_OF_SPACES.test(cells[0] ?? ""));
  const lacksRowNames = header.cells.length === width - 1 && (isAligned || width > 3);
  if (header.cells.length !== width && !lacksRowNames) return false;

  const holdsNumbers = (column: number): boolean => {
    const cells = rows.map((row) => row.cells[column] ?? "").filter((cell) => !USUAL_NULLS.includes(cell));
    return cells.length > 0 && cells.every((cell) => NUMBER.test(cell));
  };
  const numeric = Array.from({ length: width }, (_, column) => holdsNumbers(column));
  const otherWidth = others[0]?.cells.length ?? 1;
  // Some files have a tab before their last column, and spaces between all the others.
  if (otherWidth > 1) return isAligned && numeric.filter(Boolean).length > otherWidth;
  // One number among words may be that of a house, or a day beside its month.
  return isAligned ? numeric.includes(true) : numeric.at(-1) === true && numeric.at(-2) === true;
}
