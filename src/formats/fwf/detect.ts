import { USUAL_NULLS } from "../cells/nulls.ts";
import { isValue } from "../cells/title.ts";
import { layoutOf } from "../csv/layout.ts";
import { type InputFile, quietly, type Reading } from "../reading/reader.ts";
import { textPieces } from "../reading/text.ts";
import { guessWidths, linesOf, tableLines } from "./widths.ts";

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
