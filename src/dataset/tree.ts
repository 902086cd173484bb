import type { Table } from "@uwdata/flechette";
import { EasydataError, failure } from "../base/errors.ts";
import { isPlainObject, memberPath } from "../base/json.ts";
import { toPlainTable } from "./table/convert.ts";
import { WideDecimal } from "./table/exact-cells.ts";
import { isTypedArray, TYPED_ARRAYS, type TypedArray } from "./typed-arrays.ts";

/**
 * A value taken apart into what MessagePack carries without loss: null, booleans, ordinary numbers, well-formed
 * strings, and arrays that start with a `Tag`. Both the hash and the file are made from this one tree, so they cannot
 * disagree about a value.
 */
export type Node = null | boolean | number | string | Node[];

export const Tag = {
  array: 0,
  undefined: 1,
  negativeZero: 2,
  bigint: 3,
  utf16: 4,
  date: 5,
  map: 6,
  set: 7,
  object: 8,
  bareObject: 9,
  typedArray: 10,
  table: 11,
} as const;

export const MAX_DEPTH = 500;

/** Listing an array's keys costs a string for each element, so only shorter ones are checked for extra properties. */
const LONGEST_CHECKED_ARRAY = 1 << 16;

const STORABLE =
  "A dataset holds null, undefined, booleans, numbers, bigint, strings, Date, arrays, plain objects, Map, Set, typed arrays and tables.";

/** Takes values apart. Nodes refer by index to the key lists, typed arrays and tables that are collected here. */
export class TreeBuilder {
  readonly shapes: Node[][] = [];
  readonly arrays: TypedArray[] = [];
  readonly tables: Table[] = [];
  readonly #shapeIndex = new Map<string, number>();
  #lastShape: { keys: string[]; index: number } | undefined;
  readonly #ancestors: object[] = [];
  readonly #path: (string | number)[] = [];

  add(attribute: string, value: unknown): Node {
    return this.#member(attribute, value);
  }

  /** Spares the check of a table that is known to be plain. */
  addPlainTable(table: Table): Node {
    return [Tag.table, this.tables.push(table) - 1];
  }

  #member(key: string | number, value: unknown): Node {
    if (value instanceof WideDecimal) return this.#member(key, value.valueOf());
    if (typeof value === "number") return Object.is(value, -0) ? [Tag.negativeZero] : value;
    if (typeof value === "string") return textNode(value);
    if (typeof value === "boolean" || value === null) return value;
    if (value === undefined) return [Tag.undefined];
    if (typeof value === "bigint") return [Tag.bigint, value.toString()];
    this.#path.push(key);
    if (typeof value !== "object") this.#refuse(`it is a ${typeof value}`);
    if (this.#ancestors.includes(value))
      this.#refuse("it contains itself (a cycle)", "Break the cycle, for example with an id.");
    if (this.#ancestors.push(value) > MAX_DEPTH)
      this.#refuse(`it is nested more than ${MAX_DEPTH} deep`, "Flatten it.");
    const node = this.#object(value);
    this.#ancestors.pop();
    this.#path.pop();
    return node;
  }

  #object(value: object): Node {
    const prototype: unknown = Object.getPrototypeOf(value);
    if (isPlainObject(value)) return this.#record(prototype === null ? Tag.bareObject : Tag.object, value);
    if (Array.isArray(value) && prototype === Array.prototype) return this.#array(value);
    if (value instanceof Date && prototype === Date.prototype) return [Tag.date, value.getTime()];
    if (value instanceof Set && prototype === Set.prototype) {
      return [Tag.set, ...[...value].map((item, i) => this.#member(i, item))];
    }
    if (value instanceof Map && prototype === Map.prototype) {
      const entry = ([key, item]: [unknown, unknown], i: number): Node[] => [
        this.#member(i, key),
        this.#member(typeof key === "string" ? key : i, item),
      ];
      return [Tag.map, ...[...value].flatMap(entry)];
    }
    if (
      isTypedArray(value) &&
      (Buffer.isBuffer(value) || prototype === TYPED_ARRAYS[value[Symbol.toStringTag]].prototype)
    ) {
      return [Tag.typedArray, this.arrays.push(value) - 1];
    }
    const table = this.#table(value);
    if (table) return this.addPlainTable(table);
    if (value instanceof Promise) this.#refuse("it is a Promise", "Is an await missing?");
    return this.#refuse(`it is an instance of ${value.constructor?.name || "a class"}`);
  }

  #array(items: readonly unknown[]): Node {
    const node: Node[] = [Tag.array];
    for (let i = 0; i < items.length; i++) {
      if (items[i] === undefined && !(i in items)) this.#refuse(`it has a hole at index ${i}`, "Fill the array first.");
      node.push(this.#member(i, items[i]));
    }
    const extra = items.length <= LONGEST_CHECKED_ARRAY ? Object.keys(items)[items.length] : undefined;
    if (extra !== undefined) this.#refuse(`it is an array with the property "${extra}"`, "Copy it with [...array].");
    return node;
  }

  #record(tag: number, record: Record<string, unknown>): Node {
    const isListed = (symbol: symbol): boolean => Object.prototype.propertyIsEnumerable.call(record, symbol);
    if (Object.getOwnPropertySymbols(record).some(isListed)) this.#refuse("it has a symbol for a key");
    const keys = Object.keys(record);
    const node: Node[] = [tag, this.#shape(keys)];
    for (const key of keys) node.push(this.#member(key, record[key]));
    return node;
  }

  #shape(keys: string[]): number {
    const last = this.#lastShape;
    if (last?.keys.length === keys.length && keys.every((key, i) => key === last.keys[i])) return last.index;
    const signature = JSON.stringify(keys);
    const index = this.#shapeIndex.get(signature) ?? this.shapes.push(keys.map(textNode)) - 1;
    this.#shapeIndex.set(signature, index);
    this.#lastShape = { keys, index };
    return index;
  }

  #table(value: object): Table | undefined {
    try {
      const table = toPlainTable(value);
      if (table?.schema.fields.some(({ name }) => !name.isWellFormed())) {
        throw failure("BAD_VALUE", "A column name has a lone surrogate", { hint: "Rename the column." });
      }
      return table;
    } catch (error) {
      if (!(error instanceof EasydataError)) throw error;
      return this.#refuse(
        error.message.replace(/^./, (first) => first.toLowerCase()),
        error.hint,
      );
    }
  }

  #refuse(why: string, hint = STORABLE): never {
    const [attribute, ...members] = this.#path;
    const path = members.slice(0, 20).map(memberPath).join("") + (members.length > 20 ? "…" : "");
    throw failure("BAD_VALUE", `Cannot store ${attribute}${path}: ${why}`, { hint });
  }
}

function textNode(text: string): Node {
  // msgpackr would take a leading U+FEFF for a byte-order mark, and drop it.
  return text.isWellFormed() && text.charCodeAt(0) !== 0xfeff
    ? text
    : [Tag.utf16, Buffer.from(text, "utf16le").toString("base64")];
}
