// The contract between read.ts and a reader, and the errors, limits and options that all readers share.

import { totalmem } from "node:os";
import { EasydataError, failure, messageOf, unlessItThrows } from "../../base/errors.ts";
import { getOwn, type Json } from "../../base/json.ts";
import { didYouMean, formatBytes, quotedList } from "../../base/words.ts";
import type { ColumnTypeName, ReadFormat, ReadOptions } from "../../catalog/schemas/read-options.ts";
import type { Orders } from "../../dataset/notes.ts";
import type { Spill } from "./spill.ts";

const MOST_COLUMNS_IN_HINT = 20;
const LONGEST_QUOTE = 60;

export interface InputFile {
  path: string;
  /** Decides the format, and stands for the file in messages. */
  name: string;
}

/** Where in a file something is wrong, and what to do about it. */
interface Place {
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
  /** A reader says here which columns of text are ordered categories. Where files differ, the first one's count. */
  readonly orders: Orders;
  readonly spill: Spill;
  /** Several files are read. Numbers on their rows then say only where a table was cut, and the first part has none. */
  readonly isInParts: boolean;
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

const KEY_AND_VALUE = /^([^=]+)=(.*)$/;
const NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__";

/** Whether the files' paths add columns to what is in them. */
export function hasPathColumns(files: readonly InputFile[], options: ReadOptions): boolean {
  return Boolean(options.filename) || files.some((file) => partitionOf(file).size > 0);
}

/** The values that Hive, Spark and Arrow keep in the names of folders, as in year=2020/part-0.parquet. */
export function partitionOf({ name }: InputFile): Map<string, string | undefined> {
  const values = new Map<string, string | undefined>();
  for (const folder of name.split("/").slice(0, -1)) {
    const [, key, value = ""] = KEY_AND_VALUE.exec(folder) ?? [];
    if (key !== undefined) values.set(unescaped(key), value === NULL_PARTITION ? undefined : unescaped(value));
  }
  return values;
}

function unescaped(text: string): string {
  // A percent sign may be just that.
  return unlessItThrows(() => decodeURIComponent(text)) ?? text;
}

const OTHERS = "*";

/** What the option `types` says of a column. */
export function declaredType({ types }: ReadOptions, name: string): ColumnTypeName | undefined {
  return getOwn(types, name) ?? types?.[OTHERS];
}

export function requireDeclaredColumns(file: InputFile, { types = {} }: ReadOptions, names: readonly string[]): void {
  const partition = partitionOf(file);
  const unknown = Object.keys(types).find((name) => name !== OTHERS && !names.includes(name) && !partition.has(name));
  if (unknown !== undefined) throw noSuchColumn(file, { option: "types", name: unknown }, [...names]);
}

const ALWAYS_ALLOWED_BYTES = 256e6;
const MOST_EXPANSION = 200;

/** Counts what a file expands to in memory, and refuses it once that is out of all proportion to its size. */
export class ExpansionLimit {
  readonly #file: InputFile;
  readonly #limit: number;
  #spent = 0;

  constructor(file: InputFile, storedBytes: number) {
    this.#file = file;
    this.#limit = Math.max(ALWAYS_ALLOWED_BYTES, MOST_EXPANSION * storedBytes);
  }

  /** Call it before the memory is set aside. */
  spend(bytes: number): void {
    this.#spent += bytes;
    if (bytes >= 0 && this.#spent <= this.#limit) return;
    throw badInput(this.#file, `it expands to more than the limit of ${formatBytes(this.#limit)}`, {
      hint: "If the file is genuine, save it without compression, or as Parquet.",
    });
  }
}
