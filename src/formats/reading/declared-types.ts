import { getOwn } from "../../base/json.ts";
import type { ColumnTypeName, ReadOptions } from "../../catalog/schemas/read-options.ts";
import { partitionOf } from "./partitions.ts";
import { type InputFile, noSuchColumn } from "./reader.ts";

const OTHERS = "*";

/** What the option `types` says of a column. */
export function declaredType({ types }: ReadOptions, name: string): ColumnTypeName | undefined {
  return getOwn(types, name) ?? types?.[OTHERS];
}

export function requireDeclaredColumns(file: InputFile, { types = {} }: ReadOptions, names: readonly string[]): void {
  const partition = partitionOf(file);
  const unknown = Object.keys(types).find((name) => name !== OTHERS && !names.includes(name) && !partition.has(name));
  if (unknown !== undefined) throw noSuchColumn(file, { option: "types", name: unknown }, [...names]);
}
