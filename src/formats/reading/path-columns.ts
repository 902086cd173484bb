import { type Table, utf8 } from "@uwdata/flechette";
import { isPlainObject } from "../../base/json.ts";
import { columnOfBatches } from "../../dataset/table/batch.ts";
import { isTable } from "../../dataset/table/convert.ts";
import { columnOfType } from "../../dataset/table/infer.ts";
import { type NamedColumn, namedColumns, plainTable, takeColumn } from "../../dataset/table/plain.ts";
import { joinRuns, wholeRun } from "../../dataset/table/runs.ts";
import { blockOfTexts } from "../cells/block.ts";
import { typedColumns } from "../cells/table.ts";
import { badInput, declaredType, type InputFile, partitionOf, type Reading } from "./reader.ts";

interface Origin {
  files: readonly InputFile[];
  /** What the readers gave. */
  parts: readonly { file: InputFile; value: unknown }[];
}

/** Adds what the files' paths say to their rows: the values of partition folders, and the option `filename`. */
export function withPathColumns(data: unknown, origin: Origin, reading: Reading): unknown {
  const { files, parts } = origin;
  const { filename } = reading.options;
  const nameColumn = filename === true ? "filename" : filename || undefined;
  if (isTable(data)) return extendTable(data, { origin, nameColumn }, reading);
  if (nameColumn === undefined) return data;

  const [first] = files as [InputFile];
  const values = parts.map(({ value }) => value);
  if (values.every((value) => typeof value === "string")) {
    requireNewName(first, nameColumn, ["text"]);
    return plainTable([fileNames(files, nameColumn), ["text", columnOfType(utf8(), values)]]);
  }
  const records = values.flat();
  if (!records.every(isPlainObject)) {
    throw badInput(first, 'the option "filename" needs tables, records or texts, and this is none of them', {
      hint: "Remove the option.",
    });
  }
  const [fileOfRow = []] = fileIndexes([records.length], origin, reading);
  return records.map((record, row) => {
    const file = files[fileOfRow[row] ?? 0] ?? first;
    requireNewName(file, nameColumn, Object.keys(record));
    return { ...record, [nameColumn]: file.name };
  });
}

function extendTable(
  table: Table,
  { origin, nameColumn }: { origin: Origin; nameColumn: string | undefined },
  reading: Reading,
): Table {
  const { files } = origin;
  const own = namedColumns(table);
  const perFile = partitionColumns(files, table.names.map(String), reading);
  if (nameColumn !== undefined) {
    const taken = [...own, ...perFile].map(([name]) => name);
    requireNewName(files[0] as InputFile, nameColumn, taken);
    perFile.push(fileNames(files, nameColumn));
  }
  const batchSizes = (table.children[0]?.data ?? []).map(({ length }) => length);
  // The new columns get the batch sizes of the others, which then need not be copied.
  const added = perFile.map(([name, column]): NamedColumn => {
    const batches = fileIndexes(batchSizes, origin, reading).map((indexes) => {
      const batch = joinRuns(column.type, takeColumn(column, indexes).data.map(wholeRun));
      return reading.spill.keep(batch);
    });
    return [name, columnOfBatches(column.type, [...batches])];
  });
  return plainTable([...own, ...added]);
}

function fileNames(files: readonly InputFile[], columnName: string): NamedColumn {
  const names = files.map(({ name }) => name);
  return [columnName, columnOfType(utf8(), names)];
}

/** A column with one row for each file, for every key that the files do not hold themselves. */
function partitionColumns(files: readonly InputFile[], present: readonly string[], reading: Reading): NamedColumn[] {
  const partitions = files.map(partitionOf);
  const keys = new Set(partitions.flatMap((partition) => [...partition.keys()]));
  const names = [...keys.difference(new Set(present))];
  const [file] = files;
  if (!file || names.length === 0) return [];
  const rows = partitions.map((partition) => ({ line: 0, cells: names.map((name) => partition.get(name)) }));
  const declared = names.flatMap((name) => {
    const type = declaredType(reading.options, name);
    return type ? [[name, type] as const] : [];
  });
  const options = { types: Object.fromEntries(declared) };
  const blocks = () => [{ ...blockOfTexts(file, names, rows), marksEmptyText: true }];
  const textColumns = new Set(names.filter((_, i) => rows.some(({ cells }) => cells[i] === "")));
  return typedColumns({ file, names, blocks, textColumns }, { ...reading, options, fromProgram: true });
}

/** For each row, the position of the file that it comes from, in batches of the given sizes. */
function* fileIndexes(
  sizes: readonly number[],
  { files, parts }: Origin,
  { rowCounts }: Reading,
): Generator<Int32Array> {
  const values = new Map(parts.map(({ file, value }) => [file, value]));
  const counts = files.map((file) => rowCounts.get(file) ?? rowCountOf(values.get(file)));
  let index = 0;
  let rowsLeft = counts[0] ?? 0;
  for (const size of sizes) {
    const indexes = new Int32Array(size);
    for (let start = 0; start < size; ) {
      while (rowsLeft === 0) rowsLeft = counts[++index] ?? size;
      const end = Math.min(size, start + rowsLeft);
      indexes.fill(index, start, end);
      rowsLeft -= end - start;
      start = end;
    }
    yield indexes;
  }
}

function rowCountOf(value: unknown): number {
  if (isTable(value)) return value.numRows;
  return Array.isArray(value) ? value.length : 1;
}

function requireNewName(file: InputFile, name: string, taken: readonly string[]): void {
  if (!taken.includes(name)) return;
  throw badInput(file, `the option "filename" would add the column "${name}", which is there already`, {
    hint: 'Give the option another name for its column, as in "filename": "source_file".',
  });
}
