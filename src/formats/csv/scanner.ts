import type { EasydataError } from "../../base/errors.ts";
import { formatBytes } from "../../base/words.ts";
import { badInput, type InputFile } from "../reading/reader.ts";

export interface Dialect {
  delimiter: string;
  /** "" for none, as with the next two. */
  quote: string;
  /** What stands before a quote inside quotes, besides another quote. */
  escape: string;
  comment: string;
  trim: boolean;
}

/** What `scanRow` gives in place of a count of cells. */
export const NEEDS_MORE = -1;
const UNCLOSED_QUOTE = -2;
const TEXT_AFTER_QUOTE = -3;

const TAB = 0x09;
const LF = 0x0a;
const CR = 0x0d;
const SPACE = 0x20;

/**
 * Splits UTF-8 into rows and cells, and gives each cell as a span of the bytes.
 * It is our own because parsers that make a string of each cell take about as long as pandas before any typing.
 */
export class Scanner {
  /** Start and end of each cell scanned so far, up to `used`. */
  spans = new Int32Array(1 << 12);
  used = 0;
  /** Where the next row starts. */
  position = 0;
  line = 1;
  /** Whether the last row had neither text nor quotes. A comment is a blank row. */
  blank = false;
  /** The line of the opening quote, after a fault. */
  faultLine = 0;
  #bytes: Uint8Array = new Uint8Array(1);
  #end = 0;
  #final = false;
  readonly #delimiter: number;
  readonly #quote: number;
  readonly #escape: number;
  readonly #comment: number;
  readonly #trim: boolean;
  readonly #endsCell = new Uint8Array(256);
  readonly #stopsQuoted = new Uint8Array(256);
  readonly #isPadding = new Uint8Array(256);

  constructor(dialect: Dialect) {
    const { delimiter, quote, comment, trim } = dialect;
    this.#delimiter = delimiter.charCodeAt(0);
    this.#quote = quote ? quote.charCodeAt(0) : -1;
    this.#escape = dialect.escape && dialect.escape !== quote ? dialect.escape.charCodeAt(0) : -1;
    this.#comment = comment ? comment.charCodeAt(0) : -1;
    this.#trim = trim || delimiter === " ";
    for (const byte of [LF, CR, this.#delimiter, delimiter === " " ? TAB : LF]) this.#endsCell[byte] = 1;
    for (const byte of [LF, CR, this.#quote, this.#escape]) this.#stopsQuoted[byte] = 1;
    for (const byte of [SPACE, delimiter === "\t" ? SPACE : TAB]) this.#isPadding[byte] = 1;
  }

  /** `bytes` needs room for one byte after `end`: a line feed there stops every loop without a check of the bounds. */
  load(bytes: Uint8Array, end: number, final: boolean): void {
    bytes[end] = LF;
    this.#bytes = bytes;
    this.#end = end;
    this.#final = final;
    this.position = 0;
    this.used = 0;
  }

  get atEnd(): boolean {
    return this.position >= this.#end;
  }

  isCommentAt(position: number): boolean {
    return this.#bytes[position] === this.#comment;
  }

  /** Appends a row's spans and gives their count. Doubled quotes are undone in place, once the row is whole. */
  scanRow(): number {
    const bytes = this.#bytes;
    const end = this.#end;
    const quote = this.#quote;
    const endsCell = this.#endsCell;
    const stopsQuoted = this.#stopsQuoted;
    const isPadding = this.#isPadding;
    let { spans, used, line, position: p } = this;
    let filled = 0;
    let escaped = false;
    let byte = bytes[p] as number;
    if (byte === this.#comment) while (bytes[p] !== LF && bytes[p] !== CR) p++;
    for (; ; p++) {
      let start = p;
      byte = bytes[p] as number;
      while (isPadding[byte] === 1) byte = bytes[++p] as number;
      let stop = -1;
      if (byte === quote) {
        const opening = p;
        const openingLine = line;
        let doubled = false;
        for (;;) {
          do byte = bytes[++p] as number;
          while (stopsQuoted[byte] === 0);
          if (byte === quote) {
            if (bytes[p + 1] !== quote) break;
            doubled = true;
            p++;
          } else if (byte === this.#escape) {
            if (!this.#isEscapable(bytes[p + 1])) continue;
            doubled = true;
            p++;
          } else if (p >= end) {
            this.faultLine = openingLine;
            return this.#final ? UNCLOSED_QUOTE : NEEDS_MORE;
          } else if (byte === LF || bytes[p + 1] !== LF) line++;
        }
        const closing = p;
        byte = bytes[++p] as number;
        if (endsCell[byte] === 0) while (isPadding[byte] === 1) byte = bytes[++p] as number;
        if (endsCell[byte] === 1) {
          start = opening + 1;
          // A negative end marks the cell for `#unescape`.
          stop = doubled ? -closing - 1 : closing;
          escaped ||= doubled;
          filled = 1;
        } else if (line === openingLine && this.#isQuotation(opening, closing)) {
          p = opening;
          byte = quote;
        } else {
          this.faultLine = openingLine;
          return TEXT_AFTER_QUOTE;
        }
      }
      if (stop === -1) {
        if (this.#trim) start = p;
        while (endsCell[byte] === 0) byte = bytes[++p] as number;
        stop = p;
        if (stop > start && this.#trim) {
          const last = bytes[stop - 1] as number;
          if (last <= SPACE || last === 0xa0) stop = trimmedEnd(bytes, start, stop);
          if (bytes[start] === 0xc2) start = trimmedStart(bytes, start, stop);
        }
        filled |= stop - start;
      }
      if (used + 2 > spans.length) spans = this.reserve(used + 2);
      spans[used++] = start;
      spans[used++] = stop;
      if (byte === LF || byte === CR) break;
    }
    // Blanks at the end of a line start no cell.
    if (this.#delimiter === SPACE && used - this.used > 2 && isPadding[bytes[p - 1] as number] === 1) used -= 2;
    // A carriage return at the very end may be the first half of a pair.
    if (!this.#final && p + (byte === CR ? 1 : 0) >= end) return NEEDS_MORE;
    if (escaped) this.#unescape(used);
    const count = (used - this.used) >> 1;
    this.position = p + (byte === CR && bytes[p + 1] === LF ? 2 : 1);
    this.line = line + 1;
    this.used = used;
    this.blank = filled === 0;
    return count;
  }

  /** Makes room for so many entries in `spans`. */
  reserve(entries: number): Int32Array<ArrayBuffer> {
    if (entries > this.spans.length) {
      const larger = new Int32Array(2 * entries);
      larger.set(this.spans);
      this.spans = larger;
    }
    return this.spans;
  }

  /** Tab-separated files are often written without quoting, so that a cell may start with a "quoted" word. */
  #isQuotation(opening: number, closing: number): boolean {
    return this.#delimiter === TAB && !this.#bytes.subarray(opening, closing).includes(TAB);
  }

  #isEscapable(byte: number | undefined): boolean {
    return byte === this.#quote || byte === this.#escape;
  }

  #unescape(used: number): void {
    const { spans } = this;
    const bytes = this.#bytes;
    for (let at = this.used; at < used; at += 2) {
      const stop = -(spans[at + 1] as number) - 1;
      if (stop < 0) continue;
      let to = spans[at] as number;
      for (let from = to; from < stop; from++) {
        if (this.#isEscapable(bytes[from]) && this.#isEscapable(bytes[from + 1])) from++;
        bytes[to++] = bytes[from] as number;
      }
      spans[at + 1] = to;
    }
  }
}

function isNoBreakSpace(bytes: Uint8Array, at: number): boolean {
  return bytes[at] === 0xc2 && bytes[at + 1] === 0xa0;
}

function trimmedEnd(bytes: Uint8Array, start: number, end: number): number {
  let stop = end;
  while (stop > start) {
    if (bytes[stop - 1] === SPACE || bytes[stop - 1] === TAB) stop--;
    else if (stop - 2 >= start && isNoBreakSpace(bytes, stop - 2)) stop -= 2;
    else break;
  }
  return stop;
}

function trimmedStart(bytes: Uint8Array, start: number, end: number): number {
  let first = start;
  while (first < end) {
    if (bytes[first] === SPACE || bytes[first] === TAB) first++;
    else if (isNoBreakSpace(bytes, first)) first += 2;
    else break;
  }
  return first;
}

/** Bounds the memory that a stray quote or a file without line ends can take. */
export const LONGEST_ROW = 1 << 27;

const QUOTE_HINT =
  'Close the quote, and double any quote inside it. If quotes are plain text here, set "quote": ""; if a backslash escapes them, "escape": "\\\\".';

/** Words what `scanRow` found. With NEEDS_MORE, the row has outgrown LONGEST_ROW. */
export function scanFault(file: InputFile, fault: number, line: number): EasydataError {
  const problem =
    fault === UNCLOSED_QUOTE
      ? `the quote that opens on line ${line} is never closed`
      : fault === TEXT_AFTER_QUOTE
        ? `the quote that opens on line ${line} is not closed at the end of its cell`
        : `the row on line ${line} is longer than ${formatBytes(LONGEST_ROW)}; a quote may be unclosed`;
  return badInput(file, problem, { line, hint: QUOTE_HINT });
}
