import { badInput, type InputFile, quoted, type Reading } from "../reading/reader.ts";
import { wholeText } from "../reading/text.ts";
import { Sheet } from "../sheets/sheet.ts";
import { sheetReader } from "../sheets/table.ts";
import { guessWidths, linesOf, tableLines } from "./widths.ts";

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
