import type { HeadRow } from "../cells/title.ts";
import { type Dialect, NEEDS_MORE, Scanner } from "./scanner.ts";

/** The offset counts bytes of the text as UTF-8. */
export interface Position {
  offset: number;
  line: number;
}

export interface Head {
  bytes: Buffer;
  final: boolean;
}

/** A file's first rows as one dialect splits them. */
export interface Trial {
  dialect: Dialect;
  rows: (HeadRow & Position)[];
  next: Position;
  /** Why it stopped early, if it did. */
  fault?: { code: number; line: number };
}

const HEAD_ROWS = 120;
export const MOST_COLUMNS = 1 << 20;

export function afterLines(bytes: Buffer, count: number): Position {
  let offset = 0;
  for (let line = 0; line < count && offset < bytes.length; ) {
    const byte = bytes[offset++];
    if (byte === 0x0a || (byte === 0x0d && bytes[offset] !== 0x0a)) line++;
  }
  return { offset, line: count + 1 };
}

export function split({ bytes, final }: Head, dialect: Dialect, from: Position, mostRows = HEAD_ROWS): Trial {
  const copy = Buffer.concat([bytes, Buffer.alloc(1)]);
  const scanner = new Scanner(dialect);
  scanner.load(copy, bytes.length, final);
  scanner.position = from.offset;
  scanner.line = from.line;
  const rows: Trial["rows"] = [];
  for (let filled = 0; ; scanner.used = 0) {
    const next = { offset: Math.min(scanner.position, bytes.length), line: scanner.line };
    if (filled === mostRows || (final && scanner.atEnd)) return { dialect, rows, next };
    const count = scanner.atEnd ? NEEDS_MORE : scanner.scanRow();
    if (count < 0) {
      return {
        dialect,
        rows,
        next,
        fault: { code: count, line: count === NEEDS_MORE ? next.line : scanner.faultLine },
      };
    }
    // One blank row says as much about a title as many.
    if (scanner.blank && rows.at(-1)?.cells.length === 0) continue;
    const { spans } = scanner;
    const length = scanner.blank ? 0 : Math.min(count, MOST_COLUMNS + 1);
    rows.push({
      ...next,
      startsWithQuote: bytes[next.offset] === dialect.quote.charCodeAt(0),
      cells: Array.from({ length }, (_, i) => copy.toString("utf8", spans[2 * i], spans[2 * i + 1])),
    });
    if (!scanner.blank) filled++;
  }
}

/** Whether it met something that is not well-formed in its dialect. */
export function isBroken({ fault }: Trial): boolean {
  return fault !== undefined && fault.code !== NEEDS_MORE;
}
