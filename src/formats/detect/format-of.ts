import { quotedList } from "../../base/words.ts";
import { READ_FORMATS, type ReadFormat, type ReadOptions } from "../../catalog/schemas/read-options.ts";
import { formatOfStart, readFormatOf } from "../names.ts";
import { OpenFile } from "../reading/open-file.ts";
import { badInput, type InputFile, type Reading } from "../reading/reader.ts";
import { unreadFormatOf } from "./unread-formats.ts";

const HEAD_BYTES = 1024;
/** The first line with a run of spaces in it has no delimiter, and nor have those above it. */
const MAY_BE_ALIGNED = /^[^,;|\t"]*?\S {2,}\S[^,;|\t"\r\n]*[\r\n]/;

/** With the option `delimiter`, a file of any other name is CSV. */
const KEEP_THEIR_FORMAT: unknown[] = ["tsv", "json", "jsonl", "parquet", "arrow", "xlsx", "npy"];

/** The format to read a file in: by the options, else by its first bytes, else by its name, else by its text. */
export async function formatOf(file: InputFile, reading: Reading): Promise<ReadFormat> {
  if (reading.options.format) return reading.options.format;
  using open = new OpenFile(file);
  const head = open.read(0, HEAD_BYTES);
  const signed = formatOfStart(head);
  if (signed) return signed;
  const stated = reading.statedFormat(file);
  const unread = stated ? undefined : unreadFormatOf(file.name);
  if (unread) throw badInput(file, `it is ${unread.kind}, which edata does not read`, { hint: unread.hint });

  const mayBeTable = stated === undefined || stated === "csv" || stated === "tsv";
  if (mayBeTable && (await isAligned(file, head, reading))) return "fwf";
  // Many programs give their text exports the extension .xls, so that Excel opens them.
  if (stated && stated !== "xls") return stated;
  const found = (await import("./sniff-text.ts")).formatOfText(file, reading) ?? stated;
  if (found) return found;
  throw badInput(file, "neither its name nor its content tells a format that edata reads", {
    hint: `Set the option "format" to one of ${quotedList(READ_FORMATS, READ_FORMATS.length)}, or read it with your own "function".`,
  });
}

export function statedFormatOf(file: InputFile, { format, delimiter, widths }: ReadOptions): ReadFormat | undefined {
  if (format ?? widths) return format ?? "fwf";
  const named = readFormatOf(file.name);
  return delimiter !== undefined && !KEEP_THEIR_FORMAT.includes(named) ? "csv" : named;
}

async function isAligned(file: InputFile, head: Buffer, reading: Reading): Promise<boolean> {
  if (reading.fromProgram || reading.options.delimiter !== undefined) return false;
  // Without its zero bytes, UTF-16 can be searched for ASCII.
  if (!MAY_BE_ALIGNED.test(head.toString("latin1").replaceAll("\0", ""))) return false;
  return (await import("../fwf/detect.ts")).hasFixedWidths(file, reading);
}
