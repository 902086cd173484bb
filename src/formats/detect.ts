// Tells which format a file is in, since names often mislead.

import { hasCode } from "../base/errors.ts";
import { markedEncoding } from "../base/text.ts";
import { quotedList } from "../base/words.ts";
import { READ_FORMATS, type ReadFormat, type ReadOptions } from "../catalog/schemas/read-options.ts";
import { isValue } from "./cells/header.ts";
import { layoutOf } from "./csv/layout.ts";
import { formatOfStart, readFormatOf, unreadFormatOf, WITHOUT_READING } from "./list.ts";
import { OpenFile } from "./reading/open-file.ts";
import { badInput, type InputFile, quietly, type Reading } from "./reading/reader.ts";
import { EncodingError, refuseWebPage } from "./reading/text.ts";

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
  const found = formatOfText(file, reading) ?? stated;
  if (found) return found;
  throw badInput(file, "neither its name nor its content tells a format that edata reads", {
    hint: `Set the option "format" to one of ${quotedList(READ_FORMATS, READ_FORMATS.length)}, or read it with your own "function".\n${WITHOUT_READING}`,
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
  return (await import("./fwf.ts")).hasFixedWidths(file, reading);
}

const TEXT_HEAD_BYTES = 1 << 16;
/** Control characters other than white space and the mark that ends a DOS file. */
const NOT_TEXT = /[\0-\cH\cN-\cY]/;
const JSON_START = /^\s*(?:\{\s*["}]|\[\s*(?:[[\]{"\d-]|true|false|null))/;
const ARFF_START = /^\s*@relation\s/im;
const XML_START = /^\s*<[?!a-z]/i;

/** The format of a file whose name tells none, if it is text that holds data. */
function formatOfText(file: InputFile, reading: Reading): ReadFormat | undefined {
  const start = startOfText(file);
  refuseWebPage(file, start);
  if (NOT_TEXT.test(start) || XML_START.test(start)) return undefined;
  if (ARFF_START.test(start)) return "arff";
  if (JSON_START.test(start)) return "json";
  const lines = start.split(/[\r\n]+/).filter((line) => line.trim() !== "");
  const isColumnOfValues = lines.length > 1 && lines.slice(1).every((line) => isValue(line.trim()));
  return isColumnOfValues || hasColumns(file, reading) ? "csv" : undefined;
}

/** Good for looking at ASCII characters only, since the encoding is not worked out. */
function startOfText(file: InputFile): string {
  using open = new OpenFile(file);
  const head = open.read(0, TEXT_HEAD_BYTES);
  return new TextDecoder(markedEncoding(head) ?? "utf-8").decode(head);
}

function hasColumns(file: InputFile, reading: Reading): boolean {
  try {
    return layoutOf(file, quietly(reading)).isRegular;
  } catch (error) {
    if (hasCode(error, "BAD_INPUT") && !(error instanceof EncodingError)) return false;
    throw error;
  }
}
