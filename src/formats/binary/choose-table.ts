import { didYouMean } from "../../base/suggest.ts";
import { quotedList } from "../../base/words.ts";
import { badInput, type InputFile, type Reading } from "../reading/reader.ts";

const MOST_NAMES_IN_HINT = 20;

/** Of the tables in one file, the one that the option `table` names, or else the first. */
export function chooseTable(file: InputFile, names: readonly string[], reading: Reading): string {
  const [first, ...others] = names;
  const wanted = reading.options.table;
  if (first === undefined) throw badInput(file, "it holds no table", { hint: "Check that it is the right file." });
  if (wanted !== undefined) {
    if (names.includes(wanted)) return wanted;
    throw badInput(file, `it has no table "${wanted}"`, {
      hint: didYouMean(wanted, names) ?? `It holds ${quotedList(names, MOST_NAMES_IN_HINT)}.`,
    });
  }
  reading.guess("table", first);
  if (others.length > 0) {
    reading.warn(file, `only "${first}" is read, not ${quotedList(others)}`, {
      hint: 'Set the option "table" to confirm this, or to read another.',
    });
  }
  return first;
}
