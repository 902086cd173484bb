import { getOwn } from "../../base/json.ts";
import type { ColumnTypeName } from "../../catalog/schemas/read-options.ts";
import type { NamedColumn } from "../../dataset/table/plain.ts";
import { badInput, type InputFile, noSuchColumn, type Reading } from "../reader.ts";
import { type Block, cellsOf } from "./block.ts";
import { candidatesFor } from "./candidates.ts";
import { OpenColumn } from "./column.ts";
import { reportFindings, settleConventions } from "./conventions.ts";
import type { Parser } from "./parser.ts";

export interface CellSource {
  /** The first file. */
  file: InputFile;
  names: readonly string[];
  /** Gives the same blocks at every call. */
  blocks(): Iterable<Block>;
  delimiter?: string | undefined;
  /** Columns that the file itself marks as text. */
  textColumns?: ReadonlySet<string>;
  /** Columns without a header at the table's edges. If blank, they come of a trailing delimiter or a margin. */
  margins?: ReadonlySet<string>;
}

/** Types cells by the whole of their column. A file whose first block shows every type is gone through once. */
export function typedColumns(source: CellSource, reading: Reading): NamedColumn[] {
  const columns = openColumns(source, reading);
  let blockCount = Number.POSITIVE_INFINITY;
  const feedAll = (): void => {
    const isDone = (): boolean => columns.every((column) => column.blockCount === blockCount);
    while (!isDone()) {
      let index = 0;
      for (const block of source.blocks()) {
        const positions = new Map(block.names.map((name, i) => [name, i]));
        for (const column of columns) column.feed(index, cellsOf(block, positions.get(column.name) ?? 0));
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
  feedAll();
  for (const column of columns) reportFindings(column, reading);
  const kept = columns.filter((column) => !(column.isBlank && source.margins?.has(column.name)));
  return (kept.length > 0 ? kept : columns).map((column) => [column.name, column.finish()]);
}

function openColumns({ file, names, textColumns }: CellSource, { options }: Reading): OpenColumn[] {
  const unknown = Object.keys(options.types ?? {}).find((name) => name !== "*" && !names.includes(name));
  if (unknown !== undefined) throw noSuchColumn(file, { option: "types", name: unknown }, [...names]);
  const candidates = new Map<ColumnTypeName | undefined, Parser[]>();
  return names.map((name) => {
    const declared =
      getOwn(options.types, name) ?? options.types?.["*"] ?? (textColumns?.has(name) ? "text" : undefined);
    const parsers = candidates.getOrInsertComputed(declared, () => candidatesFor(declared, options));
    return new OpenColumn(name, declared, parsers);
  });
}
