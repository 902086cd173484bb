import type { InputFile } from "../reading/reader.ts";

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
}

/** One column of a block: the cell of row `r` has its span at `first + r * step`. */
export interface Cells extends Block {
  readonly first: number;
  readonly step: number;
}

export function cellsOf(block: Block, column: number): Cells {
  const { file, bytes, rows, spans, lines, names } = block;
  return { file, bytes, rows, spans, lines, names, first: 2 * column, step: 2 * names.length };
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
      if (!text) continue;
      const at = 2 * (row * names.length + column);
      texts.push(text);
      spans[at] = size;
      size += Buffer.byteLength(text);
      spans[at + 1] = size;
    }
  });
  const lines = Int32Array.from(rows, ({ line }) => line);
  return { file, names, rows: rows.length, spans, lines, bytes: Buffer.from(texts.join("")) };
}
