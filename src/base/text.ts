import { failure, type Location } from "./errors.ts";

/** The encoding that a byte-order mark states. */
export function markedEncoding([first, second, third]: Uint8Array): "utf-8" | "utf-16le" | "utf-16be" | undefined {
  if (first === 0xef && second === 0xbb && third === 0xbf) return "utf-8";
  if (first === 0xff && second === 0xfe) return "utf-16le";
  return first === 0xfe && second === 0xff ? "utf-16be" : undefined;
}

/** Decodes a file of the project, such as an entry or a script: as UTF-8, or by its byte-order mark, which is dropped. */
export function decodeText(bytes: Uint8Array, file: string): string {
  const encoding = markedEncoding(bytes) ?? "utf-8";
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    const text = new TextDecoder(encoding).decode(bytes);
    throw failure("BAD_INPUT", `This file is not ${encoding.toUpperCase()}`, {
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
