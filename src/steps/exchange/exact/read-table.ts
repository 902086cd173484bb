import { readFileSync } from "node:fs";
import { type Column, type Table, Type, tableFromIPC } from "@uwdata/flechette";
import { setOwn } from "../../../base/json.ts";
import type { ColumnNote, Note, NotedValue } from "../../../dataset/notes.ts";
import { columnOfValues } from "../../../dataset/table/infer.ts";
import { type NamedColumn, namedColumns, plainTable } from "../../../dataset/table/plain.ts";
import { labelsOf } from "../../../formats/logical.ts";
import {
  dtypeNote,
  type PandasMetadata,
  parsePandasMetadata,
  pyarrowName,
  type RangeIndex,
} from "./pandas-metadata.ts";

const EXTENSION_NAME = "ARROW:extension:name";

/** One level of a frame's index. */
interface Level {
  name: string | null;
  /** Its name in the file. */
  field: string | undefined;
  column: Column<unknown>;
}

/** Notes what the Arrow file at `path` says beyond `plain`, the table that was read from it. */
export function noteTable(plain: Table, path: string, onLoss: (what: string) => void): NotedValue {
  const written = tableFromIPC(readFileSync(path), { useBigInt: true });
  for (const { name, metadata } of written.schema.fields) {
    const extension = metadata?.get(EXTENSION_NAME);
    if (extension) onLoss(`"${name}" loses its type ${extension}`);
  }
  const pandas = parsePandasMetadata(written.schema.metadata?.get("pandas"));
  const levels = levelsOf(plain, pandas);
  const data = namedColumns(plain).filter(([name]) => !levels.some(({ field }) => field === name));
  const { index, exact } = storedIndex(levels, new Set(data.map(([name]) => name)));

  const columns: Record<string, ColumnNote> = {};
  const fields = [...index.map((_, i) => levels[i]?.field), ...data.map(([name]) => name)];
  for (const [i, [name, column]] of [...index, ...data].entries()) {
    const dtype = pandas.columns.find(({ field_name }) => field_name === fields[i])?.numpy_type ?? "";
    const note = categoriesOf(written.getChild(fields[i] ?? "")) ?? pandasNote(column, dtype);
    if (note) setOwn(columns, name, { stored: pyarrowName(column.type), ...note });
  }

  const parts = {
    ...(Object.keys(columns).length > 0 && { columns }),
    ...(index.length > 0 && { index: index.map(([name]) => name) }),
    ...(exact && { exact }),
  };
  const note = Object.keys(parts).length > 0 ? { type: "table", ...parts } : undefined;
  return { value: levels.length > 0 ? plainTable([...index, ...data]) : plain, note };
}

function pandasNote(column: Column<unknown>, dtype: string): Pick<ColumnNote, "pandas"> | undefined {
  const pandas = dtypeNote(column, dtype);
  return pandas && { pandas };
}

function categoriesOf(column: Column<unknown> | undefined): Pick<ColumnNote, "categories" | "ordered"> | undefined {
  if (column?.type.typeId !== Type.Dictionary) return undefined;
  const dictionary = labelsOf(column);
  return dictionary && { categories: plainTable([["values", dictionary]]), ordered: Boolean(column.type.ordered) };
}

function levelsOf(plain: Table, { index_columns, columns }: PandasMetadata): Level[] {
  return index_columns.flatMap((level): Level[] => {
    if (typeof level !== "string") return rangeLevel(level, plain.numRows);
    const name = columns.find(({ field_name }) => field_name === level)?.name ?? null;
    const column = plain.getChild(level);
    return column ? [{ name, field: level, column }] : [];
  });
}

/** None if the index is only the numbers of the rows, or describes a frame that the table no longer is. */
function rangeLevel({ name, start, stop, step }: RangeIndex, length: number): Level[] {
  const isDefault = name === null && start === 0 && step === 1;
  if (isDefault || Math.ceil((stop - start) / step) !== length) return [];
  const numbers = BigInt64Array.from({ length }, (_, row) => BigInt(start + row * step));
  return [{ name, field: undefined, column: columnOfValues("index", numbers) }];
}

/** An index becomes the first columns, except one of unnamed row numbers, such as a filter leaves. */
function storedIndex(levels: readonly Level[], taken: Set<string>): { index: NamedColumn[]; exact: Note["exact"] } {
  const [only] = levels.length === 1 ? levels : [];
  if (only?.name === null && pyarrowName(only.column.type) === "int64" && only.column.nullCount === 0) {
    const rows = BigInt64Array.from(only.column as Column<bigint | number>, (row) => BigInt(row ?? 0));
    return { index: [], exact: { rows: [rows, null] } };
  }
  const index = levels.map(({ name, column }, level): NamedColumn => {
    const stem = name ?? (only ? "index" : `level_${level}`);
    let unique = stem;
    for (let repeats = 1; taken.has(unique); repeats++) unique = `${stem}.${repeats}`;
    taken.add(unique);
    return [unique, column];
  });
  const names = levels.map(({ name }) => name);
  const isRenamed = index.some(([name], level) => name !== names[level]);
  return { index, exact: isRenamed ? { index_names: [names, null] } : undefined };
}
