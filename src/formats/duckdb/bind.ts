import { failure } from "../../base/errors.ts";
import type { Json, JsonObject } from "../../base/json.ts";
import { c, destroy, type Handle, takeString, toC } from "./api.ts";
import { DuckDbError } from "./error.ts";
import { TypeId } from "./result-types.ts";

/** Gives each `$name` of a prepared statement its value. */
export function bindParams(statement: Handle, params: JsonObject): void {
  const count = Number(c.duckdb_nparams(statement));
  for (let index = 1; index <= count; index++) {
    const name = takeString(c.duckdb_parameter_name(statement, index));
    // DuckDB takes $Year and $year for one param.
    const sameButForCase = (key: string): boolean => key.toLowerCase() === name.toLowerCase();
    const key = Object.hasOwn(params, name) ? name : Object.keys(params).find(sameButForCase);
    if (key === undefined) {
      throw new DuckDbError({ exception_type: "Param", exception_message: `$${name} has no value`, name });
    }
    const value = createValue(params[key] ?? null, name);
    c.duckdb_bind_value(statement, index, value);
    destroy(c.duckdb_destroy_value, value);
  }
}

function createValue(value: Json, name: string): Handle {
  if (value === null) return c.duckdb_create_null_value();
  if (typeof value === "boolean") return c.duckdb_create_bool(value);
  if (typeof value === "string") return c.duckdb_create_varchar_length(toC(value), Buffer.byteLength(value));
  if (typeof value === "number") {
    return Number.isSafeInteger(value) ? c.duckdb_create_int64(BigInt(value)) : c.duckdb_create_double(value);
  }
  const itemTypeId = Array.isArray(value) ? typeIdOfItems(value) : undefined;
  if (!Array.isArray(value) || itemTypeId === undefined) {
    throw failure("BAD_VALUE", `$${name} cannot be bound`, {
      hint: "A param is a number, text, true, false or null, or a list of values of one of those types.",
    });
  }
  const itemType = c.duckdb_create_logical_type(itemTypeId);
  const items = value.map((item) => createValue(item, name));
  // The extra word gives an empty list an address.
  const addresses = BigUint64Array.from([...items, null], (item) => BigInt(item ?? 0));
  const list = c.duckdb_create_list_value(itemType, addresses, items.length);
  for (const item of items) destroy(c.duckdb_destroy_value, item);
  destroy(c.duckdb_destroy_logical_type, itemType);
  return list;
}

function typeIdOfItems(items: readonly Json[]): number | undefined {
  const present = items.filter((item) => item !== null);
  if (present.every((item) => typeof item === "string")) return TypeId.varchar;
  if (present.every((item) => typeof item === "boolean")) return TypeId.boolean;
  if (present.every((item) => Number.isSafeInteger(item))) return TypeId.bigint;
  return present.every((item) => typeof item === "number") ? TypeId.double : undefined;
}
