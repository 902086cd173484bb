// Applies the options "types" and "target" to what a reader has given.
import { Column, Type } from "@uwdata/flechette";
import { getOwn, isPlainObject } from "../../base/json.ts";
import { isTable } from "../../dataset/table/convert.ts";
import { columnOfValues, keysOf } from "../../dataset/table/infer.ts";
import { type NamedColumn, namedColumns, plainTable } from "../../dataset/table/plain.ts";
import { typeName } from "../../dataset/table/types.ts";
import { isTypedArray, type TypedArray } from "../../dataset/typed-arrays.ts";
import { type Block, blockOfTexts } from "../cells/block.ts";
import { typedColumns } from "../cells/table.ts";
import { cellText, exactCells } from "../values.ts";
import {
  badInput,
  declaredType,
  type InputFile,
  noSuchColumn,
  type Reading,
  requireDeclaredColumns,
} from "./reader.ts";
import type { Spill } from "./spill.ts";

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

/** Moves a column out of a table, or a member out of every record. */
export function splitTarget(
  data: unknown,
  name: string,
  { file, reading }: { file: InputFile; reading: Reading },
): { data: unknown; target: unknown } {
  if (isTable(data)) {
    const columns = namedColumns(data);
    const found = columns.find(([candidate]) => candidate === name);
    if (!found) throw noSuchColumn(file, { option: "target", name }, data.names.map(String));
    return {
      data: plainTable(columns.filter((column) => column !== found)),
      target: targetOf(found[1], reading.spill),
    };
  }
  if (!Array.isArray(data) || !data.every(isPlainObject)) {
    throw badInput(file, 'the option "target" needs a table or a list of records, and this is neither', {
      hint: "Remove the option, and set the target in a transformer.",
    });
  }
  const names = keysOf(data);
  if (!names.includes(name)) throw noSuchColumn(file, { option: "target", name }, names);
  const values = data.map((record) => getOwn(record, name) ?? null);
  const areNumbers = values.every((value) => typeof value === "number");
  return {
    data: data.map((record) => Object.fromEntries(Object.entries(record).filter(([key]) => key !== name))),
    target: areNumbers ? targetOf(columnOfValues(name, values), reading.spill) : values,
  };
}

/** A typed array for numbers without nulls. 64-bit integers come as Float64Array unless one needs bigint. */
function targetOf(column: Column<unknown>, spill: Spill): unknown {
  const { typeId } = column.type;
  const numeric = typeId === Type.Int || typeId === Type.Float || typeId === Type.Decimal;
  if (!numeric || column.nullCount > 0) return [...column];
  const arrays = (): IteratorObject<unknown> =>
    column.data.values().map((batch) => new Column([batch], column.type).toArray());
  const [first] = arrays();
  if (!isTypedArray(first)) return column.toArray();
  return (
    spill.join(first, arrays() as Iterable<TypedArray>, column.length * first.BYTES_PER_ELEMENT) ?? column.toArray()
  );
}
