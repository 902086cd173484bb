// Parquet tells where nulls are and where lists start by two small numbers for each value, its levels.
import { type DataType, Type } from "@uwdata/flechette";
import { isNullAt, offsetAt, type RawBatch } from "../../dataset/table/batch.ts";
import { childFields } from "../../dataset/table/types.ts";
import { cannotHold } from "../writer.ts";

/** One of a column's innermost arrays. In a plain batch, its values that are not null are just those that Parquet stores. */
export interface Leaf {
  path: string[];
  type: DataType;
  batch: RawBatch;
  /** How many levels of each kind there are. */
  count: number;
  /** The repetition levels, if there are any, and the definition levels, as a data page starts. */
  levels: Uint8Array[];
}

/** A slot for each value, null and empty list, on the way down a nested column. */
interface Slots {
  /** The row in the current batch, or `ENDED`. */
  rows: number[];
  definitions: number[];
  repetitions: number[];
  mostDefined: number;
  mostRepeated: number;
}

const ENDED = -1;

export function leavesOf(name: string, type: DataType, batch: RawBatch): Leaf[] {
  const { length } = batch;
  if (!batch.children) return [{ path: [name], type, batch, count: length, levels: flatLevels(batch) }];
  const zeros = new Array<number>(length).fill(0);
  const rows = zeros.map((_, row) => row);
  const slots = { rows, definitions: zeros, repetitions: zeros, mostDefined: 0, mostRepeated: 0 };
  return descend({ path: [name], type, batch }, pastNulls(batch, slots));
}

function descend(node: Pick<Leaf, "path" | "type" | "batch">, slots: Slots): Leaf[] {
  const { path, type, batch } = node;
  const children = childFields(type).flatMap((field, i) => {
    const child = batch.children?.[i];
    return child ? { name: field.name, type: field.type, batch: child } : [];
  });
  const [item] = children;
  if (!item) {
    const repetitions = slots.mostRepeated > 0 ? packed(slots.repetitions, slots.mostRepeated) : [];
    const levels = [...repetitions, ...packed(slots.definitions, slots.mostDefined)];
    return [{ ...node, count: slots.rows.length, levels }];
  }
  if (type.typeId === Type.Struct) {
    return children.flatMap((child, i) => {
      // Only the key of a map is not nullable.
      const isNullable = type.children[i]?.nullable ?? true;
      if (!isNullable && child.batch.nullCount > 0) throw cannotHold("parquet", `a map in "${path[0]}" has a null key`);
      return descend({ ...child, path: [...path, child.name] }, isNullable ? pastNulls(child.batch, slots) : slots);
    });
  }
  const items = intoItems(type, batch, slots);
  if (type.typeId === Type.Map) return descend({ ...item, path: [...path, "key_value"] }, items);
  return descend({ ...item, path: [...path, "list", "element"] }, pastNulls(item.batch, items));
}

function pastNulls(batch: RawBatch, slots: Slots): Slots {
  const rows = slots.rows.map((row) => (row === ENDED || isNullAt(batch, row) ? ENDED : row));
  const definitions = slots.definitions.map((level, i) => (rows[i] === ENDED ? level : level + 1));
  return { ...slots, rows, definitions, mostDefined: slots.mostDefined + 1 };
}

function intoItems(type: DataType, batch: RawBatch, slots: Slots): Slots {
  const startOf = (row: number): number =>
    type.typeId === Type.FixedSizeList ? row * type.stride : offsetAt(batch, row);
  const mostRepeated = slots.mostRepeated + 1;
  const items: Slots = { rows: [], definitions: [], repetitions: [], mostDefined: slots.mostDefined + 1, mostRepeated };
  const add = (row: number, definition: number, repetition: number): void => {
    items.rows.push(row);
    items.definitions.push(definition);
    items.repetitions.push(repetition);
  };
  for (const [i, row] of slots.rows.entries()) {
    const [definition = 0, repetition = 0] = [slots.definitions[i], slots.repetitions[i]];
    const [start, end] = row === ENDED ? [0, 0] : [startOf(row), startOf(row + 1)];
    if (start === end) add(ENDED, definition, repetition);
    for (let at = start; at < end; at++) add(at, definition + 1, at === start ? repetition : mostRepeated);
  }
  return items;
}

/** Arrow's validity bits are the definition levels of a flat column as they are. */
function flatLevels({ type, length, nullCount, validity }: RawBatch): Uint8Array[] {
  if (type.typeId === Type.Null) return run(2 * length, Uint8Array.of(0));
  if (nullCount === 0 || !validity) return run(2 * length, Uint8Array.of(1));
  const groups = Math.ceil(length / 8);
  return run(2 * groups + 1, validity.subarray(0, groups));
}

export function packed(levels: readonly number[], most: number): Uint8Array[] {
  const width = 32 - Math.clz32(most);
  const groups = Math.ceil(levels.length / 8);
  const bytes = new Uint8Array(groups * width);
  for (let i = 0; i < levels.length; i++) {
    const bit = i * width;
    for (let bits = (levels[i] ?? 0) << (bit & 7), at = bit >>> 3; bits > 0; bits >>= 8, at++) {
      bytes[at] = (bytes[at] ?? 0) | bits;
    }
  }
  return run(2 * groups + 1, bytes);
}

/**
 * One run of the hybrid encoding, after its length in bytes. An even header is twice the count of one repeated value,
 * and an odd one is twice the count of groups of eight packed values, plus one.
 */
function run(header: number, content: Uint8Array): Uint8Array[] {
  const varint: number[] = [];
  for (let rest = header; rest > 0; rest >>>= 7) varint.push((rest & 0x7f) | (rest > 0x7f ? 0x80 : 0));
  const length = new Uint8Array(Uint32Array.of(varint.length + content.length).buffer);
  return [length, Uint8Array.from(varint), content];
}
