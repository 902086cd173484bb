// The rules by which records make a table, whether they are held as objects or scanned from their lines.
import { quotedList } from "../../base/words.ts";
import type { InputFile, Reading } from "../reading/reader.ts";
import { keysAsWritten } from "./parse.ts";

export function warnOfAbsentKeys(
  file: InputFile,
  keys: { own: readonly string[]; all: readonly string[] },
  reading: Reading,
): void {
  const absent = new Set(keys.all).difference(new Set(keys.own));
  if (absent.size === 0) return;
  reading.warn(file, `no record has ${quotedList([...absent])}, as those of other files do`, {
    hint: 'If the files do not belong together, choose among them with "members".',
  });
}

/** `head` gives the start of the first file's text. */
export function columnNames(keys: string[], head: () => string): string[] {
  return keys.some((key) => /^\d+$/.test(key)) ? keysAsWritten(head(), keys) : keys;
}

/** Records with keys of their own, such as ids, would make a table that is vast and nearly all null. */
export function isSparse(cells: number, countMembers: () => number): boolean {
  return cells > 1e6 && cells > 50 * countMembers();
}
