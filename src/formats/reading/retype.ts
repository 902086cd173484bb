import type { Column } from "@uwdata/flechette";
import { isTable } from "../../dataset/table/convert.ts";
import { type NamedColumn, namedColumns, plainTable } from "../../dataset/table/plain.ts";
import { typeName } from "../../dataset/table/types.ts";
import { type Block, blockOfTexts } from "../cells/block.ts";
import { typedColumns } from "../cells/table.ts";
import { cellText } from "../values/cell-text.ts";
import { exactCells } from "../values/exact.ts";
import { declaredType, requireDeclaredColumns } from "./declared-types.ts";
import { badInput, type InputFile, type Reading } from "./reader.ts";

/** Applies the option `types` to a table from a format that has types of its own, by way of the cells' text. */
export function retype(value: unknown, file: InputFile, reading: Reading): unknown {
  if (!isTable(value)) {
    throw badInput(file, 'the option "types" needs a table, and this is none', {
      hint: "Records make a table if none is nested and each member has one type, or is declared.",
    });
  }
  requireDeclaredColumns(file, reading.options, value.names.map(String));
  const retyped = namedColumns(value).flatMap(([name, column]): NamedColumn[] => {
    const declared = declaredType(reading.options, name);
    if (!declared || declared === typeName(column.type)) return [[name, column]];
    // Unless the column is text, it is we who spell its numbers, so the user's separators do not apply.
    const separators = typeName(column.type) === "text" ? {} : ({ decimal: ".", thousands: "" } as const);
    const options = { ...reading.options, ...separators, types: { [name]: declared } };
    const blocks = (): Iterable<Block> => blocksOf(file, name, column);
    return typedColumns({ file, names: [name], blocks }, { ...reading, options });
  });
  return plainTable(retyped);
}

function* blocksOf(file: InputFile, name: string, column: Column<unknown>): Generator<Block> {
  for (const batch of column.data) {
    const read = exactCells(column.type, batch);
    const rows = Array.from({ length: batch.length }, (_, row) => ({ line: 0, cells: [cellText(read(row))] }));
    yield blockOfTexts(file, [name], rows);
  }
}
