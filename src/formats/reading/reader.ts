import { totalmem } from "node:os";
import { EasydataError, failure, messageOf } from "../../base/errors.ts";
import type { Json } from "../../base/json.ts";
import { didYouMean } from "../../base/suggest.ts";
import { formatBytes, quotedList } from "../../base/words.ts";
import type { ReadFormat, ReadOptions } from "../../catalog/schemas/read-options.ts";
import type { Spill } from "./spill.ts";

const MOST_COLUMNS_IN_HINT = 20;
const LONGEST_QUOTE = 60;

export interface InputFile {
  path: string;
  /** Decides the format, and stands for the file in messages. */
  name: string;
}

/** Where in a file something is wrong, and what to do about it. */
export interface Place {
  line?: number | undefined;
  hint?: string | undefined;
  cause?: unknown;
}

/** What a reader is given besides the files. */
export interface Reading {
  readonly options: ReadOptions;
  /** A program wrote the files, so no country's way of spelling numbers and dates is guessed. */
  readonly fromProgram: boolean;
  /** A reader that joins several files into one table or list says here how many rows each gave. */
  readonly rowCounts: Map<InputFile, number>;
  readonly spill: Spill;
  /** The format that the options or the name give a file, whatever is in it. */
  statedFormat(file: InputFile): ReadFormat | undefined;
  /** Records what was chosen for an option. Has no effect where the user set that option. */
  guess(option: keyof ReadOptions, value: Json): void;
  warn(file: InputFile, message: string, place?: Place): void;
}

/** For a trial, whose guesses and warnings do not count. */
export function quietly(reading: Reading): Reading {
  return { ...reading, guess() {}, warn() {} };
}

/** Gives one value for each file, or one for all where it types the columns across them. */
export type Reader = (files: readonly InputFile[], reading: Reading) => unknown[] | Promise<unknown[]>;

export function badInput(file: InputFile, problem: string, { line, hint, cause }: Place = {}): EasydataError {
  const location = line === undefined ? { file: file.path } : { file: file.path, line };
  return failure("BAD_INPUT", `Cannot read "${file.name}": ${problem}`, { location, hint, cause });
}

export const FETCH_AGAIN = 'The file may be cut short or in another format. Get it again, or set the option "format".';

/** The error for a file that a library could not read. An error that is already ours passes through. */
export function damaged(file: InputFile, format: string, cause: unknown): EasydataError {
  if (cause instanceof EasydataError && cause.code !== "BAD_VALUE") return cause;
  if (cause instanceof EasydataError) return badInput(file, cause.message, { hint: cause.hint, cause });
  return badInput(file, `it is not valid ${format}: ${messageOf(cause)}`, { hint: FETCH_AGAIN, cause });
}

/** Refuses a file that declares more than could be held, before anything is set aside for it. */
export function requireRoom(file: InputFile, bytes: number): void {
  if (bytes >= 0 && bytes <= totalmem()) return;
  throw badInput(file, `it declares ${formatBytes(bytes)} of data, more than this machine's memory`, {
    hint: 'The file may be damaged. If it is that large, use the option "fileset" and read it in parts.',
  });
}

export function noSuchColumn(
  file: InputFile,
  wanted: { option: string; name: string },
  names: string[],
): EasydataError {
  return badInput(file, `the option "${wanted.option}" names the column "${wanted.name}", which is not there`, {
    hint: didYouMean(wanted.name, names) ?? `The columns are ${quotedList(names, MOST_COLUMNS_IN_HINT)}.`,
  });
}

/** The name of a column that has none. */
export function positionName(index: number): string {
  return `column_${index + 1}`;
}

/** A cell as a message quotes it. */
export function quoted(text: string): string {
  if (text.length <= LONGEST_QUOTE) return JSON.stringify(text);
  const ellipsis = "...";
  return JSON.stringify(text.slice(0, LONGEST_QUOTE - ellipsis.length) + ellipsis);
}
