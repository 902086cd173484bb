import { quotedList } from "../../base/words.ts";
import { READ_FORMATS, type ReadFormat, type ReadOptions } from "../../catalog/schemas/read-options.ts";
import { FORMATS } from "../list.ts";
import { readFormatOf } from "../names.ts";
import { OpenFile } from "./open-file.ts";
import { badInput, type InputFile, type Reading } from "./reader.ts";

const HEAD_BYTES = 512;

/** The format to read a file in: by the options, else by its first bytes, else by its name, else by its text. */
export async function formatOf(file: InputFile, reading: Reading): Promise<ReadFormat> {
  const found =
    reading.options.format ??
    formatBySignature(file) ??
    reading.statedFormat(file) ??
    (await import("./sniff-text.ts")).formatOfText(file, reading);
  if (found) return found;
  throw badInput(file, "neither its name nor its content tells a format that edata reads", {
    hint: `Set the option "format" to one of ${quotedList(READ_FORMATS, READ_FORMATS.length)}, or read it with your own "function".`,
  });
}

export function statedFormatOf(file: InputFile, { format, delimiter }: ReadOptions): ReadFormat | undefined {
  const named = readFormatOf(file.name);
  const isDelimitedText = delimiter !== undefined && (named ?? "text") === "text";
  return format ?? (isDelimitedText ? "csv" : named);
}

function formatBySignature(file: InputFile): ReadFormat | undefined {
  using open = new OpenFile(file);
  const start = open.read(0, HEAD_BYTES).toString("latin1");
  return READ_FORMATS.find((format) => FORMATS[format].signature?.test(start));
}
