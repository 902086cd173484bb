// Guesses the delimiter, quoting and comments of a CSV file, by splitting its first rows in each way and comparing.

import { USUAL_NULLS } from "../cells/block.ts";
import {
  findHeaderBelowComments,
  findHeaderBelowNotes,
  findRowsBelowTitle,
  findTableStart,
  type HeadRow,
  hasRowNames,
  isBlank,
  usedWidth,
} from "../cells/header.ts";
import { badInput, type InputFile, type Reading } from "../reading/reader.ts";
import { type Dialect, NEEDS_MORE, Scanner } from "./scanner.ts";

/** A tie goes to the earlier: commas turn up inside cells far more often than the others. */
const DELIMITERS = ["\t", ";", "|", ","];
const SEP_LINE = /^("?)sep=([\t -~])\1[\t ,;]*(?:[\r\n]|$)/i;
const BACKSLASH = "\\";
const USUAL_COMMENT = "#";
/** Unlike a column called "#" or "#id", a comment has a space after its mark, or another comment below it. */
const STARTS_WITH_COMMENT = /^\s*#(?: |.*[\r\n]+#)/;

/** A file's first rows, split in the dialect that fits them best. */
export function bestTrial(file: InputFile, head: Head, reading: Reading): Trial {
  const { comment } = reading.options;
  const plain = new DialectSearch(file, head, reading, comment ?? "");
  let best = plain.best();
  if (comment === undefined && !reading.fromProgram && plain.hasCommentForHeader(best)) {
    const commented = new DialectSearch(file, head, reading, USUAL_COMMENT);
    const without = commented.best();
    if (commented.fitOf(without) > 1 && commented.widthOf(without) !== plain.widthOf(best)) best = without;
  }
  return best;
}

/** Between tabs, a cell that is not well quoted is no fault, but is taken as it stands. */
function keepsQuotes({ cells }: HeadRow, { delimiter, quote, escape: mark }: Dialect): boolean {
  if (delimiter !== "\t" || mark) return false;
  return cells.some((cell) => cell.startsWith(quote) && cell.endsWith(quote) && cell.includes(BACKSLASH + quote));
}

class DialectSearch {
  readonly statedDelimiter: string | undefined;
  readonly #from: Position;
  /** Nothing says that the file is CSV, so a looser fit will do. */
  readonly #isUnnamed: boolean;

  constructor(
    readonly file: InputFile,
    readonly head: Head,
    readonly reading: Reading,
    readonly comment: string,
  ) {
    const { delimiter, skip_rows = 0 } = reading.options;
    const declared = SEP_LINE.exec(head.bytes.toString("latin1", 0, 512))?.[2];
    this.statedDelimiter = delimiter ?? declared;
    this.#from = afterLines(head.bytes, Math.max(skip_rows, declared ? 1 : 0));
    this.#isUnnamed = reading.statedFormat(file) === undefined;
  }

  best(): Trial {
    if (this.statedDelimiter) return this.#attempt(this.statedDelimiter);
    const isTsv = this.reading.statedFormat(this.file) === "tsv";
    const tabbed = isTsv || this.#isUnnamed ? this.#attempt("\t") : undefined;
    const fitsTabs = tabbed !== undefined && this.fitOf(tabbed) > 1;
    if (fitsTabs && isTsv) return tabbed;
    const best = fitsTabs ? tabbed : (this.#bestOfUsual() ?? this.#attempt(isTsv ? "\t" : ","));
    const mayBeSpaced = best.dialect.delimiter === "\t" || this.fitOf(best) <= 1;
    if (!mayBeSpaced || this.reading.fromProgram || !this.head.bytes.includes(" ")) return best;
    const spaced = this.#attempt(" ");
    return this.#isSpaced(spaced, best) ? spaced : best;
  }

  /** How many rows have as many cells as the header, with a fraction that prefers more columns; 0 for one column. */
  fitOf(trial: Trial): number {
    const rows = this.#tableRows(trial);
    const [header] = rows;
    if (!header || header.cells.length < 2) return 0;
    const named = usedWidth(header);
    const fits = (row: HeadRow): boolean =>
      row.cells.length >= Math.max(named, 2) && usedWidth(row) <= header.cells.length;
    return rows.filter(fits).length - 0.5 / named;
  }

  widthOf(trial: Trial): number {
    return this.#tableRows(trial)[0]?.cells.length ?? 0;
  }

  hasCommentForHeader(trial: Trial): boolean {
    const { offset } = this.#from;
    if (!STARTS_WITH_COMMENT.test(this.head.bytes.toString("latin1", offset, offset + 4096))) return false;
    return this.#tableRows(trial)[0]?.cells[0]?.startsWith(USUAL_COMMENT) ?? false;
  }

  #bestOfUsual(): Trial | undefined {
    const { quote = '"' } = this.reading.options;
    const ranked = DELIMITERS.filter((delimiter) => delimiter !== quote && this.head.bytes.includes(delimiter))
      .map((delimiter) => this.#attempt(delimiter))
      .map((trial) => ({ trial, fit: this.fitOf(trial) }))
      .filter(({ fit }) => fit > 0)
      .sort((a, b) => b.fit - a.fit);
    return ranked[0]?.trial;
  }

  #attempt(delimiter: string): Trial {
    const { options } = this.reading;
    const { quote = '"', trim = true } = options;
    if (delimiter === quote) {
      throw badInput(this.file, 'the options "delimiter" and "quote" are the same', { hint: "Change one." });
    }
    const dialect = { delimiter, quote, escape: options.escape ?? "", comment: this.comment, trim };
    if (options.escape === undefined && this.#escapesQuotes(dialect)) dialect.escape = BACKSLASH;
    const trial = split(this.head, dialect, this.#from);
    const wide = trial.rows.find(({ cells }) => cells.length > MOST_COLUMNS);
    if (!wide) return trial;
    throw badInput(this.file, "a row has more than a million cells", { line: wide.line, hint: "Check the line ends." });
  }

  /** Whether the head, beyond its first rows too, is well-formed only if a backslash may stand before a quote. */
  #escapesQuotes(dialect: Dialect): boolean {
    if (!dialect.quote || !this.head.bytes.includes(BACKSLASH + dialect.quote)) return false;
    const breaks = (tried: Dialect): boolean => {
      const trial = split(this.head, tried, this.#from, Infinity);
      return isBroken(trial) || (!this.reading.fromProgram && trial.rows.some((row) => keepsQuotes(row, tried)));
    };
    return breaks(dialect) && !breaks({ ...dialect, escape: BACKSLASH });
  }

  /** Whether blanks split the file better than the best of the usual delimiters. */
  #isSpaced(spaced: Trial, best: Trial): boolean {
    const [header, ...below] = this.#tableRows(spaced);
    if (isBroken(spaced) || !header || below.length === 0) return false;
    const isEven = hasRowNames(header, below) || below.every(({ cells }) => cells.length === header.cells.length);
    // Quoted cells between spaces, as R writes them, are a fault with any other delimiter.
    if (isEven && header.startsWithQuote && isBroken(best)) return true;
    if (isEven && this.#isUnnamed && header.cells.length > 1 && this.fitOf(best) === 0) return true;
    const bestRows = best.rows.filter(({ line }) => line >= header.line);
    return spacesSeparate([header, ...below], bestRows);
  }

  /** The rows from the header on that are not blank. */
  #tableRows({ rows }: Trial): HeadRow[] {
    const belowNotes = this.reading.fromProgram
      ? -1
      : Math.max(findHeaderBelowNotes(rows), findHeaderBelowComments(rows));
    const belowTitle = this.#isUnnamed ? findRowsBelowTitle(rows) : -1;
    return rows.slice(Math.max(0, findTableStart(rows), belowNotes, belowTitle)).filter((row) => !isBlank(row));
  }
}

const NUMBER = /^[-+]?(?:\d+[.,]?\d*|\.\d+)(?:e[-+]?\d+)?$/i;
const RUN_OF_SPACES = /\S {2,}\S/;

/**
 * Whether blanks separate the columns, given the table's first rows as blanks split them and as the best other
 * delimiter does. Names and addresses have spaces too, so it takes rows of one width and a column of numbers.
 */
function spacesSeparate(spaced: readonly HeadRow[], otherwise: readonly HeadRow[]): boolean {
  const [header, ...rows] = spaced.filter((row) => !isBlank(row));
  const width = rows[0]?.cells.length ?? 0;
  if (!header || width < 2 || rows.some(({ cells }) => cells.length !== width)) return false;
  const others = otherwise.filter((row) => !isBlank(row));
  const isAligned = others.some(({ cells }) => RUN_OF_SPACES.test(cells[0] ?? ""));
  const lacksRowNames = header.cells.length === width - 1 && (isAligned || width > 3);
  if (header.cells.length !== width && !lacksRowNames) return false;

  const holdsNumbers = (column: number): boolean => {
    const cells = rows.map((row) => row.cells[column] ?? "").filter((cell) => !USUAL_NULLS.includes(cell));
    return cells.length > 0 && cells.every((cell) => NUMBER.test(cell));
  };
  const numeric = Array.from({ length: width }, (_, column) => holdsNumbers(column));
  const otherWidth = others[0]?.cells.length ?? 1;
  // Some files have a tab before their last column, and spaces between all the others.
  if (otherWidth > 1) return isAligned && numeric.filter(Boolean).length > otherWidth;
  // One number among words may be that of a house, or a day beside its month.
  return isAligned ? numeric.includes(true) : numeric.at(-1) === true && numeric.at(-2) === true;
}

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
const MOST_COLUMNS = 1 << 20;

function afterLines(bytes: Buffer, count: number): Position {
  let offset = 0;
  for (let line = 0; line < count && offset < bytes.length; ) {
    const byte = bytes[offset++];
    if (byte === 0x0a || (byte === 0x0d && bytes[offset] !== 0x0a)) line++;
  }
  return { offset, line: count + 1 };
}

function split({ bytes, final }: Head, dialect: Dialect, from: Position, mostRows = HEAD_ROWS): Trial {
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
      readsAsProse: bytes.subarray(next.offset, scanner.position).includes(`${dialect.delimiter} `),
      cells: Array.from({ length }, (_, i) => copy.toString("utf8", spans[2 * i], spans[2 * i + 1])),
    });
    if (!scanner.blank) filled++;
  }
}

/** Whether it met something that is not well-formed in its dialect. */
function isBroken({ fault }: Trial): boolean {
  return fault !== undefined && fault.code !== NEEDS_MORE;
}
