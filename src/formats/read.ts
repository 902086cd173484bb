import { failure } from "../base/errors.ts";
import type { JsonObject } from "../base/json.ts";
import type { Notice } from "../base/task.ts";
import { quotedList } from "../base/words.ts";
import type { ReadOptions } from "../catalog/schemas/read-options.ts";
import { READ_FORMATS, type ReadFormat, readFormatOf } from "./names.ts";
import { badInput, type InputFile, type Reader, type Reading } from "./reader.ts";

const READERS: Record<ReadFormat, () => Promise<Reader>> = {
  csv: async () => (await import("./csv/read.ts")).readCsv,
  tsv: async () => (await import("./csv/read.ts")).readCsv,
  json: async () => (await import("./json/read.ts")).readJson,
  jsonl: async () => (await import("./json/read.ts")).readJsonLines,
  parquet: async () => (await import("./parquet/read.ts")).readParquet,
  arrow: async () => (await import("./arrow/read.ts")).readArrow,
  xlsx: async () => (await import("./xlsx/read.ts")).readXlsx,
  npy: async () => (await import("./npy/read.ts")).readNpy,
  text: async () => (await import("./text.ts")).readTexts,
};

export interface ReadResult {
  data: unknown;
  target: unknown;
  /** What was guessed, by the option that overrides it. Where files differ, the first one's. */
  guessed: JsonObject;
}

/** Reads files into one value. Several files with the same columns make one table, in the order given. */
export async function readFiles(
  files: readonly InputFile[],
  options: ReadOptions,
  warn: (notice: Notice) => void,
): Promise<ReadResult> {
  const [first] = files;
  if (!first) throw failure("BAD_INPUT", "There is no file to read", { hint: 'Check "files" and "members".' });
  const guessed: JsonObject = {};
  const reading: Reading = {
    options,
    guess(option, value) {
      if (options[option] === undefined) guessed[option] ??= value;
    },
    warn(file, message, { line, hint } = {}) {
      const location = line === undefined ? { file: file.path } : { file: file.path, line };
      warn({ type: "warning", message: `In "${file.name}", ${message}`, hint, location });
    },
  };
  const parts: { file: InputFile; value: unknown }[] = [];
  for (const run of runsOfOneFormat(files, options)) {
    reading.guess("format", run.format);
    const values = await (await READERS[run.format]())(run.files, reading);
    for (const [i, value] of values.entries()) parts.push({ file: run.files[i] ?? first, value });
  }
  const data = parts.length === 1 ? parts[0]?.value : (await import("./combine.ts")).combine(parts);
  if (options.target === undefined) return { data, target: undefined, guessed };
  return { ...(await import("./target.ts")).splitTarget(data, options.target, first), guessed };
}

function runsOfOneFormat(
  files: readonly InputFile[],
  options: ReadOptions,
): { format: ReadFormat; files: InputFile[] }[] {
  const runs: { format: ReadFormat; files: InputFile[] }[] = [];
  for (const file of files) {
    const format = options.format ?? readFormatOf(file.name);
    if (!format) {
      const hint = /\.(xls|xlsb|ods|numbers)$/i.test(file.name)
        ? "Save the sheet as .xlsx or .csv."
        : `Set the option "format" to one of ${quotedList(READ_FORMATS, 20)}, or read it with your own "function".`;
      throw badInput(file, "its name does not tell a format that edata reads", { hint });
    }
    const last = runs.at(-1);
    if (last?.format === format) last.files.push(file);
    else runs.push({ format, files: [file] });
  }
  return runs;
}
