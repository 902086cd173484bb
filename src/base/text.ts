import { failure, type Location } from "./errors.ts";

/** The encoding that a text file's first bytes give away: a byte-order mark, or the zero bytes of UTF-16. */
export function markedEncoding(head: Uint8Array): "utf-8" | "utf-16le" | "utf-16be" | undefined {
  const [first, second, third] = head;
  if (first === 0xef && second === 0xbb && third === 0xbf) return "utf-8";
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) return "utf-16le";
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return "utf-16be";
  return undefined;
}

/** Western text has an accent here and there. Other scripts come in runs, and a pair of this form is UTF-8. */
const NOT_WESTERN = /[\x80-\xff]{3}|[\xc2\xc3][\x80-\xbf]/;

/**
 * Decodes a small file that a person saved: by its mark, else as UTF-8, else as windows-1252. Drops the mark.
 * Given the file's path, it refuses bytes that windows-1252 would turn into nonsense.
 */
export function decodeText(bytes: Uint8Array, file?: string): string {
  const marked = markedEncoding(bytes);
  if (marked) return new TextDecoder(marked).decode(bytes);
  try {
    return new TextDecoder("utf-8", { fatal: true }).decode(bytes);
  } catch {
    if (file === undefined || !NOT_WESTERN.test(Buffer.from(bytes).toString("latin1")))
      return new TextDecoder("windows-1252").decode(bytes);
    const text = new TextDecoder().decode(bytes);
    throw failure("BAD_INPUT", "This file is not UTF-8, and its encoding cannot be told", {
      location: locateSpan(file, text, { offset: text.indexOf("\ufffd"), length: 1 }),
      hint: "Save it as UTF-8.",
    });
  }
}

/** The line and column of a span of `text`. */
export function locateSpan(file: string, text: string, span: { offset: number; length: number }): Location {
  const lines = text.slice(0, span.offset).split(/\r\n|\r|\n/);
  const before = lines.at(-1) ?? "";
  const rest = /^[^\r\n]*/.exec(text.slice(span.offset))?.[0] ?? "";
  const length = Math.max(1, Math.min(span.length, rest.length));
  return { file, line: lines.length, column: before.length + 1, length, text: before + rest };
}
