import { formatBytes } from "../../base/words.ts";
import { encodingOf } from "./encoding.ts";
import { badInput, type InputFile, type Reader, type Reading } from "./reader.ts";
import { Utf8Stream } from "./utf8-stream.ts";

/** Safely below the longest string that the runtime can make. */
const LONGEST_TEXT = 2e9;
const PIECE = 1 << 20;

/** A file's text in pieces that split no character. */
export function* textPieces(file: InputFile, reading: Reading): Generator<string> {
  using stream = new Utf8Stream(file, encodingOf(file, reading));
  const buffer = Buffer.allocUnsafeSlow(PIECE);
  const decoder = new TextDecoder("utf-8", { ignoreBOM: true });
  for (let count = stream.readInto(buffer); count > 0; count = stream.readInto(buffer)) {
    yield decoder.decode(buffer.subarray(0, count), { stream: true });
  }
}

export function wholeText(file: InputFile, reading: Reading): string {
  let text = "";
  for (const piece of textPieces(file, reading)) {
    text += piece;
    if (text.length < LONGEST_TEXT) continue;
    throw badInput(file, `it is longer than ${formatBytes(LONGEST_TEXT)}, the most that one text can be`, {
      hint: 'Split it, convert it to JSON Lines or CSV, or set "format" to "fileset".',
    });
  }
  return text;
}

/** Line ends become "\n", so that a checkout on Windows gives the same hash. */
export const readTexts: Reader = (files, reading) =>
  files.map((file) => wholeText(file, reading).replace(/\r\n?/g, "\n"));
