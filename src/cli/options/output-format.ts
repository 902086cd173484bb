import { Option } from "clipanion";
import { didYouMean } from "../../base/suggest.ts";
import { extensionOf, readFormatOf, WRITE_FORMATS, writeFormatOf } from "../../formats/names.ts";
import type { ExportFormat } from "../../formats/write.ts";
import { isTerminal } from "../terminal/streams.ts";
import { usageError } from "./flags.ts";

const EXPORT_FORMATS: readonly ExportFormat[] = [...WRITE_FORMATS, "text", "bytes"];
const TEXT_FORMATS: readonly ExportFormat[] = ["csv", "tsv", "json", "jsonl", "text"];
const SPREADSHEET_FORMATS: readonly (ExportFormat | undefined)[] = ["csv", "tsv", "xlsx"];
const CHOICES = `The formats are ${EXPORT_FORMATS.join(", ")}.`;

/** The flags of the commands that export a value. */
export const exportFlags = {
  format: () => Option.String("-f,--format", { description: `FORMAT: one of ${EXPORT_FORMATS.join(", ")}` }),
  output: () => Option.String("-o,--output", { description: "FILE: write to this file" }),
  forSpreadsheet: () =>
    Option.Boolean("--for-spreadsheet", false, { description: "In CSV, defuse cells that a spreadsheet would run" }),
};

interface ExportFlags {
  format: string | undefined;
  output: string | undefined;
  forSpreadsheet: boolean;
}

/** The format that the flags ask for, if any. Call it before the build, so that a mistake is reported at once. */
export function chosenFormat(flags: ExportFlags, suggestedName: string): ExportFormat | undefined {
  const format = flags.format === undefined ? impliedFormat(flags.output) : namedFormat(flags.format);
  if (format && flags.output === undefined && !TEXT_FORMATS.includes(format) && isTerminal("stdout")) {
    const hint = `Add -o ${suggestedName}.${format}, or pipe it.`;
    throw usageError(`${format} is not text, and would garble the terminal`, hint);
  }
  if (flags.forSpreadsheet && !SPREADSHEET_FORMATS.includes(format)) {
    throw usageError("--for-spreadsheet is for csv, tsv and xlsx", "Add --format csv, or -o with such a file.");
  }
  return format;
}

function impliedFormat(output: string | undefined): ExportFormat | undefined {
  if (output === undefined) return undefined;
  const format = formatOfFile(output);
  if (format) return format;
  throw usageError(`Cannot tell a format from the name "${output}"`, `Add --format. ${CHOICES}`);
}

/** --format takes any spelling that would do as a file's extension. */
function namedFormat(name: string): ExportFormat {
  const format = formatOfFile(`any.${name}`);
  if (format) return format;
  throw usageError(`There is no format "${name}"`, `${didYouMean(name, EXPORT_FORMATS) ?? ""} ${CHOICES}`.trim());
}

function formatOfFile(name: string): ExportFormat | undefined {
  if (readFormatOf(name) === "text") return "text";
  return ["bin", "bytes"].includes(extensionOf(name)) ? "bytes" : writeFormatOf(name);
}
