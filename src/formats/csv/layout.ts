import { type Header, hasRowNames, readHeader } from "../cells/header.ts";
import { findHeaderBelowNotes } from "../cells/notes.ts";
import { findTableStart, type HeadRow, isBlank, usedWidth } from "../cells/title.ts";
import { encodingOf } from "../reading/encoding.ts";
import { badInput, type InputFile, type Reading } from "../reading/reader.ts";
import { Utf8Stream } from "../reading/utf8-stream.ts";
import { refuseWebPage } from "../reading/web-page.ts";
import { LONGEST_ROW, scanFault } from "./faults.ts";
import { footerOffset } from "./footer.ts";
import { type Dialect, NEEDS_MORE, Scanner } from "./scanner.ts";
import { spacesSeparate } from "./spaces.ts";

/** How one file is written, and where its data starts. */
export interface Layout extends Header {
  file: InputFile;
  encoding: string;
  dialect: Dialect;
  start: Position;
  /** The offset of the footer; infinite where there is none. */
  end: number;
  keepsEmptyRows: boolean;
  /** It has several columns, and nearly all of its first rows fill them. */
  isRegular: boolean;
}

/** The offset counts bytes of the text as UTF-8. */
interface Position {
  offset: number;
  line: number;
}

interface Head {
  bytes: Buffer;
  final: boolean;
}

/** A file's first rows as one dialect splits them. */
interface Trial {
  dialect: Dialect;
  rows: (HeadRow & Position)[];
  next: Position;
  /** Why it stopped early, if it did. */
  fault?: { code: number; line: number };
}

const HEAD_ROWS = 120;
const BACKSLASH = "\\";
const REGULAR_SHARE = 0.9;
const MOST_COLUMNS = 1 << 20;
/** A tie goes to the earlier: commas turn up inside cells far more often than the others. */
const DELIMITERS = ["\t", ";", "|", ","];

export function layoutOf(file: InputFile, reading: Reading): Layout {
  const encoding = encodingOf(file, reading);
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
  const header = readHeader(file, rows, reading);
  const { offset, line } = rows[header.dataStart] ?? next;
  const keepsEmptyRows = reading.options.skip_empty_rows === false;
  const width = header.names.length - header.margins.size;
  const data = rows.slice(header.dataStart).filter((row) => !isBlank(row));
  const fitting = data.filter((row) => row.cells.length >= width && usedWidth(row) <= header.names.length);
  const isRegular = width > 1 && data.length > 0 && fitting.length >= REGULAR_SHARE * data.length;
  return { ...header, file, encoding, dialect, start: { offset, line }, end, keepsEmptyRows, isRegular };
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

function bestTrial(file: InputFile, head: Head, reading: Reading): Trial {
  const { options } = reading;
  const { quote = '"', comment = "", trim = true, skip_rows = 0 } = options;
  const declared = /^("?)sep=([\t -~])\1[\t ,;]*(?:[\r\n]|$)/i.exec(head.bytes.toString("latin1", 0, 512))?.[2];
  const from = afterLines(head.bytes, Math.max(skip_rows, declared ? 1 : 0));
  const attempt = (delimiter: string): Trial => {
    if (delimiter === quote)
      throw badInput(file, 'the options "delimiter" and "quote" are the same', { hint: "Change one." });
    const dialect = { delimiter, quote, escape: options.escape ?? "", comment, trim };
    let trial = split(head, dialect, from);
    if (options.escape === undefined && escapesQuotes(head, dialect, from)) {
      trial = split(head, { ...dialect, escape: BACKSLASH }, from);
    }
    const wide = trial.rows.find(({ cells }) => cells.length > MOST_COLUMNS);
    if (!wide) return trial;
    throw badInput(file, "a row has more than a million cells", { line: wide.line, hint: "Check the line ends." });
  };
  const stated = options.delimiter ?? declared;
  if (stated) return attempt(stated);
  const usual = attempt(reading.statedFormat(file) === "tsv" ? "\t" : ",");
  if (usual.dialect.delimiter === "\t" && fitOf(usual) > 1) return usual;
  const ranked = DELIMITERS.filter((delimiter) => delimiter !== quote && head.bytes.includes(delimiter))
    .map((delimiter) => (delimiter === usual.dialect.delimiter ? usual : attempt(delimiter)))
    .map((trial) => ({ trial, fit: fitOf(trial) }))
    .filter(({ fit }) => fit > 0)
    .sort((a, b) => b.fit - a.fit);
  const best = ranked[0]?.trial ?? usual;
  if (reading.fromProgram || quote === " " || !head.bytes.includes(" ")) return best;
  const mayBeSpaced = best.dialect.delimiter === "\t" || fitOf(best) <= 1;
  if (!mayBeSpaced) return best;
  const spaced = attempt(" ");
  const isUnnamed = reading.statedFormat(file) === undefined;
  if (!isSpaced(spaced, best, isUnnamed)) return best;
  reading.noteCorrection?.("aligned-columns");
  return spaced;
}

/** Whether blanks split a file better than the best of the usual delimiters. */
function isSpaced(spaced: Trial, best: Trial, isUnnamed: boolean): boolean {
  const isBroken = ({ fault }: Trial): boolean => fault !== undefined && fault.code !== NEEDS_MORE;
  if (isBroken(spaced)) return false;
  const [header, ...below] = tableRows(spaced).filter((row) => !isBlank(row));
  if (!header || below.length === 0) return false;
  const isEven = hasRowNames(header, below) || below.every(({ cells }) => cells.length === header.cells.length);
  // Quoted cells between spaces, as R writes them, are a fault with any other delimiter.
  if (isEven && header.startsWithQuote && isBroken(best)) return true;
  if (isEven && isUnnamed && header.cells.length > 1 && fitOf(best) === 0) return true;
  const bestRows = best.rows.filter(({ line }) => line >= header.line);
  return spacesSeparate([header, ...below], bestRows);
}

/** Whether the head, beyond its first rows too, is well-formed only if a backslash may stand before a quote. */
function escapesQuotes(head: Head, dialect: Dialect, from: Position): boolean {
  if (!dialect.quote || !head.bytes.includes(BACKSLASH + dialect.quote)) return false;
  const isBroken = (tried: Dialect): boolean => {
    const { fault } = split(head, tried, { ...from, rows: Number.POSITIVE_INFINITY });
    return fault !== undefined && fault.code !== NEEDS_MORE;
  };
  return isBroken(dialect) && !isBroken({ ...dialect, escape: BACKSLASH });
}

/** The rows from the header on. */
function tableRows({ rows }: Trial): HeadRow[] {
  return rows.slice(Math.max(0, findTableStart(rows), findHeaderBelowNotes(rows)));
}

/** How many rows have as many cells as the header, with a fraction that prefers more columns; 0 for one column. */
function fitOf(trial: Trial): number {
  const rows = tableRows(trial);
  const [header] = rows;
  if (!header || header.cells.length < 2) return 0;
  const named = usedWidth(header);
  const fits = (row: HeadRow): boolean =>
    !isBlank(row) && row.cells.length >= Math.max(named, 2) && usedWidth(row) <= header.cells.length;
  return rows.filter(fits).length - 0.5 / named;
}

function afterLines(bytes: Buffer, count: number): Position {
  let offset = 0;
  for (let line = 0; line < count && offset < bytes.length; ) {
    const byte = bytes[offset++];
    if (byte === 0x0a || (byte === 0x0d && bytes[offset] !== 0x0a)) line++;
  }
  return { offset, line: count + 1 };
}

function split({ bytes, final }: Head, dialect: Dialect, from: Position & { rows?: number }): Trial {
  const copy = Buffer.concat([bytes, Buffer.alloc(1)]);
  const scanner = new Scanner(dialect);
  scanner.load(copy, bytes.length, final);
  scanner.position = from.offset;
  scanner.line = from.line;
  const rows: Trial["rows"] = [];
  for (let filled = 0; ; scanner.used = 0) {
    const next = { offset: Math.min(scanner.position, bytes.length), line: scanner.line };
    if (filled === (from.rows ?? HEAD_ROWS) || (final && scanner.atEnd)) return { dialect, rows, next };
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
