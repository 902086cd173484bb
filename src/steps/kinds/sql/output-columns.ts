// Decides the names and types under which the columns of a result are stored.
import { type DataType, int32, int64, Type } from "@uwdata/flechette";
import { failure } from "../../../base/errors.ts";
import type { RawBatch } from "../../../dataset/table/batch.ts";
import { childFields, typeName } from "../../../dataset/table/types.ts";
import { recode } from "../../../formats/duckdb/recode.ts";
import type { ResultColumn } from "../../../formats/duckdb/result.ts";
import type { InputColumn } from "./input-table.ts";
import { nameIn, type Token } from "./tokens.ts";

export interface OutputColumn {
  name: string;
  convert(batch: RawBatch): RawBatch;
}

export function outputColumns(
  columns: readonly ResultColumn[],
  { inputs, tokens }: { inputs: readonly InputColumn[]; tokens: readonly Token[] },
): OutputColumn[] {
  const followsAs = (_: Token, i: number): boolean => tokens[i - 1]?.text.toLowerCase() === "as";
  const aliases = new Set(tokens.filter(followsAs).map(nameIn));
  const inputsByName = Map.groupBy(inputs, ({ name }) => name.toLowerCase());
  const names = distinctNames(columns.map(({ name }) => name));
  return columns.map((column, i) => {
    const name = names[i] ?? column.name;
    if (column.isHugeInteger) return converted(name, int64(), "Cast it to DECIMAL(38, 0) or DOUBLE.");
    const key = column.name.toLowerCase();
    const stored = aliases.has(key) ? undefined : storedTypeOf(column, inputsByName.get(key) ?? []);
    if (!stored) return { name, convert: (batch) => batch };
    return converted(name, stored, 'It has the type of the input column of that name, unless you name it with "as".');
  });
}

/** A name that is taken gets a number, as in a table that DuckDB creates. */
function distinctNames(names: readonly string[]): string[] {
  const reserved = new Set(names);
  const taken = new Set<string>();
  return names.map((name) => {
    let free = name;
    for (let count = 1; taken.has(free) || (free !== name && reserved.has(free)); count++) free = `${name}_${count}`;
    taken.add(free);
    return free;
  });
}

/** The type that a column had before it was widened for DuckDB, if the inputs' columns of its name agree on one. */
function storedTypeOf({ type }: ResultColumn, namesakes: readonly InputColumn[]): DataType | undefined {
  const sources = namesakes.filter((input) => typeName(withoutNulls(input.type)) === typeName(withoutNulls(type)));
  const storedNames = new Set(sources.map(({ storedType }) => typeName(storedType)));
  return storedNames.size === 1 && !storedNames.has(typeName(type)) ? sources[0]?.storedType : undefined;
}

/** DuckDB makes an INTEGER of whatever has no type. */
function withoutNulls(type: DataType): DataType {
  if (type.typeId === Type.Null) return int32();
  const children = childFields(type).map((child) => ({ ...child, type: withoutNulls(child.type) }));
  return children.length > 0 ? ({ ...type, children } as DataType) : type;
}

function converted(name: string, type: DataType, hint: string): OutputColumn {
  const convert = (batch: RawBatch): RawBatch => {
    const recoded = recode(batch, type);
    if (recoded) return recoded;
    const message = `Column ${JSON.stringify(name)} of the result has a value that ${typeName(type)} cannot hold`;
    throw failure("BAD_VALUE", message, { hint });
  };
  return { name, convert };
}
