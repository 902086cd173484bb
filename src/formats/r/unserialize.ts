// Parses what R's `serialize` writes, in binary or ASCII, as "Serialization Formats" in the manual R Internals
// describes it. It goes through everything that R can save, so that a function or a formula beside a table is no
// obstacle, but it keeps only vectors and lists.
import { isUtf8 } from "node:buffer";
import { Cursor } from "../reading/binary.ts";
import type { ExpansionLimit } from "../reading/reader.ts";
import type { Decode } from "../reading/text.ts";

/** One of R's objects. A symbol is a text, and a pairlist is a list with names. */
export interface RValue {
  kind: "null" | "logical" | "integer" | "double" | "text" | "raw" | "list" | "other";
  /** `null` is NA. The items of a list are RValues, and those of an integer64 are bigints. */
  items: unknown[];
  attributes: Map<string, RValue>;
  /** For the kind "other", what a message calls it. */
  what?: string;
}

const TYPE = {
  symbol: 1,
  pairlist: 2,
  closure: 3,
  environment: 4,
  promise: 5,
  call: 6,
  special: 7,
  builtin: 8,
  characters: 9,
  logical: 10,
  integer: 13,
  double: 14,
  complex: 15,
  text: 16,
  dots: 17,
  list: 19,
  expression: 20,
  bytecode: 21,
  pointer: 22,
  weakReference: 23,
  raw: 24,
  s4: 25,
  compact: 238,
  pairlistWithAttributes: 239,
  callWithAttributes: 240,
  repeatedCode: 243,
  codeToRepeat: 244,
  persistent: 247,
  package: 248,
  namespace: 249,
  null: 254,
  reference: 255,
};
/** These are chains of cells, each with a tag and a value. */
const CHAINS = new Map([
  [TYPE.pairlist, undefined],
  [TYPE.call, "a formula or a call"],
  [TYPE.closure, "a function"],
  [TYPE.promise, "a promise"],
  [TYPE.dots, "a list of arguments"],
]);
/** R's own environments and its marks for a missing value, of which only the type is written. */
const CONSTANTS = [241, 242, 250, 251, 252, 253];
const FLAG = { attributes: 1 << 9, tag: 1 << 10, latin1: 1 << 14, utf8: 1 << 15 };
const INTEGER_NA = -(2 ** 31);
/** NA is the NaN that has this number in its lower half. */
const DOUBLE_NA = 1954n;
const LONG_LENGTH = -1;
const BYTES_PER_ITEM = 8;
const MOST_DEPTH = 1000;

export function textsOf(value: RValue | undefined): string[] {
  return value?.kind === "text" ? value.items.map((item) => String(item ?? "NA")) : [];
}

export function isOfClass(value: Pick<RValue, "attributes">, name: string): boolean {
  return textsOf(value.attributes.get("class")).includes(name);
}

export function membersOf({ kind, items, attributes }: RValue): Map<string, RValue> {
  const names = kind === "list" ? textsOf(attributes.get("names")) : [];
  return new Map(names.slice(0, items.length).map((name, i) => [name, items[i] as RValue]));
}

export function vector(kind: RValue["kind"], items: unknown[], attributes = new Map<string, RValue>()): RValue {
  return { kind, items, attributes };
}

function other(what: string): RValue {
  return { ...vector("other", []), what };
}

/** The numbers and bytes of a file, in one of its two spellings. */
interface Input {
  int32(): number;
  /** So many doubles, as a binary file has them. */
  doubles(count: number): Cursor;
  characters(length: number): Buffer;
  raw(length: number): number[];
}

function binaryInput(cursor: Cursor): Input {
  return {
    int32: () => cursor.int32(),
    doubles: (count) => new Cursor(cursor.bytes(8 * count), cursor.littleEndian),
    characters: (length) => cursor.bytes(length),
    raw: (length) => [...cursor.bytes(length)],
  };
}

const ESCAPES: Record<string, string> = { n: "\n", t: "\t", v: "\v", b: "\b", r: "\r", f: "\f", a: "\x07" };
const HEX_DOUBLE = /^(-?)0x([\da-f])\.?([\da-f]*)p([-+]?\d+)$/i;

/** With `ascii = TRUE`, each number and each text is a line, and `ascii = NA` has the doubles in hexadecimal. */
function asciiInput(cursor: Cursor): Input {
  const line = (): string => cursor.line().trim();
  const number = (text: string): number => {
    const [, sign, whole, fraction = "", exponent] = HEX_DOUBLE.exec(text) ?? [];
    if (whole)
      return (Number(`0x${whole}${fraction}`) / 16 ** fraction.length) * 2 ** Number(exponent) * (sign ? -1 : 1);
    const value = Number(text.replace(/Inf$/, "Infinity"));
    if (text === "" || (Number.isNaN(value) && text !== "NaN")) throw new Error("a number is damaged");
    return value;
  };
  return {
    int32() {
      const text = line();
      return text === "NA" ? INTEGER_NA : number(text);
    },
    doubles(count) {
      cursor.require(count);
      const bytes = Buffer.alloc(8 * count);
      for (let at = 0; at < bytes.length; at += 8) {
        const text = line();
        bytes.writeDoubleLE(text === "NA" ? Number.NaN : number(text), at);
        if (text === "NA") bytes.writeUInt32LE(Number(DOUBLE_NA), at);
      }
      return new Cursor(bytes);
    },
    characters(length) {
      const text = line().replace(/\\(?:([0-7]{1,3})|(.))/g, (_, octal: string | undefined, letter: string) =>
        octal ? String.fromCharCode(Number.parseInt(octal, 8)) : (ESCAPES[letter] ?? letter),
      );
      if (text.length !== length) throw new Error("a text is damaged");
      return Buffer.from(text, "latin1");
    },
    raw: (length) => cursor.list(length, 1, () => number(`0x${line()}`)),
  };
}

export class Unserializer {
  readonly #cursor: Cursor;
  readonly #input: Input;
  readonly #isAscii: boolean;
  readonly #limit: ExpansionLimit;
  readonly #decodeNative: Decode;
  readonly #references: RValue[] = [];
  #depth = 0;

  constructor(cursor: Cursor, limit: ExpansionLimit, decoderFor: (encoding: string | undefined) => Decode) {
    this.#cursor = cursor;
    this.#limit = limit;
    this.#isAscii = cursor.accept("A\n") || cursor.accept("A\r\n");
    cursor.littleEndian = cursor.accept("B\n");
    if (!this.#isAscii && !cursor.littleEndian && !cursor.accept("X\n")) {
      throw new Error("it does not start as R's files do");
    }
    const input = this.#isAscii ? asciiInput(cursor) : binaryInput(cursor);
    this.#input = input;
    // The other two are the versions of R that wrote it and that can read it.
    const [version] = [input.int32(), input.int32(), input.int32()];
    const native = version >= 3 ? input.characters(input.int32()).toString("latin1") : "";
    this.#decodeNative = decoderFor(/^(?:CP|windows-)125\d$|^ISO-?8859/i.test(native) ? native : undefined);
  }

  read(flags = this.#input.int32()): RValue {
    if (++this.#depth > MOST_DEPTH) throw new Error("it is nested too deep");
    const value = this.#value(flags);
    this.#depth--;
    return value;
  }

  #value(flags: number): RValue {
    const input = this.#input;
    const type = flags & 0xff;
    if (CHAINS.has(type)) return this.#chain(flags);
    if (CONSTANTS.includes(type)) return other("an environment");
    switch (type) {
      case TYPE.null:
        return vector("null", []);
      case TYPE.reference: {
        const value = this.#references[(flags >>> 8 || input.int32()) - 1];
        if (!value) throw new Error("it refers to something that is not there");
        return value;
      }
      case TYPE.symbol:
        return this.#remember(vector("text", [this.#characters()]));
      case TYPE.environment: {
        const environment = this.#remember(other("an environment"));
        // Whether it is locked; then its parent, its variables in two forms, and its attributes.
        input.int32();
        this.#list(4, () => this.read());
        return environment;
      }
      case TYPE.persistent:
      case TYPE.package:
      case TYPE.namespace:
        input.int32();
        this.#list(input.int32(), () => this.#characters());
        return this.#remember(other("an environment"));
      case TYPE.compact:
        return this.#compact();
      case TYPE.double:
        return this.#doubles(flags);
      default:
        return { ...this.#content(type), attributes: this.#attributes(flags) };
    }
  }

  /** Reads a value of one of the types whose attributes follow it. */
  #content(type: number): RValue {
    const input = this.#input;
    const integers = (): (number | null)[] =>
      this.#list(this.#length(), () => {
        const value = input.int32();
        return value === INTEGER_NA ? null : value;
      });
    switch (type) {
      case TYPE.logical:
        return vector(
          "logical",
          integers().map((code) => (code === null ? null : code !== 0)),
        );
      case TYPE.integer:
        return vector("integer", integers());
      case TYPE.text:
        return vector(
          "text",
          this.#list(this.#length(), () => this.#characters()),
        );
      case TYPE.list:
      case TYPE.expression: {
        const items = this.#list(this.#length(), () => this.read());
        return type === TYPE.list ? vector("list", items) : other("an expression");
      }
      case TYPE.raw:
        return vector("raw", input.raw(this.#length()));
      case TYPE.complex:
        input.doubles(2 * this.#length());
        return other("complex numbers");
      case TYPE.special:
      case TYPE.builtin:
        input.characters(input.int32());
        return other("a function");
      case TYPE.bytecode:
        // How many pieces of code it repeats.
        input.int32();
        this.#skipBytecode();
        return other("a function");
      case TYPE.pointer:
      case TYPE.weakReference: {
        const pointer = this.#remember(other("a pointer"));
        if (type === TYPE.pointer) this.#list(2, () => this.read());
        return pointer;
      }
      case TYPE.s4:
        return other("an S4 object");
      default:
        throw new Error(`it has a value of the unknown type ${type}`);
    }
  }

  #skipBytecode(): void {
    this.read();
    this.#list(this.#input.int32(), () => {
      const type = this.#input.int32();
      if (type === TYPE.bytecode) this.#skipBytecode();
      else this.#skipCode(type);
    });
  }

  /** Inside bytecode, a call has a form of its own. The loop goes along its arguments. */
  #skipCode(firstType: number): void {
    const input = this.#input;
    for (let type = firstType; ; type = input.int32()) {
      // Each of these two has its number among the repeated pieces.
      if (type === TYPE.repeatedCode || type === TYPE.codeToRepeat) input.int32();
      if (type === TYPE.repeatedCode) return;
      if (type === TYPE.codeToRepeat) type = input.int32();
      const hasAttributes = type === TYPE.callWithAttributes || type === TYPE.pairlistWithAttributes;
      if (hasAttributes) this.read();
      // This is the tag of a cell, or else the whole of any other value.
      this.read();
      if (!hasAttributes && type !== TYPE.call && type !== TYPE.pairlist) return;
      this.#skipCode(input.int32());
    }
  }

  /** Only the attributes, which come last, say whether the bytes are doubles or the integers of the package bit64. */
  #doubles(flags: number): RValue {
    const length = this.#length();
    const numbers = this.#input.doubles(length);
    const attributes = this.#attributes(flags);
    if (isOfClass({ attributes }, "integer64")) {
      if (this.#isAscii) return other("integer64, of which an ASCII save loses digits");
      const integers = numbers.list(length, 8, () => numbers.int64());
      const items = integers.map((integer) => (integer === -(2n ** 63n) ? null : integer));
      return vector("integer", items, attributes);
    }
    const items = numbers.list(length, 8, () => {
      const float = numbers.float64();
      if (!Number.isNaN(float)) return float;
      numbers.position -= 8;
      return BigInt.asUintN(32, numbers.int64()) === DOUBLE_NA ? null : Number.NaN;
    });
    return vector("double", items, attributes);
  }

  /** In either spelling, an item takes at least two bytes. */
  #list<T>(count: number, read: () => T): T[] {
    return this.#cursor.list(count, 2, read);
  }

  #length(): number {
    const input = this.#input;
    const length = input.int32();
    return length === LONG_LENGTH ? input.int32() * 2 ** 32 + (input.int32() >>> 0) : length;
  }

  #characters(): string | null {
    const flags = this.#input.int32();
    if ((flags & 0xff) !== TYPE.characters) throw new Error("a text is damaged");
    const length = this.#input.int32();
    if (length === -1) return null;
    const bytes = this.#input.characters(length);
    if (flags & FLAG.utf8 && isUtf8(bytes)) return bytes.toString("utf8");
    return flags & FLAG.latin1 ? new TextDecoder("windows-1252").decode(bytes) : this.#decodeNative(bytes);
  }

  #remember(value: RValue): RValue {
    this.#references.push(value);
    return value;
  }

  #attributes(flags: number): Map<string, RValue> {
    return flags & FLAG.attributes ? membersOf(this.read()) : new Map();
  }

  #chain(firstFlags: number): RValue {
    const names: unknown[] = [];
    const items: RValue[] = [];
    let flags = firstFlags;
    for (; CHAINS.has(flags & 0xff); flags = this.#input.int32()) {
      this.#attributes(flags);
      names.push(flags & FLAG.tag ? this.read().items[0] : "");
      items.push(this.read());
    }
    const last = this.read(flags);
    if (last.kind !== "null") items.push(last);
    const what = CHAINS.get(firstFlags & 0xff);
    return what ? other(what) : vector("list", items, new Map([["names", vector("text", names)]]));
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
    if (inner && form?.startsWith("wrap_")) return { ...inner, attributes };
    if (inner && form === "deferred_string") {
      const texts = inner.items.map((item) => asCharacter(item, inner.kind));
      return vector("text", texts, attributes);
    }
    return other(`a vector in the form "${form}"`);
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
