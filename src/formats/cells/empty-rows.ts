import { plural } from "../../base/words.ts";
import type { InputFile, Reading } from "../reading/reader.ts";

/** How many rows of some kind a file has, and where they start. */
export interface Tally {
  count: number;
  firstLine: number;
}

/** An empty row may be spacing or a row of nulls, and only the user knows which. */
export function warnOfEmptyRows(file: InputFile, { count, firstLine }: Tally, reading: Reading): void {
  if (count === 0 || reading.options.skip_empty_rows !== undefined) return;
  reading.warn(file, `${plural(count, "empty row is", "empty rows are")} left out`, {
    line: firstLine,
    hint: 'Set the option "skip_empty_rows" to false to read such rows as nulls, or to true to confirm this.',
  });
}
