// Parquet has no durations, no names of time zones and no order of categories. Arrow's libraries keep those in the
// file's metadata, as an Arrow schema under one key, and pandas, Polars and R all read them from there.

import { type DataType, type Field, Table, Type, tableFromIPC } from "@uwdata/flechette";
import { type FileMetaData, parquetSchema } from "hyparquet";
import { failure, messageOf } from "../../base/errors.ts";
import { checkHeaders, ipcPieces } from "../../dataset/table/ipc.ts";
import { childFields, plainType, typeName } from "../../dataset/table/types.ts";
import { mappingOf } from "./arrow-types.ts";

const KEY = "ARROW:schema";

/** The type that Parquet's own schema gives, with the durations and time zones that the Arrow type has in its place. */
export function withDurationsAndZones(type: DataType, arrowType: DataType | undefined): DataType {
  if (!arrowType) return type;
  if (arrowType.typeId === Type.Duration && typeName(type) === "int64") return arrowType;
  if (arrowType.typeId === Type.Timestamp && type.typeId === Type.Timestamp && type.timezone) {
    return { ...type, timezone: arrowType.timezone ?? type.timezone };
  }
  const others = childFields(arrowType);
  const children = childFields(type).map((child, i) => ({
    ...child,
    type: withDurationsAndZones(child.type, others[i]?.type),
  }));
  return children.length > 0 && children.length === others.length ? ({ ...type, children } as DataType) : type;
}

/** The metadata for a table with these fields. There is none where Parquet's own schema says all. */
export function arrowSchemaEntry(
  fields: readonly Field[],
  file: Pick<FileMetaData, "schema">,
): FileMetaData["key_value_metadata"] {
  // A mapping takes annotations off the schema that it is made from.
  const ownTypes = parquetSchema(structuredClone(file)).children.map((node) => plainType(mappingOf(node).type));
  let saysMore = false;
  const described = fields.map((field, i): Field => {
    const own = ownTypes[i] ?? field.type;
    const type = field.type.typeId === Type.Dictionary ? field.type : withDurationsAndZones(own, field.type);
    saysMore ||= type.typeId === Type.Dictionary || typeName(type) !== typeName(own);
    return { ...field, type };
  });
  if (!saysMore) return undefined;
  const pieces = ipcPieces(new Table({ fields: described }, []), "stream");
  return [{ key: KEY, value: Buffer.concat(pieces).toBase64() }];
}

/** The fields of a file's Arrow schema. The file is whole without it, so one that cannot be read is passed over. */
export function arrowFieldsOf({ key_value_metadata: entries }: FileMetaData): Field[] {
  const value = entries?.find(({ key }) => key === KEY)?.value;
  try {
    const bytes = Buffer.from(Uint8Array.fromBase64(value ?? "").buffer);
    checkHeaders(bytes, false);
    return value ? tableFromIPC(bytes).schema.fields : [];
  } catch (error) {
    // Polars stores these as bare bytes, and only this schema says that they are numbers.
    if (!messageOf(error).startsWith("128 must be")) return [];
    throw failure("BAD_VALUE", "it has a column of 128-bit integers, which edata does not read", {
      hint: "Save it as a decimal or as text.",
    });
  }
}
