import { type Column, type DataType, Type } from "@uwdata/flechette";
import { isRecord, parseOrUndefined } from "../../../base/json.ts";
import type { ColumnNote } from "../../../dataset/notes.ts";
import { typeName } from "../../../dataset/table/types.ts";

// pandas keeps a frame's index and nullable dtypes as JSON, under the key "pandas" of an Arrow schema's metadata.

export interface RangeIndex {
  name: string | null;
  start: number;
  stop: number;
  step: number;
}

export interface PandasColumn {
  /** `null` for an index without a name. */
  name: string | null;
  field_name: string;
  numpy_type: string;
}

export interface PandasMetadata {
  index_columns: (string | RangeIndex)[];
  columns: PandasColumn[];
}

const NULLABLE_DTYPE = /^(?:U?Int\d+|Float\d+|boolean)$/;
const PYARROW_NAMES: Record<string, string> = {
  text: "string",
  float64: "double",
  float32: "float",
  date: "date32[day]",
};

export function parsePandasMetadata(text: string | undefined): PandasMetadata {
  const parsed = parseOrUndefined(text);
  const isWhole = isRecord(parsed) && Array.isArray(parsed.index_columns) && Array.isArray(parsed.columns);
  return isWhole ? (parsed as unknown as PandasMetadata) : { index_columns: [], columns: [] };
}

export function pandasMetadataText({ index_columns, columns }: PandasMetadata): string {
  const complete = columns.map((column) => ({ ...column, pandas_type: "object", metadata: null }));
  return JSON.stringify({ index_columns, column_indexes: [], columns: complete });
}

/** pyarrow's name for a type that can have a note. */
export function pyarrowName(type: DataType): string {
  const name = typeName(type);
  return PYARROW_NAMES[name] ?? name.replace(/^(timestamp\[\w+),/, "$1, tz=");
}

/** Integers and booleans with nulls are nullable without a note. */
function isNullableByDefault({ type, nullCount }: Column<unknown>): boolean {
  return nullCount > 0 && (type.typeId === Type.Int || type.typeId === Type.Bool);
}

/** What has to be noted of a column that had this dtype. */
export function dtypeNote(column: Column<unknown>, dtype: string): ColumnNote["pandas"] {
  if (dtype === "string") return { dtype };
  if (isNullableByDefault(column)) return dtype === "object" ? { dtype } : undefined;
  return NULLABLE_DTYPE.test(dtype) ? { dtype: "nullable" } : undefined;
}

/** The dtype that pandas should give a column; "object" leaves that to it. */
export function dtypeOf(column: Column<unknown>, note: ColumnNote["pandas"]): string {
  if (note?.dtype === "string") return "string";
  const isNullable = note ? note.dtype === "nullable" : isNullableByDefault(column);
  if (!isNullable) return "object";
  const name = typeName(column.type);
  return name === "bool" ? "boolean" : name.replace(/^(?:ui|i|f)/, (start) => start.toUpperCase());
}
