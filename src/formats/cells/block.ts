// Cells as the readers of text and sheets hand them over: blocks of UTF-8 with offsets, so that typing a cell makes no
// string. Also which cells count as null.

import { plural } from "../../base/words.ts";
import type { InputFile, Reading } from "../reading/reader.ts";

/** A run of a file's rows, split into cells but not yet typed. Its memory is reused for the next block. */
export interface Block {
  readonly file: InputFile;
  /** UTF-8. */
  readonly bytes: Buffer;
  readonly rows: number;
  /** The start and end in `bytes` of every cell, row after row. */
  readonly spans: Int32Array;
  /** The line that each row starts on; 0 where the format has no lines. */
  readonly lines: Int32Array;
  /** The file's columns, in its own order. */
  readonly names: readonly string[];
  /** An empty cell is null only if its span is at 0. Any other is an empty text. */
  readonly marksEmptyText?: boolean | undefined;
}

/** One column of a block: the cell of row `r` has its span at `first + r * step`. */
export interface Cells extends Block {
  readonly first: number;
  readonly step: number;
}

export function cellsOf(block: Block, column: number): Cells {
  const { file, bytes, rows, spans, lines, names, marksEmptyText } = block;
  return { file, bytes, rows, spans, lines, names, marksEmptyText, first: 2 * column, step: 2 * names.length };
}

export function textAt({ bytes, spans, first, step }: Cells, row: number): string {
  return bytes.toString("utf8", spans[first + row * step], spans[first + row * step + 1]);
}

/** A block of cells that are strings already. A row's missing cells are empty. */
export function blockOfTexts(
  file: InputFile,
  names: readonly string[],
  rows: readonly { line: number; cells: readonly (string | undefined)[] }[],
): Block {
  const spans = new Int32Array(2 * names.length * rows.length);
  const texts: string[] = [];
  let size = 0;
  rows.forEach(({ cells }, row) => {
    for (let column = 0; column < names.length; column++) {
      const text = cells[column]?.toWellFormed();
      const at = 2 * (row * names.length + column);
      if (text === "") spans.fill(1, at, at + 2);
      if (!text) continue;
      texts.push(text);
      spans[at] = size;
      size += Buffer.byteLength(text);
      spans[at + 1] = size;
    }
  });
  const lines = Int32Array.from(rows, ({ line }) => line);
  return { file, names, rows: rows.length, spans, lines, bytes: Buffer.from(texts.join("")) };
}

/** What people and programs write for a missing number, date or boolean. */
export const USUAL_NULLS: readonly string[] = [
  ...["NA", "N/A", "n/a", "na", "N.A.", "n.a.", "#N/A", "#NA", "<NA>", "NaN", "nan", "NAN", "-nan", "NaT"],
  ...["null", "NULL", "Null", "None", "none", "nil", "\\N", "-", "--", "–", "—", ".", "..", "?"],
  ...["#DIV/0!", "#VALUE!", "#NUM!", "#NULL!", "#REF!", "#NAME?"],
];

/** The same, from statistical offices. They do not count in a program's output. */
export const STATISTICAL_NULLS: readonly string[] = [":", "...", "…"];

/** Tells null cells by their bytes. An empty cell is always one. */
export class Nulls {
  readonly #words: Uint8Array[];
  readonly #texts: Set<string>;
  /** By first byte, a bit for each length that a word has, so that nearly every cell is cleared by one look-up. */
  readonly #lengths = new Int32Array(256);

  constructor(words: readonly string[]) {
    this.#texts = new Set(["", ...words]);
    this.#words = words.filter(Boolean).map((word) => Buffer.from(word));
    for (const word of this.#words) {
      const first = word[0] as number;
      this.#lengths[first] = (this.#lengths[first] as number) | (1 << word.length);
    }
  }

  at(bytes: Uint8Array, start: number, end: number): boolean {
    if (start === end) return true;
    if (((this.#lengths[bytes[start] as number] as number) & (1 << (end - start))) === 0) return false;
    return this.#matches(bytes, start, end - start);
  }

  has(text: string): boolean {
    return this.#texts.has(text);
  }

  #matches(bytes: Uint8Array, start: number, length: number): boolean {
    for (const word of this.#words) {
      if (word.length !== length) continue;
      let same = 0;
      while (same < length && word[same] === bytes[start + same]) same++;
      if (same === length) return true;
    }
    return false;
  }
}

/** How many rows of some kind a file has, and where they start. */
export interface Tally {
  count: number;
  firstLine: number;
}

/** An empty row may be spacing or a row of nulls, and only the user knows which. */
export function warnOfEmptyRows(file: InputFile, { count, firstLine }: Tally, reading: Reading): void {
  if (count === 0 || reading.options.skip_empty_rows !== undefined) return;
  reading.warn(file, `${plural(count, "empty row is", "empty rows are")} left out`, {
    line: firstLine,
    hint: 'Set the option "skip_empty_rows" to false to read such rows as nulls, or to true to confirm this.',
  });
}
