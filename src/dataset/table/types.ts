import { binary, type DataType, type Field, field, fixedSizeList, list, struct, Type, utf8 } from "@uwdata/flechette";
import { failure } from "../../base/errors.ts";

const TIME_UNITS = ["s", "ms", "us", "ns"];
const INTERVALS: [name: string, width: number][] = [
  ["year_month", 4],
  ["day_time", 8],
  ["month_day_nano", 16],
];

export function childFields(type: DataType): Field[] {
  return "children" in type ? type.children : [];
}

/** The type of the one child of a list or map. */
export function itemType(type: DataType): DataType {
  const [item] = childFields(type);
  if (!item) throw failure("BAD_VALUE", "A list column has no item type");
  return item.type;
}

/** The type without what is only a matter of storage: dictionaries, run ends, views and 64-bit offsets. */
export function plainType(type: DataType): DataType {
  switch (type.typeId) {
    case Type.Dictionary:
      return plainType(type.dictionary);
    case Type.RunEndEncoded:
      return plainType(type.children[1].type);
    case Type.LargeUtf8:
    case Type.Utf8View:
      return utf8();
    case Type.LargeBinary:
    case Type.BinaryView:
      return binary();
    case Type.List:
    case Type.LargeList:
    case Type.ListView:
    case Type.LargeListView:
      return list(field("item", plainType(itemType(type))));
    case Type.FixedSizeList:
      return fixedSizeList(field("item", plainType(itemType(type))), type.stride);
    case Type.Struct:
      return struct(type.children.map((child) => field(child.name, plainType(child.type))));
    case Type.Map: {
      const [key, value] = childFields(itemType(type)).map((child) => plainType(child.type));
      if (!key || !value) throw failure("BAD_VALUE", "A map column has no key or value type");
      const entries = struct([field("key", key, false), field("value", value)]);
      return { ...type, keysSorted: false, children: [field("entries", entries, false)] };
    }
    case Type.Union:
      throw failure("BAD_VALUE", "Arrow union columns are not supported", { hint: "Give the column one type." });
    default:
      return type;
  }
}

/** A column's type as people read it and as it is hashed, such as `int64` or `list<text>`. These names are frozen. */
export function typeName(given: DataType): string {
  const type = plainType(given);
  switch (type.typeId) {
    case Type.Bool:
      return "bool";
    case Type.Int:
      return `${type.signed ? "" : "u"}int${type.bitWidth}`;
    case Type.Float:
      return `float${16 << type.precision}`;
    case Type.Utf8:
      return "text";
    case Type.Binary:
      return "binary";
    case Type.FixedSizeBinary:
      return `binary[${type.stride}]`;
    case Type.Decimal:
      return `decimal${type.bitWidth}(${type.precision},${type.scale})`;
    case Type.Date:
      return type.unit === 0 ? "date" : "date64";
    case Type.Time:
      return `time[${TIME_UNITS[type.unit]}]`;
    case Type.Timestamp:
      return `timestamp[${TIME_UNITS[type.unit]}${type.timezone ? `,${type.timezone}` : ""}]`;
    case Type.Duration:
      return `duration[${TIME_UNITS[type.unit]}]`;
    case Type.Interval:
      return `interval[${INTERVALS[type.unit]?.[0]}]`;
    case Type.List:
      return `list<${typeName(itemType(type))}>`;
    case Type.FixedSizeList:
      return `list<${typeName(itemType(type))}>[${type.stride}]`;
    case Type.Map:
      return `map<${childFields(itemType(type)).map((child) => typeName(child.type))}>`;
    case Type.Struct:
      return `struct<${type.children.map((child) => `${JSON.stringify(child.name)}:${typeName(child.type)}`)}>`;
    default:
      return "null";
  }
}

/** Bytes per value, for the types whose values all have one size. */
export function fixedWidth(type: DataType): number | undefined {
  switch (type.typeId) {
    case Type.Int:
    case Type.Decimal:
    case Type.Time:
      return type.bitWidth / 8;
    case Type.Float:
      return 2 << type.precision;
    case Type.Date:
      return type.unit === 0 ? 4 : 8;
    case Type.Timestamp:
    case Type.Duration:
      return 8;
    case Type.Interval:
      return INTERVALS[type.unit]?.[1];
    case Type.FixedSizeBinary:
      return type.stride;
    default:
      return undefined;
  }
}
