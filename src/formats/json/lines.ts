import type { EasydataError } from "../../base/errors.ts";
import type { InputFile, Reading } from "../reading/reader.ts";
import { textPieces } from "../reading/text.ts";
import { syntaxFault } from "./parse.ts";

/** How much of a file's start is searched for the order of its keys. */
export const HEAD_LENGTH = 1 << 20;

export function* linesOf(pieces: Iterable<string>): Generator<string> {
  let open = "";
  let afterReturn = false;
  for (const piece of pieces) {
    const lines = piece.slice(afterReturn && piece.startsWith("\n") ? 1 : 0).split(/\r\n?|\n/);
    afterReturn = piece.endsWith("\r");
    lines[0] = open + lines[0];
    open = lines.pop() ?? "";
    yield* lines;
  }
  yield open;
}

/** Whether a line is blank or a comment. */
export function isRemark(line: string): boolean {
  return /^\s*(?:$|\/\/|#)/.test(line);
}

export function headOfLines(file: InputFile, reading: Reading): string {
  let head = "";
  for (const line of linesOf(textPieces(file, reading))) {
    if (!isRemark(line)) head += line;
    if (head.length >= HEAD_LENGTH) break;
  }
  return head;
}

export function lineFault(file: InputFile, line: { text: string; firstLine: number }, cause: unknown): EasydataError {
  const fault = syntaxFault(file, line, cause);
  if (/^\s*[{[]\s*$/.test(line.text)) fault.hint = 'Each line must be one value. Otherwise set "format" to "json".';
  return fault;
}
