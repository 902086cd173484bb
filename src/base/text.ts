import type { Location } from "./errors.ts";

/** The encoding that a text file's first bytes give away: a byte-order mark, or the zero bytes of UTF-16. */
export function markedEncoding(head: Uint8Array): "utf-8" | "utf-16le" | "utf-16be" | undefined {
  const [first, second, third] = head;
  if (first === 0xef && second === 0xbb && third === 0xbf) return "utf-8";
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) return "utf-16le";
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return "utf-16be";
  return undefined;
}

/** Decodes a small file that a person saved: by its mark, else as UTF-8, else as windows-1252. Drops the mark. */
export function decodeText(bytes: Uint8Array): string {
  const marked = markedEncoding(bytes);
  if (marked) return new TextDecoder(marked).decode(bytes);
  try {
    return new TextDecoder("utf-8", { fatal: true }).decode(bytes);
  } catch {
    return new TextDecoder("windows-1252").decode(bytes);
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
