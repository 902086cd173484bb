import { plural } from "../../base/words.ts";
import { plainTable } from "../../dataset/table/plain.ts";
import type { Block } from "../cells/block.ts";
import { warnOfEmptyRows } from "../cells/empty-rows.ts";
import { typedColumns } from "../cells/table.ts";
import { requireSameColumns } from "../reading/combine.ts";
import type { Reader, Reading } from "../reading/reader.ts";
import type { Oddities } from "./blocks.ts";
import { type Layout, layoutOf } from "./layout.ts";
import { blocksScannedAhead } from "./scan-ahead.ts";

/** Each file has its own encoding, delimiter and title, but the columns are typed across all of them. */
export const readCsv: Reader = (files, reading) => {
  const layouts = files.map((file) => layoutOf(file, reading));
  const [first] = layouts;
  if (!first) return [];
  const named = ({ file, names, margins }: Layout) => ({ file, value: names.filter((name) => !margins.has(name)) });
  for (const layout of layouts) requireSameColumns(named(first), named(layout));
  const names = [...new Set(layouts.flatMap((layout) => layout.names))];
  const margins = new Set(layouts.flatMap((layout) => [...layout.margins]));
  // Every file gets every margin column, which is blank in those that lack it.
  for (const layout of layouts) {
    layout.names = [...new Set([...layout.names, ...names])];
    layout.margins = margins;
  }

  const oddities = new Map<Layout, Oddities>();
  function* blocks(): Generator<Block> {
    for (const layout of layouts) yield* blocksScannedAhead(layout, (found) => oddities.set(layout, found));
  }
  const source = { file: first.file, names, margins, blocks, delimiter: first.dialect.delimiter };
  const table = plainTable(typedColumns(source, reading));
  for (const [layout, found] of oddities) {
    reading.rowCounts.set(layout.file, found.rows);
    report(layout, found, reading);
  }
  return [table];
};

function report({ file }: Layout, { rows, short, padded, empty }: Oddities, reading: Reading): void {
  if (short.count > 0) {
    reading.warn(file, `${plural(short.count, "row has", "rows have")} too few cells; the missing ones are null`, {
      line: short.firstLine,
      hint: 'Check whether the file is cut short. Remarks can be left out with the option "comment" or "skip_footer".',
    });
  }
  if (padded.count > 0 && padded.count * 2 < rows) {
    reading.warn(file, `${plural(padded.count, "row has", "rows have")} an empty cell beyond the last column`, {
      line: padded.firstLine,
      hint: "Check whether a delimiter inside a cell has moved the others to the right.",
    });
  }
  warnOfEmptyRows(file, empty, reading);
}
