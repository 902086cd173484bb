import type { EasydataError } from "../../base/errors.ts";
import { formatBytes } from "../../base/words.ts";
import { badInput, type InputFile } from "../reading/reader.ts";
import { TEXT_AFTER_QUOTE, UNCLOSED_QUOTE } from "./scanner.ts";

/** Bounds the memory that a stray quote or a file without line ends can take. */
export const LONGEST_ROW = 1 << 27;

const QUOTE_HINT =
  'Close the quote, and double any quote inside it. If quotes are plain text here, set "quote": ""; if a backslash escapes them, "escape": "\\\\".';

/** Words what `scanRow` found. With NEEDS_MORE, the row has outgrown LONGEST_ROW. */
export function scanFault(file: InputFile, fault: number, line: number): EasydataError {
  const problem =
    fault === UNCLOSED_QUOTE
      ? `the quote that opens on line ${line} is never closed`
      : fault === TEXT_AFTER_QUOTE
        ? `the quote that opens on line ${line} is not closed at the end of its cell`
        : `the row on line ${line} is longer than ${formatBytes(LONGEST_ROW)}; a quote may be unclosed`;
  return badInput(file, problem, { line, hint: QUOTE_HINT });
}
