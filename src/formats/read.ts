// Reads files into one value: a table, an array, a text or plain JSON.
//
// A file as people really save it must give the same value as a clean one, or an error with its cause, line and fix.
// What a file does not say is guessed, and every guess is recorded under the name of the option that overrides it. The
// value is hashed into pins, so a change to what any reader gives has to raise READER_VERSION.
//
// This file tells each file's format (detect.ts), loads that reader alone (list.ts), and then does what is the same for
// every format: it joins the files' values, and applies the options that add, convert or remove a column. CSV, fixed
// widths and workbooks all hand their cells as text to cells/, so that one set of rules finds headers and types.

import { failure } from "../base/errors.ts";
import type { JsonObject } from "../base/json.ts";
import type { Notice } from "../base/task.ts";
import { quotedList } from "../base/words.ts";
import type { ReadFormat, ReadOptions } from "../catalog/schemas/read-options.ts";
import { type Note, noteOfOrders } from "../dataset/notes.ts";
import { formatOf, statedFormatOf } from "./detect.ts";
import { FORMATS, readFormatOf } from "./list.ts";
import { hasPathColumns, type InputFile, type Reading } from "./reading/reader.ts";
import { Spill, type SpillOptions } from "./reading/spill.ts";

export interface ReadResult {
  data: unknown;
  target: unknown;
  /** The note of `data`. */
  note: Note | undefined;
  /** What was guessed, by the option that overrides it. Where files differ, the first one's. */
  guessed: JsonObject;
}

interface Purpose {
  fromProgram?: boolean;
  isInParts?: boolean;
  /** Lets a table be larger than memory. */
  spill?: SpillOptions | undefined;
}

/** Reads files into one value. Several files with the same columns make one table, in the order given. */
export async function readFiles(
  files: readonly InputFile[],
  options: ReadOptions,
  warn: (notice: Notice) => void,
  purpose: Purpose = {},
): Promise<ReadResult> {
  const [first] = files;
  if (!first) throw failure("BAD_INPUT", "There is no file to read", { hint: 'Check "files" and "members".' });
  const { reading, guessed } = startReading(options, warn, { ...purpose, isInParts: files.length > 1 });
  using _spill = reading.spill;
  const parts: { file: InputFile; value: unknown }[] = [];
  const unused = new Set(Object.keys(options)).intersection(OPTIONS_OF_SOME_FORMAT);
  for (const run of await runsOfOneFormat(files, reading)) {
    reading.guess("format", run.format);
    const { load, options: used } = FORMATS[run.format];
    const values = await (await load())(run.files, reading);
    for (const [i, read] of values.entries()) {
      const file = run.files[i] ?? first;
      const typedAfter = options.types && used.includes("types") && !used.includes("header");
      parts.push({
        file,
        value: typedAfter ? (await import("./reading/column-options.ts")).retype(read, file, reading) : read,
      });
    }
    for (const option of used) unused.delete(option);
  }
  if (unused.size > 0) {
    reading.warn(first, `${quotedList([...unused])} can have no effect in this format`, { hint: "Check the options." });
  }
  let data = parts.length === 1 ? parts[0]?.value : (await import("./reading/combine.ts")).combine(parts);
  if (hasPathColumns(files, options)) {
    data = (await import("./reading/path-columns.ts")).withPathColumns(data, { files, parts }, reading);
  }
  const note = noteOfOrders(reading.orders);
  if (options.target === undefined) return { data, target: undefined, note, guessed };
  return {
    ...(await import("./reading/column-options.ts")).splitTarget(data, options.target, { file: first, reading }),
    note,
    guessed,
  };
}

/** A program writes no titles, totals, spacing or padding, so nothing of its table is taken for them. */
const AS_WRITTEN: ReadOptions = { header: true, skip_rows: 0, skip_footer: 0, skip_empty_rows: false, trim: false };

/** Reads a file that a step wrote. What it says is not guessed at. */
export function readProgramFile(
  file: InputFile,
  given: ReadOptions,
  warn: (notice: Notice) => void,
): Promise<ReadResult> {
  const isUntyped = /^(csv|tsv|xlsx)$/.test(given.format ?? readFormatOf(file.name) ?? "");
  return readFiles([file], isUntyped ? { ...AS_WRITTEN, ...given } : given, warn, { fromProgram: true });
}

/** `guessed` fills as the readers go. */
export function startReading(
  options: ReadOptions,
  warn: (notice: Notice) => void,
  { fromProgram = false, isInParts = false, spill }: Purpose,
): { reading: Reading; guessed: JsonObject } {
  const guessed: JsonObject = {};
  const reading: Reading = {
    options,
    fromProgram,
    isInParts,
    rowCounts: new Map(),
    orders: new Map(),
    spill: new Spill(spill),
    statedFormat: (file) => statedFormatOf(file, options),
    guess(option, value) {
      if (options[option] === undefined) guessed[option] ??= value;
    },
    warn(file, message, { line, hint } = {}) {
      const location = line === undefined ? { file: file.path } : { file: file.path, line };
      warn({ type: "warning", message: `In "${file.name}", ${message}`, hint, location });
    },
  };
  return { reading, guessed };
}

const OPTIONS_OF_SOME_FORMAT = new Set<string>(Object.values(FORMATS).flatMap(({ options }) => options));

interface Run {
  format: ReadFormat;
  files: InputFile[];
}

async function runsOfOneFormat(files: readonly InputFile[], reading: Reading): Promise<Run[]> {
  const runs: Run[] = [];
  for (const file of files) {
    const format = await formatOf(file, reading);
    const last = runs.at(-1);
    if (last?.format === format) last.files.push(file);
    else runs.push({ format, files: [file] });
  }
  return runs;
}
