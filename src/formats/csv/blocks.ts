import { plural } from "../../base/words.ts";
import type { Block, Tally } from "../cells/block.ts";
import { badInput } from "../reading/reader.ts";
import { Utf8Stream } from "../reading/text.ts";
import type { Layout } from "./layout.ts";
import { LONGEST_ROW, NEEDS_MORE, Scanner, scanFault } from "./scanner.ts";

/** A block and its spans stay in the processor's cache while one column after another goes through them. */
const BLOCK_BYTES = 1 << 20;
/** A wide table gets larger blocks, or each of its batches would hold a handful of rows. */
const BYTES_PER_COLUMN = 1 << 13;
const MOST_CELLS = 1 << 23;
/** What DOS programs end a file with. */
const END_OF_FILE_MARK = 0x1a;

/** The rows of a file that are not as wide as its header. */
export interface Oddities {
  rows: number;
  short: Tally;
  /** Rows with further cells that are all empty. */
  padded: Tally;
  /** Rows that are left out though they could be nulls. */
  empty: Tally;
  comments: Tally;
}

/** A file's data rows. `done` is called if the file is gone through to its end. */
export function* blocksOf(layout: Layout, done: (oddities: Oddities) => void): Generator<Block> {
  const { file, names } = layout;
  using stream = new Utf8Stream(file, layout.encoding);
  stream.readInto(new Uint8Array(layout.start.offset));
  const rows = new RowCollector(layout);
  const { scanner } = rows;
  let bytes = Buffer.allocUnsafeSlow(Math.min(Math.max(BLOCK_BYTES, names.length * BYTES_PER_COLUMN), 1 << 25));
  for (let kept = 0, left = layout.end - layout.start.offset; ; ) {
    let end = kept + stream.readInto(bytes.subarray(kept, Math.min(bytes.length - 1, kept + left)));
    left -= end - kept;
    const final = end < bytes.length - 1;
    if (final && bytes[end - 1] === END_OF_FILE_MARK) end--;
    scanner.load(bytes, end, final);
    for (let count = rows.collect(); count > 0; count = rows.collect()) {
      yield { file, names, bytes, rows: count, spans: scanner.spans, lines: rows.lines };
    }
    if (final) return done(rows.oddities);
    if (scanner.position > 0) {
      kept = bytes.copy(bytes, 0, scanner.position, end);
    } else {
      if (end >= LONGEST_ROW) throw scanFault(file, NEEDS_MORE, scanner.line);
      bytes = Buffer.concat([bytes], 2 * bytes.length) as typeof bytes;
      kept = end;
    }
  }
}

/** Brings scanned rows to the header's width. */
class RowCollector {
  readonly scanner: Scanner;
  readonly oddities: Oddities = { rows: 0, short: noneYet(), padded: noneYet(), empty: noneYet(), comments: noneYet() };
  lines = new Int32Array(1 << 10);
  readonly #layout: Layout;

  constructor(layout: Layout) {
    this.#layout = layout;
    this.scanner = new Scanner(layout.dialect);
    this.scanner.line = layout.start.line;
  }

  /** Scans the whole rows that are loaded, or a block's worth of them, and gives their count. */
  collect(): number {
    const { scanner } = this;
    const width = this.#layout.names.length;
    const mostRows = Math.ceil(MOST_CELLS / width);
    let rows = 0;
    scanner.used = 0;
    while (rows < mostRows && !scanner.atEnd) {
      const { line, position } = scanner;
      const count = scanner.scanRow();
      if (count === NEEDS_MORE) break;
      if (count < 0) throw scanFault(this.#layout.file, count, scanner.faultLine);
      if (scanner.blank && !this.#keepsBlank(count, line, position)) {
        scanner.used -= 2 * count;
        continue;
      }
      if (count !== width) this.#fit(count, line);
      if (rows === this.lines.length) this.lines = new Int32Array(this.lines.buffer.transfer(16 * rows));
      this.lines[rows++] = line;
    }
    this.oddities.rows += rows;
    return rows;
  }

  /** Delimiters alone could be a row of nulls, and so could an empty line where there is one column. */
  #keepsBlank(count: number, line: number, position: number): boolean {
    const { names, keepsEmptyRows } = this.#layout;
    const isComment = this.scanner.isCommentAt(position);
    if (isComment) note(this.oddities.comments, line);
    if (count === 1 && (names.length > 1 || isComment)) return false;
    if (!keepsEmptyRows) note(this.oddities.empty, line);
    return keepsEmptyRows;
  }

  #fit(count: number, line: number): void {
    const { scanner } = this;
    const { file, names, margins, dialect } = this.#layout;
    const rowEnd = scanner.used + 2 * (names.length - count);
    const spans = scanner.reserve(rowEnd).fill(0, scanner.used, rowEnd);
    for (let at = rowEnd; at < scanner.used; at += 2) {
      if (spans[at] === spans[at + 1]) continue;
      throw badInput(file, `line ${line} has ${count} cells, but the table has ${plural(names.length, "column")}`, {
        line,
        hint: `Put quotes around a cell that holds ${JSON.stringify(dialect.delimiter)}, or set the option "delimiter", "skip_rows" or "skip_footer".`,
      });
    }
    if (count > names.length) note(this.oddities.padded, line);
    else if (!margins.has(names[count] ?? "")) note(this.oddities.short, line);
    scanner.used = rowEnd;
  }
}

function noneYet(): Tally {
  return { count: 0, firstLine: 0 };
}

function note(tally: Tally, line: number): void {
  if (tally.count++ === 0) tally.firstLine = line;
}

/** A count that one thread raises and another waits for. */
export type SharedCounter = Int32Array<SharedArrayBuffer>;

const STOPPED = -1;

export function newCounter(): SharedCounter {
  return new Int32Array(new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT));
}

export function advance(counter: SharedCounter): void {
  Atomics.add(counter, 0, 1);
  Atomics.notify(counter, 0);
}

/** Tells the waiting thread that the count will rise no more. */
export function stop(counter: SharedCounter): void {
  Atomics.store(counter, 0, STOPPED);
  Atomics.notify(counter, 0);
}

/** Blocks this thread. It gives false if the counter has been stopped, or has stood still for `patienceMs`. */
export function waitUntilAbove(counter: SharedCounter, bound: number, patienceMs = Number.POSITIVE_INFINITY): boolean {
  for (;;) {
    const count = Atomics.load(counter, 0);
    if (count === STOPPED) return false;
    if (count > bound) return true;
    if (Atomics.wait(counter, 0, count, patienceMs) === "timed-out") return false;
  }
}
