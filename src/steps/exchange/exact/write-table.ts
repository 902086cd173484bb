import { Table, tableFromColumns } from "@uwdata/flechette";
import { getOwn } from "../../../base/json.ts";
import type { Note } from "../../../dataset/notes.ts";
import { columnOfValues } from "../../../dataset/table/infer.ts";
import { type NamedColumn, namedColumns, plainTable } from "../../../dataset/table/plain.ts";
import { asDictionary } from "../../../formats/logical.ts";
import { dtypeOf, type PandasColumn, pandasMetadataText, pyarrowName } from "./pandas-metadata.ts";

const ROW_NUMBERS = "__index_level_0__";
const DTYPES_KEPT = ["nullable", "string", "str", "object", "category"];
const EXACT_PARTS_KEPT = ["rows", "index_names"];

/** The table as Arrow's readers should get it: with its categories as dictionaries, and its index and dtypes for pandas. */
export function tableWithTypes(plain: Table, note: Note | undefined, onLoss: (what: string) => void): Table {
  for (const part of Object.keys(note?.exact ?? {})) {
    if (!EXACT_PARTS_KEPT.includes(part)) onLoss(`the frame loses its ${part}`);
  }
  const rows = note?.exact?.rows?.[0];
  const named = rows
    ? namedColumns(plainTable([...namedColumns(plain), [ROW_NUMBERS, columnOfValues("index", rows)]]))
    : namedColumns(plain);
  const hasIndex = note?.index?.every((name) => plain.names.includes(name));
  const index = rows ? [ROW_NUMBERS] : (hasIndex && note?.index) || [];
  const indexNames = rows ? [null] : (note?.exact?.index_names?.[0] ?? index);

  const described: PandasColumn[] = [];
  const columns = named.map(([name, column]): NamedColumn => {
    const noted = getOwn(note?.columns, name);
    const fitting = noted?.stored === pyarrowName(column.type) ? noted : undefined;
    const dtype = fitting?.pandas?.dtype;
    if (dtype && !DTYPES_KEPT.includes(dtype)) onLoss(`"${name}" loses its ${dtype} dtype`);
    const labels = fitting?.categories?.children[0];
    const encoded = labels && asDictionary(column, labels, fitting?.ordered);
    const level = index.indexOf(name);
    described.push({
      name: level === -1 ? name : (indexNames[level] ?? null),
      field_name: name,
      numpy_type: encoded ? "object" : dtypeOf(column, fitting?.pandas),
    });
    return [name, encoded ?? column];
  });
  const { schema, children } = tableFromColumns(columns);
  const metadata = new Map([["pandas", pandasMetadataText({ index_columns: index, columns: described })]]);
  return new Table({ ...schema, metadata }, children);
}
