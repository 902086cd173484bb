// Spells the values of a VARIANT column as JSON, by Parquet's VariantEncoding.md and VariantShredding.md. The library
// can decode them too, but it rounds decimals, and gives times and shredded decimals as bare counts.
import * as arrow from "@uwdata/flechette";
import type { SchemaTree } from "hyparquet";
import { decimalText } from "../../dataset/table/exact-cells.ts";
import { Cursor } from "../reading/binary.ts";
import { exactCells, jsonText, Spelled } from "../values.ts";

/** A value as the file has it: encoded in bytes, shredded into typed columns, or for an object, partly each. */
interface Stored {
  metadata?: Uint8Array;
  value?: Uint8Array | null;
  typed_value?: unknown;
}

/** The type of a shredded column, and what makes the library's values that type's. */
type LeafOf = (node: SchemaTree) => { type: arrow.DataType; convert?: ((value: unknown) => unknown) | undefined };

const BASIC_TYPE = { primitive: 0, shortText: 1, object: 2, array: 3 };
const { MICROSECOND, NANOSECOND } = arrow.TimeUnit;

/** `null` for a variant that holds null. */
export function variantText(stored: Stored, node: SchemaTree, leafOf: LeafOf): string | null {
  const keys = keysIn(cursorOf(stored.metadata));
  const childOf = ({ children }: SchemaTree) => children.find(({ element }) => element.name === "typed_value");
  /** `undefined` stands for a member that an object lacks. */
  const assembled = (each: Stored | null | undefined, group: SchemaTree): unknown => {
    const encoded = each?.value ? decoded(cursorOf(each.value), keys) : undefined;
    const [shredded, typed] = [each?.typed_value, childOf(group)];
    if (shredded === null || shredded === undefined || !typed) return encoded;
    if (typed.children.length === 0) {
      const { type, convert } = leafOf(typed);
      return spelled(type, convert ? convert(shredded) : shredded);
    }
    const item = typed.children[0]?.children[0];
    if (Array.isArray(shredded) && item) return shredded.map((element) => assembled(element, item));
    const members = new Map(encoded instanceof Map ? encoded : []);
    for (const field of typed.children) {
      const member = assembled((shredded as Record<string, Stored>)[field.element.name], field);
      if (member !== undefined) members.set(field.element.name, member);
    }
    return members;
  };
  const value = assembled(stored, node);
  return value === null || value === undefined ? null : jsonText(value);
}

function cursorOf(bytes: Uint8Array = new Uint8Array()): Cursor {
  return new Cursor(Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length));
}

function keysIn(cursor: Cursor): string[] {
  const header = cursor.uint(1);
  if ((header & 0xf) !== 1) throw new Error("a VARIANT has an unknown version");
  const width = (header >> 6) + 1;
  const offsets = cursor.list(cursor.uint(width) + 1, width, () => cursor.uint(width));
  const texts = cursor.bytes(cursor.remaining);
  return offsets.slice(1).map((end, i) => texts.toString("utf8", offsets[i], end));
}

function decoded(cursor: Cursor, keys: readonly string[]): unknown {
  const first = cursor.uint(1);
  const [kind, header] = [first & 3, first >> 2];
  if (kind === BASIC_TYPE.primitive) return primitive(cursor, header);
  if (kind === BASIC_TYPE.shortText) return cursor.bytes(header).toString();
  const isObject = kind === BASIC_TYPE.object;
  const [offsetWidth, idWidth] = [(header & 3) + 1, ((header >> 2) & 3) + 1];
  const count = cursor.uint(header & (isObject ? 0x10 : 0x4) ? 4 : 1);
  const ids = isObject ? cursor.list(count, idWidth, () => cursor.uint(idWidth)) : [];
  const offsets = cursor.list(count + 1, offsetWidth, () => cursor.uint(offsetWidth));
  const bytes = cursor.bytes(offsets.at(-1) ?? 0);
  // The values may lie in any order. Each ends where another starts, so that none can be read as part of two.
  const ends = new Map(offsets.toSorted((a, b) => a - b).map((offset, i, sorted) => [offset, sorted[i + 1]]));
  if (ends.size <= count || ids.some((id) => id >= keys.length)) throw new Error("a VARIANT is damaged");
  const items = offsets.slice(0, -1).map((start) => decoded(new Cursor(bytes.subarray(start, ends.get(start))), keys));
  return isObject ? new Map(ids.map((id, i) => [keys[id], items[i]])) : items;
}

/** By the number of a primitive type. */
const PRIMITIVES: ((cursor: Cursor) => unknown)[] = [
  () => null,
  () => true,
  () => false,
  ...[1, 2, 4, 8].map((width) => (cursor: Cursor) => integer(cursor, width)),
  (cursor) => spelled(arrow.float64(), cursor.float64()),
  ...[4, 8, 16].map((width) => (cursor: Cursor) => spelled(arrow.decimal(38, cursor.uint(1)), integer(cursor, width))),
  (cursor) => spelled(arrow.dateDay(), cursor.int32()),
  (cursor) => spelled(arrow.timestamp(MICROSECOND, "UTC"), cursor.int64()),
  (cursor) => spelled(arrow.timestamp(MICROSECOND), cursor.int64()),
  (cursor) => spelled(arrow.float32(), cursor.float32()),
  (cursor) => cursor.bytes(cursor.uint(4)),
  (cursor) => cursor.bytes(cursor.uint(4)).toString(),
  (cursor) => spelled(arrow.time(MICROSECOND), cursor.int64()),
  (cursor) => spelled(arrow.timestamp(NANOSECOND, "UTC"), cursor.int64()),
  (cursor) => spelled(arrow.timestamp(NANOSECOND), cursor.int64()),
  (cursor) => [4, 2, 2, 2, 6].map((width) => cursor.bytes(width).toHex()).join("-"),
];

function primitive(cursor: Cursor, type: number): unknown {
  const read = PRIMITIVES[type];
  if (!read) throw new Error(`a VARIANT has a value of the unknown type ${type}`);
  return read(cursor);
}

function integer(cursor: Cursor, width: number): bigint {
  const unsigned = cursor.bytes(width).reduceRight((sum, byte) => (sum << 8n) | BigInt(byte), 0n);
  return BigInt.asIntN(8 * width, unsigned);
}

const COUNTED_TYPES: number[] = [arrow.Type.Date, arrow.Type.Time, arrow.Type.Timestamp];

/** A value as Arrow stores it, made ready for JSON, which has no word for NaN or infinity. */
function spelled(type: arrow.DataType, value: unknown): unknown {
  if (type.typeId === arrow.Type.Decimal) return new Spelled("number", decimalText(value as bigint, type.scale));
  if (!COUNTED_TYPES.includes(type.typeId))
    return typeof value === "number" && !Number.isFinite(value) ? String(value) : value;
  const values = BigInt64Array.of(BigInt(value as number | bigint));
  return exactCells(type, { type, length: 1, nullCount: 0, values })(0);
}
