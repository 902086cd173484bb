import { failure } from "../base/errors.ts";
import type { JsonObject } from "../base/json.ts";
import type { Notice } from "../base/task.ts";
import { quotedList } from "../base/words.ts";
import type { ReadOptions } from "../catalog/schemas/read-options.ts";
import { READ_FORMATS, type ReadFormat, readFormatOf } from "./names.ts";
import { badInput, type InputFile, type Reader, type Reading } from "./reading/reader.ts";

const READERS: Record<ReadFormat, () => Promise<Reader>> = {
  csv: async () => (await import("./csv/read.ts")).readCsv,
  tsv: async () => (await import("./csv/read.ts")).readCsv,
  json: async () => (await import("./json/read.ts")).readJson,
  jsonl: async () => (await import("./json/read.ts")).readJsonLines,
  parquet: async () => (await import("./parquet/read.ts")).readParquet,
  arrow: async () => (await import("./arrow/read.ts")).readArrow,
  xlsx: async () => (await import("./xlsx/read.ts")).readXlsx,
  npy: async () => (await import("./npy/read.ts")).readNpy,
  text: async () => (await import("./reading/text.ts")).readTexts,
};

type Option = keyof ReadOptions;

const TYPE_OPTIONS: Option[] = ["types", "null_values", "decimal", "thousands", "date_order"];
const SHEET_OPTIONS: Option[] = [
  ...TYPE_OPTIONS,
  "skip_rows",
  "skip_footer",
  "skip_empty_rows",
  "header",
  "names",
  "trim",
];
const CSV_OPTIONS: Option[] = [...SHEET_OPTIONS, "encoding", "delimiter", "quote", "comment"];

/** Besides `format` and `target`. A reader that takes a header types its own cells; the others' are converted. */
const OPTIONS_USED: Record<ReadFormat, Option[]> = {
  csv: CSV_OPTIONS,
  tsv: CSV_OPTIONS,
  json: [...TYPE_OPTIONS, "encoding"],
  jsonl: [...TYPE_OPTIONS, "encoding"],
  parquet: TYPE_OPTIONS,
  arrow: TYPE_OPTIONS,
  xlsx: [...SHEET_OPTIONS, "sheet"],
  npy: [],
  text: ["encoding"],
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
  { fromProgram = false } = {},
): Promise<ReadResult> {
  const [first] = files;
  if (!first) throw failure("BAD_INPUT", "There is no file to read", { hint: 'Check "files" and "members".' });
  const guessed: JsonObject = {};
  const reading: Reading = {
    options,
    fromProgram,
    guess(option, value) {
      if (options[option] === undefined) guessed[option] ??= value;
    },
    warn(file, message, { line, hint } = {}) {
      const location = line === undefined ? { file: file.path } : { file: file.path, line };
      warn({ type: "warning", message: `In "${file.name}", ${message}`, hint, location });
    },
  };
  const parts: { file: InputFile; value: unknown }[] = [];
  const unused = new Set(Object.keys(options)).intersection(new Set(CSV_OPTIONS).add("sheet"));
  for (const run of runsOfOneFormat(files, options)) {
    reading.guess("format", run.format);
    const values = await (await READERS[run.format]())(run.files, reading);
    const used = OPTIONS_USED[run.format];
    for (const [i, read] of values.entries()) {
      const file = run.files[i] ?? first;
      const typedAfter = options.types && used.includes("types") && !used.includes("header");
      parts.push({
        file,
        value: typedAfter ? (await import("./reading/retype.ts")).retype(read, file, reading) : read,
      });
    }
    for (const option of used) unused.delete(option);
  }
  if (unused.size > 0) {
    reading.warn(first, `${quotedList([...unused])} can have no effect in this format`, { hint: "Check the options." });
  }
  const data = parts.length === 1 ? parts[0]?.value : (await import("./reading/combine.ts")).combine(parts);
  if (options.target === undefined) return { data, target: undefined, guessed };
  return { ...(await import("./reading/target.ts")).splitTarget(data, options.target, first), guessed };
}

function runsOfOneFormat(
  files: readonly InputFile[],
  options: ReadOptions,
): { format: ReadFormat; files: InputFile[] }[] {
  const runs: { format: ReadFormat; files: InputFile[] }[] = [];
  for (const file of files) {
    const named = readFormatOf(file.name);
    const format = options.format ?? (options.delimiter && (named ?? "text") === "text" ? "csv" : named);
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
