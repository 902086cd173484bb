// Releases before 0.2.0 changed some values on their way to a program, or back from it. A step that was given such a
// value has to run once more, and one that was not must not, since it may take days. So its stored inputs and outputs
// are looked at, and where they show such a value, the recipe gets the member `values`. From then on the pin keeps it.

import { type Table, Type } from "@uwdata/flechette";
import type { JsonObject } from "../../base/json.ts";
import type { AnyDataset } from "../../dataset/dataset.ts";
import { type NotedValue, ordersOf } from "../../dataset/notes.ts";
import { offsetAt, valueBytes } from "../../dataset/table/batch.ts";
import { isFlatRecords, isTable } from "../../dataset/table/convert.ts";
import { typeName } from "../../dataset/table/types.ts";
import { writeFormatOf } from "../../formats/list.ts";
import { labelsOfRows, withLogicalNote } from "../../formats/logical.ts";
import { OpenFile } from "../../formats/reading/open-file.ts";
import type { TransformationRecipe } from "../recipe.ts";
import { chosen, type ExchangeKwargs, signatureIn } from "./kwargs.ts";

/** As much of a step's pinned result as this machine has. */
export interface EarlierResult {
  inputs(): IteratorObject<AnyDataset>;
  outputs(): IteratorObject<AnyDataset>;
  /** The files among its outputs. */
  files: { name: string; path: string }[];
  /** The texts of its files of Python. */
  sources(): string[];
  /** Its arguments, or the cells of its notebook. */
  code: string;
}

const IN_TEXT = /duration|interval|timestamp\[\w+\]/;
/** By format, the names of the types that it changed. */
const CHANGED_TYPES: Record<string, RegExp> = {
  csv: IN_TEXT,
  tsv: IN_TEXT,
  json: IN_TEXT,
  jsonl: IN_TEXT,
  xlsx: /duration|interval|timestamp\[\w+,/,
  parquet: /duration|timestamp\[\w+,(?!UTC\])/,
};
const KEEP_ORDERS = ["parquet", "arrow", "sql"];
/** How edata spelled every timestamp, with a zone or without. */
const MOMENT_IN_UTC = /T\d\d:\d\d:\d\d\.\d{3,9}Z/;
const HEAD_BYTES = 1 << 16;
const ASKS_FOR_FILES = /\{(?:inputs?|target)[:}]|edata_(?:inputs|targets)/i;
const NOT_PANDAS = /\b(?:pl|polars|pa|pyarrow)\./;
const RUNS_R = /\bRscript\b|\bR -|write\.(?:csv|table)\b/;

export function hasChangedValues(
  { function: name, kwargs = {} }: TransformationRecipe,
  result: EarlierResult,
): boolean {
  const { inputs, outputs, files, sources, code } = result;
  const changesAny = (format: string): boolean => inputs().some((dataset) => changes(format, dataset));
  if (name === "edata.sql") return changesAny("sql");
  if (name !== "edata.command" && name !== "edata.notebook") {
    const [, functionName] = name.split(":");
    const takesOtherFrames =
      functionName && sources().some((source) => NOT_PANDAS.test(signatureIn(source, functionName)));
    // A function may have returned a table for a file.
    const wasChanged = ({ name, path }: EarlierResult["files"][number]): boolean => {
      const format = writeFormatOf(name) ?? "";
      if (CHANGED_TYPES[format] !== IN_TEXT) return format !== "" && changesAny(format);
      using file = new OpenFile({ name, path });
      return MOMENT_IN_UTC.test(file.read(0, HEAD_BYTES).toString("latin1"));
    };
    return (takesOtherFrames && changesAny("polars")) || files.some(wasChanged);
  }
  const { input_format, stdin } = kwargs as JsonObject & ExchangeKwargs;
  const getsFiles = input_format !== undefined || stdin || ASKS_FOR_FILES.test(code);
  const wasChanged = (input: AnyDataset): boolean => changes(chosen(input_format, input.name ?? "") ?? "csv", input);
  if (getsFiles && inputs().some(wasChanged)) return true;
  return RUNS_R.test(code) && outputs().some(({ data }) => isTable(data) && hasTextNa(data));
}

function changes(format: string, dataset: AnyDataset): boolean {
  if (format === "exact" || format === "npy") return false;
  const noted: NotedValue = withLogicalNote(dataset);
  const { value, note } = noted;
  const hasTypes = KEEP_ORDERS.includes(format);
  if (isFlatRecords(value)) {
    const hasNaN = value.some((record) => Object.values(record).some(Number.isNaN));
    return (hasNaN && !format.startsWith("json")) || (hasTypes && note !== undefined);
  }
  if (!isTable(value)) return false;
  if (labelsOfRows(note) || (hasTypes && ordersOf(noted).size > 0)) return true;
  return value.children.some(({ type }) => CHANGED_TYPES[format]?.test(typeName(type)));
}

/** R's missing text was read as the text NA. */
function hasTextNa(table: Table): boolean {
  const batches = table.children.flatMap(({ type, data }) => (type.typeId === Type.Utf8 ? data : []));
  return batches.some((batch) => {
    const bytes = valueBytes(batch);
    for (let row = 0; row < batch.length; row++) {
      const start = offsetAt(batch, row);
      if (offsetAt(batch, row + 1) - start === 2 && String.fromCharCode(...bytes.subarray(start, start + 2)) === "NA")
        return true;
    }
    return false;
  });
}
