// What the quotes in a program's CSV say. `""` is an empty text, where an empty cell is null. R and pyarrow quote the
// header and all text, and nothing else, so in such a file `"1E3"` is text and a bare NA is null.

import type { Block } from "../cells/block.ts";
import type { CellSource } from "../cells/table.ts";
import { Utf8Stream } from "../reading/text.ts";
import type { Layout } from "./layout.ts";

const [QUOTE, LETTER_N, LETTER_A] = Buffer.from('"NA');
const QUOTED_HEADER = /^"(?:[^"]|"")*"(?:[^"\w]"(?:[^"]|"")*")*\s*$/;
/** R reads dates and our booleans as text, so they come back in quotes. No other text is spelled so. */
const DATE_OR_BOOLEAN = /^(?:\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d.*)?|true|false)$/;
/** Programs write an exponent with a sign, or after a fraction. */
const CODE_WITH_E = /^\d+E\d+$/i;

/** The source with its nulls and empty texts told apart, and with the columns that its quotes mark as text. */
export function asQuoted(source: CellSource, layout: Layout): CellSource {
  const hasQuotedHeader = layout.dialect.quote === '"' && QUOTED_HEADER.test(headerOf(layout));
  const { hasBareCells, ofText, ofCodes } = surveyQuotes(hasQuotedHeader ? source.blocks() : []);
  // Where every cell has quotes, they say nothing.
  const quotesAll = hasQuotedHeader && !hasBareCells;
  // R's row names have no header, and are numbers as a rule.
  const textColumns = (quotesAll ? ofCodes : ofText).difference(layout.margins);
  function* blocks(): Generator<Block> {
    for (const block of source.blocks()) yield quotesAll ? block : withNullsMarked(block, hasQuotedHeader);
  }
  return { ...source, blocks, textColumns };
}

function headerOf({ file, encoding, start }: Layout): string {
  using stream = new Utf8Stream(file, encoding);
  const bytes = Buffer.alloc(start.offset);
  return bytes.toString("utf8", 0, stream.readInto(bytes));
}

function surveyQuotes(blocks: Iterable<Block>): { hasBareCells: boolean; ofText: Set<string>; ofCodes: Set<string> } {
  const found = { hasBareCells: false, ofText: new Set<string>(), ofCodes: new Set<string>() };
  for (const { bytes, spans, rows, names } of blocks) {
    for (let cell = 0; cell < rows * names.length; cell++) {
      const [start = 0, end = 0, name = ""] = [spans[2 * cell], spans[2 * cell + 1], names[cell % names.length]];
      if (start === end) continue;
      const isQuoted = bytes[start - 1] === QUOTE;
      found.hasBareCells ||= !isQuoted;
      if (!isQuoted || (found.hasBareCells && found.ofText.has(name))) continue;
      const text = bytes.toString("latin1", start, end);
      if (!DATE_OR_BOOLEAN.test(text)) found.ofText.add(name);
      if (CODE_WITH_E.test(text)) found.ofCodes.add(name);
    }
  }
  return found;
}

function withNullsMarked(block: Block, quotesText: boolean): Block {
  const { bytes, spans, rows, names } = block;
  const step = 2 * names.length;
  for (let first = 0; first < rows * step; first += step) {
    let filled = 0;
    for (let at = first; at < first + step; at += 2) {
      const [start = 0, end = 0] = [spans[at], spans[at + 1]];
      const isQuoted = bytes[start - 1] === QUOTE;
      const isNa = quotesText && end - start === 2 && bytes[start] === LETTER_N && bytes[start + 1] === LETTER_A;
      if (!isQuoted && (start === end || isNa)) spans.fill(0, at, at + 2);
      else if (at > first || start < end) filled++;
    }
    // pandas, and edata too, start a row of nulls with a pair of quotes.
    if (filled === 0 && !quotesText) spans.fill(0, first, first + 2);
  }
  return { ...block, marksEmptyText: true };
}
