import { type DataType, Type } from "@uwdata/flechette";
import type { ParquetWriter } from "hyparquet-writer";
import { childFields, itemType, typeName } from "../../dataset/table/types.ts";
import { cannotHold } from "../writing/writer.ts";

type SchemaElement = ParquetWriter["schema"][number];

/** Parquet has no seconds, so they are written as milliseconds. */
const UNITS = ["MILLIS", "MILLIS", "MICROS", "NANOS"] as const;

/** A column's part of the schema: its own element, then those below it. */
export function elementsOf(name: string, type: DataType): SchemaElement[] {
  const head = { name, repetition_type: "OPTIONAL" } as const;
  switch (type.typeId) {
    case Type.List:
    case Type.FixedSizeList:
      return [
        { ...head, converted_type: "LIST", num_children: 1 },
        { name: "list", repetition_type: "REPEATED", num_children: 1 },
        ...elementsOf("element", itemType(type)),
      ];
    case Type.Map: {
      const [keys = [], values = []] = childFields(itemType(type)).map((child) => elementsOf(child.name, child.type));
      return [
        { ...head, converted_type: "MAP", num_children: 1 },
        { name: "key_value", repetition_type: "REPEATED", num_children: 2 },
        ...keys.map((element, i): SchemaElement => (i === 0 ? { ...element, repetition_type: "REQUIRED" } : element)),
        ...values,
      ];
    }
    case Type.Struct:
      if (type.children.length === 0) throw cannotHold("parquet", `column "${name}" holds objects without members`);
      return [
        { ...head, num_children: type.children.length },
        ...type.children.flatMap((child) => elementsOf(child.name, child.type)),
      ];
    default:
      return [{ ...head, ...leafOf(name, type) }];
  }
}

function leafOf(name: string, type: DataType): Omit<SchemaElement, "name"> {
  switch (type.typeId) {
    case Type.Null:
      return { type: "INT32", logical_type: { type: "NULL" } };
    case Type.Bool:
      return { type: "BOOLEAN" };
    case Type.Int: {
      const physical = type.bitWidth === 64 ? "INT64" : "INT32";
      if (type.signed && type.bitWidth >= 32) return { type: physical };
      return { type: physical, converted_type: `${type.signed ? "" : "U"}INT_${type.bitWidth}` };
    }
    case Type.Float:
      return { type: type.precision === 2 ? "DOUBLE" : "FLOAT" };
    case Type.Utf8:
      return { type: "BYTE_ARRAY", converted_type: "UTF8", logical_type: { type: "STRING" } };
    case Type.Binary:
      return { type: "BYTE_ARRAY" };
    case Type.FixedSizeBinary:
      return { type: "FIXED_LEN_BYTE_ARRAY", type_length: type.stride };
    case Type.Decimal: {
      const { precision, scale, bitWidth } = type;
      return { type: "FIXED_LEN_BYTE_ARRAY", type_length: bitWidth / 8, converted_type: "DECIMAL", precision, scale };
    }
    case Type.Date:
      return { type: "INT32", converted_type: "DATE" };
    case Type.Time: {
      const logical_type = { type: "TIME", isAdjustedToUTC: false, unit: UNITS[type.unit] } as const;
      return { type: type.bitWidth === 64 ? "INT64" : "INT32", logical_type };
    }
    case Type.Timestamp:
      return {
        type: "INT64",
        logical_type: { type: "TIMESTAMP", isAdjustedToUTC: !!type.timezone, unit: UNITS[type.unit] },
      };
    case Type.Duration:
      return { type: "INT64" };
    default:
      throw cannotHold("parquet", `column "${name}" is ${typeName(type)}`, "Use --format arrow.");
  }
}
