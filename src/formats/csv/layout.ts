import { type Header, isBlank, readHeader, usedWidth } from "../cells/header.ts";
import { badInput, type InputFile, type Reading } from "../reading/reader.ts";
import { encodingOf, refuseWebPage, Utf8Stream, wholeText } from "../reading/text.ts";
import { bestTrial, type Head, type Position, type Trial } from "./dialect.ts";
import { type Dialect, LONGEST_ROW, NEEDS_MORE, scanFault } from "./scanner.ts";

/** How one file is written, and where its data starts. */
export interface Layout extends Header {
  file: InputFile;
  encoding: string;
  dialect: Dialect;
  start: Position;
  /** The offset of the footer; infinite where there is none. */
  end: number;
  keepsEmptyRows: boolean;
  /** Nobody said that the lines which start with `dialect.comment` are comments. */
  guessedComment: boolean;
  /** It has several columns, and nearly all of its first rows fill them. */
  isRegular: boolean;
}

const REGULAR_SHARE = 0.9;
const FENCE = /^\s*```/;

export function layoutOf(file: InputFile, given: Reading): Layout {
  const encoding = encodingOf(file, given);
  const reading = withinFence(file, encoding, given);
  const end = footerOffset(file, encoding, reading.options.skip_footer ?? 0);
  let trial: Trial;
  let filledRows: number;
  for (let size = 1 << 16; ; size *= 8) {
    const head = readHead(file, encoding, Math.min(size, end));
    head.final ||= size >= end;
    trial = bestTrial(file, head, reading);
    filledRows = trial.rows.filter((row) => !isBlank(row)).length;
    if (trial.fault?.code !== NEEDS_MORE || filledRows >= 10 || size >= LONGEST_ROW) break;
  }
  const { dialect, rows, next, fault } = trial;
  if (fault && filledRows === 0) throw scanFault(file, fault.code, fault.line);
  reading.guess("delimiter", dialect.delimiter);
  if (dialect.escape) reading.guess("escape", dialect.escape);
  const guessedComment = dialect.comment !== "" && reading.options.comment === undefined;
  if (guessedComment) reading.guess("comment", dialect.comment);
  const guessedSpaces = dialect.delimiter === " " && reading.options.delimiter === undefined;
  const isUnlikeCsv = guessedSpaces || guessedComment || reading.statedFormat(file) === undefined;
  const header = readHeader(file, rows, reading, { mayLackHeader: isUnlikeCsv });
  const { offset, line } = rows[header.dataStart] ?? next;
  const keepsEmptyRows = reading.options.skip_empty_rows === false;
  const width = header.names.length - header.margins.size;
  const data = rows.slice(header.dataStart).filter((row) => !isBlank(row));
  const fitting = data.filter((row) => row.cells.length >= width && usedWidth(row) <= header.names.length);
  const isRegular = width > 1 && data.length > 0 && fitting.length >= REGULAR_SHARE * data.length;
  return {
    ...header,
    file,
    encoding,
    dialect,
    start: { offset, line },
    end,
    keepsEmptyRows,
    guessedComment,
    isRegular,
  };
}

/** A table that was copied from Markdown lies between two lines of backticks. */
function withinFence(file: InputFile, encoding: string, reading: Reading): Reading {
  if (!FENCE.test(readHead(file, encoding, 1 << 9).bytes.toString())) return reading;
  const lines = wholeText(file, reading).split(/\r\n?|\n/);
  const [opening, closing] = [
    lines.findIndex((line) => FENCE.test(line)),
    lines.findLastIndex((line) => FENCE.test(line)),
  ];
  const below = closing > opening ? lines.slice(closing) : [];
  const fence = { skip_rows: opening + 1, skip_footer: below.filter((line) => /[^ \t,;|]/.test(line)).length };
  reading.guess("skip_rows", fence.skip_rows);
  reading.guess("skip_footer", fence.skip_footer);
  return { ...reading, options: { ...fence, ...reading.options } };
}

function readHead(file: InputFile, encoding: string, size: number): Head {
  using stream = new Utf8Stream(file, encoding);
  const buffer = Buffer.allocUnsafeSlow(size);
  const bytes = buffer.subarray(0, stream.readInto(buffer));
  const start = bytes.toString("latin1", 0, 512);
  refuseWebPage(file, start);
  if (/^[^\r\n]*\0/.test(start)) {
    throw badInput(file, "it is binary data, not text", { hint: 'Check the options "format" and "encoding".' });
  }
  return { bytes, final: bytes.length < size };
}

const BLANKS = new Set(Buffer.from(" \t,;|\x1a"));

/**
 * Where the last `count` lines with something in them start, in bytes of UTF-8.
 * It goes by lines and not by rows, because a footnote need not be well-formed CSV.
 */
function footerOffset(file: InputFile, encoding: string, count: number): number {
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
