// Gives types to cells that came as text. Every cell counts, and not a sample, so a column's type never depends on
// where in the file its odd cell stands.
import { quotedList } from "../../base/words.ts";
import type { NamedColumn } from "../../dataset/table/plain.ts";
import {
  badInput,
  declaredType,
  type InputFile,
  quoted,
  type Reading,
  requireDeclaredColumns,
} from "../reading/reader.ts";
import { type Block, cellsOf, textAt } from "./block.ts";
import { OpenColumn, type Sample, sampleAt } from "./column.ts";
import { candidatesFor, nativeDecimal, reportFindings, settleConventions, warnOfDecimalCommas } from "./conventions.ts";
import type { HeadRow } from "./header.ts";
import type { Parser } from "./parsers.ts";

export interface CellSource {
  /** The first file. */
  file: InputFile;
  names: readonly string[];
  /** Gives the same blocks at every call. */
  blocks(): Iterable<Block>;
  delimiter?: string | undefined;
  /** Columns that the file itself marks as text. */
  textColumns?: ReadonlySet<string>;
  /** Columns with fractions that the file holds as numbers. These are spelled with `nativeDecimal`. */
  nativeColumns?: ReadonlySet<string>;
  /** Columns without a header at the table's edges. If blank, they come of a trailing delimiter or a margin. */
  margins?: ReadonlySet<string>;
}

/** Types cells by the whole of their column. A file whose first block shows every type is gone through once. */
export function typedColumns(source: CellSource, reading: Reading): NamedColumn[] {
  const columns = openColumns(source, reading);
  const lastRows = new Map<InputFile, HeadRow>();
  let blockCount = Number.POSITIVE_INFINITY;
  const feedAll = (): void => {
    const isDone = (): boolean => columns.every((column) => column.blockCount === blockCount);
    while (!isDone()) {
      let index = 0;
      for (const block of source.blocks()) {
        const positions = new Map(block.names.map((name, i) => [name, i]));
        for (const column of columns) column.feed(index, cellsOf(block, positions.get(column.name) ?? 0));
        if (!Number.isFinite(blockCount)) lastRows.set(block.file, lastRowOf(block));
        index++;
        if (isDone()) return;
      }
      if (Number.isFinite(blockCount) && index !== blockCount) {
        throw badInput(source.file, "it changed while it was read", { hint: "Run the command again." });
      }
      blockCount = index;
    }
  };
  feedAll();
  settleConventions(columns, { reading, delimiter: source.delimiter });
  for (const column of columns) column.keepLoneNullWords();
  keepTwinsApart(columns, source, reading);
  feedAll();
  for (const column of columns) reportFindings(column, reading);
  warnOfDecimalCommas(columns, { reading, delimiter: source.delimiter });
  for (const [file, row] of lastRows) warnOfTotal(file, row, reading);
  const kept = columns.filter((column) => !(column.isBlank && source.margins?.has(column.name)));
  return (kept.length > 0 ? kept : columns).map((column) => [column.name, column.finish()]);
}

const DECIMALS = /^(\d+[.,]\d*[1-9])0*$/;
/** More numbers than this are measurements and not names, as they are where one has a sign. */
const MOST_NAMES = 50_000;
const SIGNED = /[-+]\d/;

interface Suspect {
  /** The first spelling of each number. */
  spellings: Map<string, string>;
  twins?: Sample;
}

/** A column with both 2.1 and 2.10 holds versions, sections or samples, which as numbers would become one. */
function keepTwinsApart(columns: readonly OpenColumn[], source: CellSource, reading: Reading): void {
  const suspects = new Map<OpenColumn, Suspect>();
  for (const column of columns) if (column.mayHaveTwins) suspects.set(column, { spellings: new Map() });
  if (suspects.size === 0) return;
  for (const block of source.blocks()) {
    for (const [column, suspect] of suspects) {
      const cells = cellsOf(block, block.names.indexOf(column.name));
      for (let row = 0; row < cells.rows && suspects.has(column); row++) {
        const text = textAt(cells, row);
        const number = DECIMALS.exec(text)?.[1];
        const first = number === undefined ? text : suspect.spellings.getOrInsert(number, text);
        if (first !== text) suspect.twins ??= { ...sampleAt(cells, row), text: quotedList([first, text]) };
        if (suspect.spellings.size > MOST_NAMES || SIGNED.test(text)) suspects.delete(column);
      }
    }
    if (suspects.size === 0) return;
  }
  for (const [column, { twins }] of suspects) {
    if (!twins) continue;
    column.keepText();
    column.stray = undefined;
    reading.warn(twins.file, `column "${column.name}" stays text, since it has both ${twins.text}`, {
      line: twins.line,
      hint: `If they are one number, set "types": { "${column.name}": "float64" }. The type "text" confirms text.`,
    });
  }
}

/** As far as a label might stand. */
function lastRowOf(block: Block): HeadRow {
  const cells = block.names.slice(0, 3).map((_, column) => textAt(cellsOf(block, column), block.rows - 1));
  return { line: block.lines[block.rows - 1] ?? 0, cells };
}

function warnOfTotal(file: InputFile, { line, cells }: HeadRow, reading: Reading): void {
  const label = cells.find(Boolean) ?? "";
  if (!line || reading.options.skip_footer !== undefined || !/^(?:grand )?(?:totals?|sum):?$/i.test(label)) return;
  reading.warn(file, `the last row starts with ${quoted(label)}, and is read as data`, {
    line,
    hint: 'Set the option "skip_footer" to 1 to leave it out, or to 0 to keep it.',
  });
}

function openColumns(
  { file, names, textColumns, nativeColumns }: CellSource,
  { options, fromProgram, spill }: Reading,
): OpenColumn[] {
  requireDeclaredColumns(file, options, names);
  const candidates = new Map<string, Parser[]>();
  return names.map((name) => {
    const declared = declaredType(options, name) ?? (textColumns?.has(name) ? "text" : undefined);
    const native = !!nativeColumns?.has(name);
    const parsers = candidates.getOrInsertComputed(`${declared} ${native}`, () =>
      candidatesFor(declared, {
        options: native ? { ...options, decimal: nativeDecimal(options) } : options,
        fromProgram,
      }),
    );
    const column = new OpenColumn(name, declared, { parsers, spill });
    column.hasNativeNumbers = native;
    return column;
  });
}
