import { hasCode } from "../../base/errors.ts";
import { markedEncoding } from "../../base/text.ts";
import type { ReadFormat } from "../../catalog/schemas/read-options.ts";
import { isValue } from "../cells/title.ts";
import { layoutOf } from "../csv/layout.ts";
import { OpenFile } from "../reading/open-file.ts";
import { type InputFile, quietly, type Reading } from "../reading/reader.ts";
import { EncodingError } from "../reading/text.ts";
import { refuseWebPage } from "../reading/web-page.ts";

const HEAD_BYTES = 1 << 16;
/** Control characters other than white space and the mark that ends a DOS file. */
const NOT_TEXT = /[\0-\cH\cN-\cY]/;
const JSON_START = /^\s*(?:\{\s*["}]|\[\s*(?:[[\]{"\d-]|true|false|null))/;
const ARFF_START = /^\s*@relation\s/im;
const XML_START = /^\s*<[?!a-z]/i;

/** The format of a file whose name tells none, if it is text that holds data. */
export function formatOfText(file: InputFile, reading: Reading): ReadFormat | undefined {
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
  const head = open.read(0, HEAD_BYTES);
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
