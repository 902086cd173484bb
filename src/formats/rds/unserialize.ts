import { Cursor } from "../binary/cursor.ts";
import type { ExpansionLimit } from "../compression/limit.ts";
import type { Decode } from "../reading/text.ts";

/** One of R's vectors. A symbol is a text, and a pairlist is a list with names. */
export interface RValue {
  kind: "null" | "logical" | "integer" | "double" | "text" | "raw" | "list";
  /** `null` is NA. The items of a list are RValues, and those of an integer64 are bigints. */
  items: unknown[];
  attributes: Map<string, RValue>;
}

/** It holds something that is not data, such as a function or an environment. */
export class NotDataError extends Error {}

const TYPE = {
  symbol: 1,
  pairlist: 2,
  call: 6,
  characters: 9,
  logical: 10,
  integer: 13,
  double: 14,
  text: 16,
  list: 19,
  pointer: 22,
  raw: 24,
  compact: 238,
  null: 254,
  reference: 255,
};
const FLAG = { attributes: 1 << 9, tag: 1 << 10, latin1: 1 << 14, utf8: 1 << 15 };
const INTEGER_NA = -(2 ** 31);
const LONG_LENGTH = -1;
const BYTES_PER_ITEM = 8;
const MOST_DEPTH = 200;

export function textsOf(value: RValue | undefined): string[] {
  return value?.kind === "text" ? value.items.map((item) => String(item ?? "")) : [];
}

export function isOfClass(value: Pick<RValue, "attributes">, name: string): boolean {
  return textsOf(value.attributes.get("class")).includes(name);
}

function vector(kind: RValue["kind"], items: unknown[], attributes = new Map<string, RValue>()): RValue {
  return { kind, items, attributes };
}

/** Reads what R's `serialize` writes, as "Serialization Formats" in the manual R Internals describes it. */
export class Unserializer {
  readonly #cursor: Cursor;
  readonly #limit: ExpansionLimit;
  readonly #decodeNative: Decode;
  readonly #references: RValue[] = [];
  #depth = 0;

  constructor(cursor: Cursor, limit: ExpansionLimit, decoderFor: (encoding: string | undefined) => Decode) {
    this.#cursor = cursor;
    this.#limit = limit;
    if (cursor.accept("A\n") || cursor.accept("A\r\n")) throw new NotDataError("it was saved with ascii = TRUE");
    cursor.littleEndian = cursor.accept("B\n");
    if (!cursor.littleEndian && !cursor.accept("X\n")) throw new Error("it does not start as R's files do");
    const version = cursor.int32();
    // The versions of R that wrote it and that can read it.
    cursor.skip(8);
    const native = version >= 3 ? cursor.ascii(cursor.int32()) : "";
    this.#decodeNative = decoderFor(/^(?:CP|windows-)125\d$|^ISO-?8859/i.test(native) ? native : undefined);
  }

  read(flags = this.#cursor.int32()): RValue {
    if (++this.#depth > MOST_DEPTH) throw new Error("it is nested too deep");
    const value = this.#value(flags);
    this.#depth--;
    return value;
  }

  #value(flags: number): RValue {
    const cursor = this.#cursor;
    const type = flags & 0xff;
    switch (type) {
      case TYPE.null:
        return vector("null", []);
      case TYPE.reference: {
        const value = this.#references[(flags >>> 8 || cursor.int32()) - 1];
        if (!value) throw new Error("it refers to something that is not there");
        return value;
      }
      case TYPE.symbol:
        return this.#remember(vector("text", [this.#characters()]));
      case TYPE.pairlist:
      case TYPE.call:
        return this.#pairlist(flags);
      case TYPE.pointer: {
        // data.table and readr leave these among a table's attributes. They mean nothing once saved.
        const pointer = this.#remember(vector("null", []));
        this.read();
        this.read();
        this.#attributes(flags);
        return pointer;
      }
      case TYPE.compact:
        return this.#compact();
      case TYPE.double:
        return this.#doubles(flags);
      default: {
        const { kind, items } = this.#items(type);
        return vector(kind, items, this.#attributes(flags));
      }
    }
  }

  #items(type: number): Pick<RValue, "kind" | "items"> {
    const cursor = this.#cursor;
    const integer = (): number | null => {
      const value = cursor.int32();
      return value === INTEGER_NA ? null : value;
    };
    switch (type) {
      case TYPE.logical: {
        const codes = cursor.list(this.#length(), 4, integer);
        return { kind: "logical", items: codes.map((code) => (code === null ? null : code !== 0)) };
      }
      case TYPE.integer:
        return { kind: "integer", items: cursor.list(this.#length(), 4, integer) };
      case TYPE.text:
        return { kind: "text", items: cursor.list(this.#length(), 8, () => this.#characters()) };
      case TYPE.list:
        return { kind: "list", items: cursor.list(this.#length(), 4, () => this.read()) };
      case TYPE.raw:
        return { kind: "raw", items: [...cursor.bytes(this.#length())] };
      default:
        throw new NotDataError("it holds something other than vectors, lists and data frames");
    }
  }

  /** Only the attributes, which come last, say whether the bytes are doubles or the integers of the package bit64. */
  #doubles(flags: number): RValue {
    const length = this.#length();
    const numbers = new Cursor(this.#cursor.bytes(8 * length), this.#cursor.littleEndian);
    const attributes = this.#attributes(flags);
    if (isOfClass({ attributes }, "integer64")) {
      const integers = numbers.list(length, 8, () => numbers.int64());
      const items = integers.map((integer) => (integer === -(2n ** 63n) ? null : integer));
      return vector("integer", items, attributes);
    }
    const floats = numbers.list(length, 8, () => numbers.float64());
    const items = floats.map((float) => (Number.isNaN(float) ? null : float));
    return vector("double", items, attributes);
  }

  #length(): number {
    const cursor = this.#cursor;
    const length = cursor.int32();
    return length === LONG_LENGTH ? cursor.uint(4) * 2 ** 32 + cursor.uint(4) : length;
  }

  #characters(): string | null {
    const flags = this.#cursor.int32();
    if ((flags & 0xff) !== TYPE.characters) throw new Error("a text is damaged");
    const length = this.#cursor.int32();
    if (length === -1) return null;
    const bytes = this.#cursor.bytes(length);
    if (flags & FLAG.utf8) return bytes.toString("utf8");
    return flags & FLAG.latin1 ? new TextDecoder("windows-1252").decode(bytes) : this.#decodeNative(bytes);
  }

  #remember(value: RValue): RValue {
    this.#references.push(value);
    return value;
  }

  #attributes(flags: number): Map<string, RValue> {
    return flags & FLAG.attributes ? membersOf(this.read()) : new Map();
  }

  #pairlist(firstFlags: number): RValue {
    const names: unknown[] = [];
    const items: RValue[] = [];
    let flags = firstFlags;
    for (; (flags & 0xff) === TYPE.pairlist || (flags & 0xff) === TYPE.call; flags = this.#cursor.int32()) {
      this.#attributes(flags);
      names.push(flags & FLAG.tag ? this.read().items[0] : "");
      items.push(this.read());
    }
    const last = this.read(flags);
    if (last.kind !== "null") items.push(last);
    return vector("list", items, new Map([["names", vector("text", names)]]));
  }

  /** R keeps some vectors in a short form, such as 1:1000 or a vector that it knows to be sorted. */
  #compact(): RValue {
    const [form] = textsOf(this.read().items[0] as RValue | undefined);
    const state = this.read();
    const attributes = membersOf(this.read());
    if (form === "compact_intseq" || form === "compact_realseq") {
      const [length = 0, first = 0, step = 1] = state.items as number[];
      this.#limit.spend(BYTES_PER_ITEM * length);
      const items = Array.from({ length }, (_, i) => first + i * step);
      return vector(form === "compact_intseq" ? "integer" : "double", items, attributes);
    }
    const inner = state.items[0] as RValue | undefined;
    if (inner && form?.startsWith("wrap_")) return vector(inner.kind, inner.items, attributes);
    if (inner && form === "deferred_string") {
      const texts = inner.items.map((item) => asCharacter(item, inner.kind));
      return vector("text", texts, attributes);
    }
    throw new NotDataError(`it holds a vector in the form "${form}"`);
  }
}

/** R spells a double with 15 digits, and with an exponent wherever that is shorter. */
function asCharacter(item: unknown, kind: RValue["kind"]): string | null {
  if (item === null || kind === "integer") return item === null ? null : String(item);
  const rounded = Number(Number(item).toPrecision(15));
  const withExponent = rounded.toExponential().replace(/e([+-])(\d)$/, (_, sign, digit) => `e${sign}0${digit}`);
  const plain = String(rounded).replace("Infinity", "Inf");
  return withExponent.length < plain.length || plain.includes("e") ? withExponent : plain;
}

export function membersOf({ kind, items, attributes }: RValue): Map<string, RValue> {
  const names = kind === "list" ? textsOf(attributes.get("names")) : [];
  return new Map(names.slice(0, items.length).map((name, i) => [name, items[i] as RValue]));
}
