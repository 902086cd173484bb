import type { InputFile } from "../reading/reader.ts";
import { Utf8Stream } from "../reading/text.ts";

const BLANKS = new Set(Buffer.from(" \t,;|\x1a"));

/**
 * Where the last `count` lines with something in them start, in bytes of UTF-8.
 * It goes by lines and not by rows, because a footnote need not be well-formed CSV.
 */
export function footerOffset(file: InputFile, encoding: string, count: number): number {
  if (count === 0) return Number.POSITIVE_INFINITY;
  using stream = new Utf8Stream(file, encoding);
  const bytes = new Uint8Array(1 << 20);
  const starts: number[] = [];
  let filledLines = 0;
  let openLine: number | undefined = 0;
  for (let base = 0, size = stream.readInto(bytes); size > 0; base += size, size = stream.readInto(bytes)) {
    for (let at = 0; at < size; at++) {
      const byte = bytes[at] as number;
      if (byte === 0x0a || byte === 0x0d) openLine = base + at + 1;
      else if (openLine !== undefined && !BLANKS.has(byte)) {
        starts[filledLines++ % count] = openLine;
        openLine = undefined;
      }
    }
  }
  return starts[filledLines % count] ?? 0;
}
