// pandas keeps two things about a Parquet or Arrow table in the file's metadata alone: an index that counts evenly, as
// one of years does, and that a column of integers stands for periods. Without them the table would be another.
import { int64 } from "@uwdata/flechette";
import { isRecord, parseOrUndefined } from "../../base/json.ts";
import { columnOfType } from "../../dataset/table/infer.ts";
import type { NamedColumn } from "../../dataset/table/plain.ts";
import { badInput, declaredType, type InputFile, type Reading } from "./reader.ts";

/** What pandas calls the column of any other index that has no name. */
const UNNAMED_INDEX = "__index_level_0__";

/** The columns, and the index after them unless it only numbers the rows. `metadata` is that under the key "pandas". */
export function withPandasIndex(
  columns: NamedColumn[],
  metadata: string | undefined,
  { file, reading }: { file: InputFile; reading: Reading },
): NamedColumn[] {
  // For what a step wrote, the format "exact" reads this metadata, and all the rest of it.
  if (reading.fromProgram) return columns;
  const described = parseOrUndefined(metadata);
  const listAt = (key: string) =>
    isRecord(described) && Array.isArray(described[key]) ? described[key].filter(isRecord) : [];
  const has = (wanted: unknown): boolean => columns.some(([name]) => name === wanted);
  for (const { field_name: name, numpy_type: type } of listAt("columns")) {
    if (!has(name) || !String(type).startsWith("period[") || declaredType(reading.options, String(name))) continue;
    throw badInput(file, `column "${name}" holds pandas' type ${type}, which edata does not read`, {
      hint: `Save it with to_timestamp() or astype(str). To read its counts since 1970, set "types": { "${name}": "int64" }.`,
    });
  }
  const { kind, name, start, stop, step } = listAt("index_columns")[0] ?? {};
  const [first, stride, length] = [Number(start), Number(step), columns[0]?.[1].length ?? 0];
  // A program that has filtered the table may have passed its metadata on.
  const fits = kind === "range" && Math.ceil((Number(stop) - first) / stride) === length;
  const title = String(name ?? UNNAMED_INDEX);
  const onlyNumbersRows = !name && (reading.isInParts || (first === 0 && stride === 1));
  if (!fits || has(title) || onlyNumbersRows) return columns;
  const counts = Array.from({ length }, (_, row) => first + row * stride);
  return [...columns, [title, columnOfType(int64(), counts)]];
}
