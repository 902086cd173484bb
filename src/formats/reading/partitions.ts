import type { ReadOptions } from "../../catalog/schemas/read-options.ts";
import type { InputFile } from "./reader.ts";

const KEY_AND_VALUE = /^([^=]+)=(.*)$/;
const NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__";

/** Whether the files' paths add columns to what is in them. */
export function hasPathColumns(files: readonly InputFile[], options: ReadOptions): boolean {
  return Boolean(options.filename) || files.some((file) => partitionOf(file).size > 0);
}

/** The values that Hive, Spark and Arrow keep in the names of folders, as in year=2020/part-0.parquet. */
export function partitionOf({ name }: InputFile): Map<string, string> {
  const values = new Map<string, string>();
  for (const folder of name.split("/").slice(0, -1)) {
    const [, key, value = ""] = KEY_AND_VALUE.exec(folder) ?? [];
    if (key !== undefined) values.set(unescaped(key), value === NULL_PARTITION ? "" : unescaped(value));
  }
  return values;
}

function unescaped(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    // Its percent sign is just that.
    return text;
  }
}
