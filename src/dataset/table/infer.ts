import * as arrow from "@uwdata/flechette";
import { failure } from "../../base/errors.ts";
import { getOwn, isPlainObject } from "../../base/json.ts";
import { isTypedArray } from "../typed-arrays.ts";
import { columnOfBatches, readOptions } from "./batch.ts";
import { WideDecimal, withoutWideDecimal } from "./exact-cells.ts";
import { BATCH_ROWS } from "./plain.ts";

const A_DAY_MS = 86_400_000;

const TYPED_COLUMNS: Record<string, () => arrow.DataType> = {
  Int8Array: arrow.int8,
  Int16Array: arrow.int16,
  Int32Array: arrow.int32,
  BigInt64Array: arrow.int64,
  Uint8Array: arrow.uint8,
  Uint16Array: arrow.uint16,
  Uint32Array: arrow.uint32,
  BigUint64Array: arrow.uint64,
  Float32Array: arrow.float32,
  Float64Array: arrow.float64,
};

/**
 * A column of JavaScript values; `undefined` becomes null. A typed array keeps its type.
 * The type is part of a table's hash, so the rules are ours and frozen, not those of the Arrow library of the day.
 */
export function columnOfValues(name: string, given: ArrayLike<unknown>): arrow.Column<unknown> {
  const typed = isTypedArray(given) ? TYPED_COLUMNS[given[Symbol.toStringTag]]?.() : undefined;
  if (typed && isTypedArray(given)) {
    const batches = Array.from({ length: Math.ceil(given.length / BATCH_ROWS) }, (_, i) => {
      const values = given.subarray(i * BATCH_ROWS, (i + 1) * BATCH_ROWS);
      return { type: typed, length: values.length, nullCount: 0, values };
    });
    return columnOfBatches(typed, batches);
  }
  const values = Array.from(given, (value) => withoutWideDecimal(value) ?? null);
  const type = inferType(name, values);
  return columnOfType(type, values);
}

/** A column of a plain type from values that fit it. */
export function columnOfType(type: arrow.DataType, values: unknown[]): arrow.Column<unknown> {
  const built = arrow.columnFromArray(values, buildable(type), { ...readOptions(true), maxBatchRows: BATCH_ROWS });
  return columnOfBatches(type, built.data);
}

/** flechette has no builder for the type null inside another. Booleans that are all null have the same counts. */
function buildable(type: arrow.DataType): arrow.DataType {
  if (!("children" in type)) return type;
  const children = type.children.map((child) => ({
    ...child,
    type: child.type.typeId === arrow.Type.Null ? arrow.bool() : buildable(child.type),
  }));
  return { ...type, children } as arrow.DataType;
}

function kindOf(value: unknown): string {
  if (typeof value === "bigint" || value instanceof WideDecimal) return "number";
  if (typeof value === "string") return value.isWellFormed() ? "text" : "text with a lone surrogate";
  if (typeof value !== "object") return typeof value;
  if (value instanceof Date) return Number.isNaN(value.getTime()) ? "invalid date" : "date";
  if (value instanceof Uint8Array) return "bytes";
  if (Array.isArray(value) || isTypedArray(value)) return "list";
  return isPlainObject(value) ? "object" : (value?.constructor?.name ?? "class instance");
}

function inferType(name: string, all: readonly unknown[]): arrow.DataType {
  const values = all.filter((value) => value !== null && value !== undefined);
  if (values.length === 0) return arrow.nullType();
  const kind = kindOf(values[0]);
  const refuse = (what: string, hint: string): never => {
    throw failure("BAD_VALUE", `Column "${name}" holds ${what}`, { hint });
  };
  const odd = all.findIndex((value) => value !== null && value !== undefined && kindOf(value) !== kind);
  if (odd >= 0)
    refuse(`${kind}, but ${kindOf(all[odd])} at index ${odd}`, "Convert its values to one type, or to null.");
  switch (kind) {
    case "number":
      return (
        numberType(values as (number | bigint)[]) ?? refuse("a bigint that no 64-bit type fits", "Store it as text.")
      );
    case "text":
      return arrow.utf8();
    case "boolean":
      return arrow.bool();
    case "bytes":
      return arrow.binary();
    case "date":
      return values.every((date) => Number(date) % A_DAY_MS === 0) ? arrow.dateDay() : arrow.timestamp();
    case "list": {
      const items = (values as Iterable<unknown>[]).flatMap((value) => [...value]);
      return arrow.list(arrow.field("item", inferType(`${name}[]`, items)));
    }
    case "object": {
      const records = values as Record<string, unknown>[];
      const fieldOf = (key: string): arrow.Field => {
        const members = records.map((record) => getOwn(record, key));
        return arrow.field(key, inferType(`${name}.${key}`, members));
      };
      return arrow.struct(keysOf(records).map(fieldOf));
    }
    default:
      return refuse(`a value that a table cannot (${kind})`, "Use numbers, text, booleans, dates, arrays or objects.");
  }
}

function numberType(values: readonly (number | bigint)[]): arrow.DataType | undefined {
  const whole = values.every((n) => typeof n === "bigint" || (Number.isSafeInteger(n) && !Object.is(n, -0)));
  if (!whole) return values.some((n) => typeof n === "bigint") ? undefined : arrow.float64();
  if (values.every((n) => n >= -(2 ** 63) && n < 2 ** 63)) return arrow.int64();
  return values.every((n) => n >= 0 && n < 2 ** 64) ? arrow.uint64() : undefined;
}

/** Every key of the records, in order of first appearance. */
export function keysOf(records: readonly Record<string, unknown>[]): string[] {
  const keys = new Set<string>();
  for (const record of records) for (const key of Object.keys(record)) keys.add(key);
  return [...keys];
}
