import * as arrow from "@uwdata/flechette";
import type { SchemaElement, SchemaTree } from "hyparquet";
import { failure } from "../../base/errors.ts";
import { variantText } from "./variant.ts";

/** How the values of one Parquet column become Arrow's. */
export interface Mapping {
  type: arrow.DataType;
  /** Laid out as `type`, but with plain integers for dates and times, which the Arrow builders would round. */
  storage: arrow.DataType;
  /** For values that are not null. */
  convert?: ((value: unknown) => unknown) | undefined;
}

const UNITS = {
  MILLIS: arrow.TimeUnit.MILLISECOND,
  MICROS: arrow.TimeUnit.MICROSECOND,
  NANOS: arrow.TimeUnit.NANOSECOND,
};

function same(type: arrow.DataType, convert?: Mapping["convert"]): Mapping {
  return { type, storage: type, convert };
}

export function converted(mapping: Mapping, value: unknown): unknown {
  if (value === null || value === undefined) return null;
  return mapping.convert ? mapping.convert(value) : value;
}

export function mappingOf(node: SchemaTree): Mapping {
  return node.element.repetition_type === "REPEATED" ? listOf(singleMapping(node)) : singleMapping(node);
}

function singleMapping(node: SchemaTree): Mapping {
  const { element, children } = node;
  const [repeated] = children;
  if (!repeated) return leafMapping(element);
  const kind = element.logical_type?.type ?? element.converted_type;
  const [first, second] = repeated.children;
  if (kind === "VARIANT") return variantMapping(node);
  if (kind === "LIST") return listOf(first && !second ? mappingOf(first) : singleMapping(repeated));
  if (kind === "MAP" && first && second) return mapOf(node, first, second);
  const members = children.map((child) => ({ name: child.element.name, ...mappingOf(child) }));
  const structOf = (part: "type" | "storage") => arrow.struct(members.map((m) => arrow.field(m.name, m[part])));
  const convert = (value: unknown): unknown =>
    Object.fromEntries(members.map((m) => [m.name, converted(m, (value as Record<string, unknown>)[m.name])]));
  return { type: structOf("type"), storage: structOf("storage"), convert };
}

function variantMapping(node: SchemaTree): Mapping {
  // Without the annotation the library hands over the parts as they are stored.
  delete node.element.logical_type;
  const leaves = new Map<SchemaTree, Mapping>();
  const visit = (each: SchemaTree): void => {
    if (each.children.length === 0) leaves.set(each, leafMapping(each.element));
    each.children.forEach(visit);
  };
  visit(node);
  return same(arrow.utf8(), (stored) => variantText(stored as object, node, (leaf) => leaves.get(leaf) as Mapping));
}

function listOf(item: Mapping): Mapping {
  return {
    type: arrow.list(arrow.field("item", item.type)),
    storage: arrow.list(arrow.field("item", item.storage)),
    convert: item.convert && ((value) => Array.from(value as unknown[], (each) => converted(item, each))),
  };
}

function mapOf({ element, children }: SchemaTree, keyNode: SchemaTree, itemNode: SchemaTree): Mapping {
  // With the annotation the library would make an object, which turns the keys into strings and reorders them.
  delete element.converted_type;
  const [key, item] = [mappingOf(keyNode), mappingOf(itemNode)];
  const entriesName = children[0]?.element.name ?? "";
  return {
    type: arrow.map(key.type, item.type),
    storage: arrow.map(key.storage, item.storage),
    convert: (value) =>
      ((value as Record<string, Record<string, unknown>[]>)[entriesName] ?? []).map((entry) => [
        converted(key, entry[keyNode.element.name]),
        converted(item, entry[itemNode.element.name]),
      ]),
  };
}

function leafMapping(element: SchemaElement): Mapping {
  const { type, logical_type: logical } = element;
  const legacy = element.converted_type ?? "";
  const kind = logical?.type ?? legacy.replace(/_(MILLIS|MICROS)$/, "");
  const unit = UNITS[logical && "unit" in logical ? logical.unit : legacy.endsWith("MILLIS") ? "MILLIS" : "MICROS"];
  const integers = type === "INT32" ? arrow.int32() : arrow.int64();
  switch (kind) {
    case "NULL":
      return same(arrow.nullType());
    case "DATE":
      return { type: arrow.dateDay(), storage: integers };
    case "TIME":
      return { type: arrow.time(unit), storage: integers };
    case "TIMESTAMP": {
      const zone = logical?.type === "TIMESTAMP" && logical.isAdjustedToUTC ? "UTC" : null;
      return { type: arrow.timestamp(unit, zone), storage: integers };
    }
    case "DECIMAL": {
      const { precision = 38, scale = 0 } = logical?.type === "DECIMAL" ? logical : element;
      return same(arrow.decimal(precision, scale, precision > 38 ? 256 : 128), unscaled);
    }
    case "FLOAT16":
      return same(arrow.float32());
    case "STRING":
    case "UTF8":
    case "UUID":
    case "JSON":
      return same(arrow.utf8());
    case "ENUM":
      return same(arrow.utf8(), (bytes) => Buffer.from(bytes as Uint8Array).toString());
    default:
      return physicalMapping(element);
  }
}

function physicalMapping({ name, type, type_length = 0, logical_type, converted_type }: SchemaElement): Mapping {
  switch (type) {
    case "BOOLEAN":
      return same(arrow.bool());
    case "INT32":
    case "INT64": {
      const [, unsigned, bits = type.slice(3)] = /^(U?)INT_(\d+)$/.exec(converted_type ?? "") ?? [];
      const { bitWidth, isSigned } =
        logical_type?.type === "INTEGER" ? logical_type : { bitWidth: Number(bits), isSigned: !unsigned };
      return same(arrow.int(bitWidth as arrow.IntBitWidth, isSigned));
    }
    case "INT96": {
      // Spark writes these in microseconds, and with years such as 9999 that 64 bits of nanoseconds cannot reach.
      const convert = (nanos: unknown): bigint => {
        if ((nanos as bigint) % 1000n === 0n) return (nanos as bigint) / 1000n;
        throw failure(
          "BAD_VALUE",
          `column "${name}" has nanoseconds in the old type INT96, which edata does not read`,
          {
            hint: "Save it with the type TIMESTAMP, as pyarrow and DuckDB do by default.",
          },
        );
      };
      return { type: arrow.timestamp(UNITS.MICROS), storage: arrow.int64(), convert };
    }
    case "FLOAT":
      return same(arrow.float32());
    case "DOUBLE":
      return same(arrow.float64());
    case "FIXED_LEN_BYTE_ARRAY":
      return same(arrow.fixedSizeBinary(type_length));
    default:
      return same(arrow.binary());
  }
}

function unscaled(value: unknown): bigint {
  if (!(value instanceof Uint8Array)) return BigInt(value as number | bigint);
  return BigInt.asIntN(8 * value.length, BigInt(`0x0${value.toHex()}`));
}
