import * as arrow from "@uwdata/flechette";
import { type DataType, IntervalUnit, TimeUnit } from "@uwdata/flechette";
import { failure } from "../../base/errors.ts";
import { c, destroy, type Handle, takeString } from "./api.ts";

/** The values of `duckdb_type` that are looked for by name. */
export const TypeId = {
  boolean: 1,
  bigint: 5,
  double: 11,
  hugeint: 16,
  varchar: 17,
  decimal: 19,
  enum: 23,
  list: 24,
  struct: 25,
  map: 26,
  array: 33,
} as const;

/** The Arrow type that DuckDB exports for each `duckdb_type` that has no parameters. */
const SIMPLE_TYPES: Record<number, DataType> = {
  1: arrow.bool(),
  2: arrow.int8(),
  3: arrow.int16(),
  4: arrow.int32(),
  5: arrow.int64(),
  6: arrow.uint8(),
  7: arrow.uint16(),
  8: arrow.uint32(),
  9: arrow.uint64(),
  10: arrow.float32(),
  11: arrow.float64(),
  12: arrow.timestamp(TimeUnit.MICROSECOND),
  13: arrow.dateDay(),
  14: arrow.timeMicrosecond(),
  15: arrow.interval(IntervalUnit.MONTH_DAY_NANO),
  16: arrow.decimal(38, 0),
  17: arrow.utf8(),
  18: arrow.binary(),
  20: arrow.timestamp(TimeUnit.SECOND),
  21: arrow.timestamp(TimeUnit.MILLISECOND),
  22: arrow.timestamp(TimeUnit.NANOSECOND),
  // A UUID
  27: arrow.utf8(),
  31: arrow.timestamp(TimeUnit.MICROSECOND, "UTC"),
  36: arrow.nullType(),
  39: arrow.timeNanosecond(),
};

/** A table has no type that holds these without loss. */
const REFUSED_TYPES: Record<number, string> = {
  28: "UNION",
  29: "BIT",
  30: "TIME WITH TIME ZONE",
  32: "UHUGEINT",
  35: "BIGNUM",
  40: "GEOMETRY",
  41: "VARIANT",
};

/** The Arrow type in which DuckDB exports a column of a logical type, which this destroys. */
export function takeArrowType(logical: Handle, column: string): DataType {
  try {
    return arrowTypeOf(logical, column);
  } finally {
    destroy(c.duckdb_destroy_logical_type, logical);
  }
}

function arrowTypeOf(logical: Handle, column: string): DataType {
  const id = c.duckdb_get_type_id(logical);
  const inner = (child: Handle): DataType => takeArrowType(child, column);
  switch (id) {
    case TypeId.decimal:
      return arrow.decimal(c.duckdb_decimal_width(logical), c.duckdb_decimal_scale(logical));
    case TypeId.enum:
      return arrow.dictionary(arrow.utf8(), SIMPLE_TYPES[c.duckdb_enum_internal_type(logical)] as arrow.IntType);
    case TypeId.list:
      return arrow.list(inner(c.duckdb_list_type_child_type(logical)));
    case TypeId.array: {
      const size = Number(c.duckdb_array_type_array_size(logical));
      return arrow.fixedSizeList(inner(c.duckdb_array_type_child_type(logical)), size);
    }
    case TypeId.map:
      return arrow.map(inner(c.duckdb_map_type_key_type(logical)), inner(c.duckdb_map_type_value_type(logical)));
    case TypeId.struct: {
      const members = Array.from({ length: Number(c.duckdb_struct_type_child_count(logical)) }, (_, i) => {
        // The members of a row such as (1, 2) have no names.
        const name = takeString(c.duckdb_struct_type_child_name(logical, i)) || `v${i + 1}`;
        return arrow.field(name, inner(c.duckdb_struct_type_child_type(logical, i)));
      });
      return arrow.struct(members);
    }
  }
  const simple = SIMPLE_TYPES[id];
  if (simple) return simple;
  const type = REFUSED_TYPES[id] ?? "a type of DuckDB's own";
  throw failure("BAD_VALUE", `Column ${JSON.stringify(column)} of the result has ${type}, which a table cannot hold`, {
    hint: "Cast it to another type, such as VARCHAR.",
  });
}
