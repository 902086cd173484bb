// Reads R's .rds and .RData: decompresses the file, parses R's serialization, and makes a plain value of the result.
import { createReadStream, statSync } from "node:fs";
import { pipeline } from "node:stream";
import { createGunzip, createZstdDecompress } from "node:zlib";
import { bool, type Column, type DataType, float64, int64, type Table, utf8 } from "@uwdata/flechette";
import { columnOfType } from "../dataset/table/infer.ts";
import type { NamedColumn } from "../dataset/table/plain.ts";
import { inRowOrder } from "./npy.ts";
import { Cursor, chooseTable, eachFile, momentColumn, tableOfColumns, wholeFile } from "./reading/binary.ts";
import { OpenFile } from "./reading/open-file.ts";
import { badInput, ExpansionLimit, type InputFile } from "./reading/reader.ts";
import { type Decode, textDecoder } from "./reading/text.ts";
import { A_DAY_MS, columnOrText } from "./values.ts";

/** What `save` puts before the list of its objects. */
const WORKSPACE_MARKS = ["RDX2\n", "RDX3\n", "RDA2\n", "RDA3\n"];
const chunkSize = 1 << 18;

/** Reads what `saveRDS` and `save` write. The reader is our own, because the libraries for them are native ones. */
export const readRds = eachFile("R data", async (file, reading) => {
  const limit = new ExpansionLimit(file, statSync(file.path).size);
  const cursor = new Cursor(await unpacked(file, limit));
  const isWorkspace = WORKSPACE_MARKS.some((mark) => cursor.accept(mark));
  try {
    const value = new Unserializer(cursor, limit, (encoding) => textDecoder(file, reading, encoding)).read();
    if (!isWorkspace && reading.options.table === undefined) return plainValue(value, limit);
    const objects = [...membersOf(value)];
    const frames = objects.filter(([, object]) => isOfClass(object, "data.frame"));
    const names = new Set([...frames, ...objects].map(([name]) => name));
    const chosen = membersOf(value).get(chooseTable(file, [...names], reading));
    return chosen && plainValue(chosen, limit);
  } catch (error) {
    if (!(error instanceof NotDataError)) throw error;
    const load = isWorkspace ? 'get(load("in.rda"))' : 'readRDS("in.rds")';
    throw badInput(file, error.message, { hint: `Convert its table: Rscript -e 'write.csv(${load}, "out.csv")'` });
  }
});

/** R compresses these files by default, and their names do not say so. */
async function unpacked(file: InputFile, limit: ExpansionLimit): Promise<Buffer> {
  const stream = await decompressed(file);
  if (!stream) return wholeFile(file);
  const chunks: Buffer[] = [];
  for await (const chunk of stream) {
    limit.spend(chunk.length);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

async function decompressed(file: InputFile): Promise<AsyncIterable<Buffer> | undefined> {
  using open = new OpenFile(file);
  const start = open.read(0, 2).toString("hex");
  if (start === "425a") return (await import("./compression/bzip2.ts")).bunzip2(file.path);
  if (start === "fd37") return (await import("./compression/xz.ts")).unxz(file.path);
  const createDecoder = { "1f8b": createGunzip, "28b5": createZstdDecompress }[start];
  // An error reaches the caller through the iteration, so the callback has nothing to do.
  return createDecoder && pipeline(createReadStream(file.path), createDecoder({ chunkSize }), () => {});
}

const TYPES: Partial<Record<RValue["kind"], DataType>> = {
  logical: bool(),
  integer: int64(),
  double: float64(),
  text: utf8(),
};

/** A data frame is a table, a matrix of numbers is `{ shape, data }`, a list with names an object, the rest arrays. */
function plainValue(value: RValue, limit: ExpansionLimit): unknown {
  const { kind, items, attributes } = value;
  if (kind === "null") return null;
  if (kind === "raw") return Uint8Array.from(items as number[]);
  if (isOfClass(value, "data.frame")) return tableOf(value, limit);
  if (kind === "list") {
    const members = membersOf(value);
    const isObject = items.length > 0 && members.size === items.length && !members.has("");
    if (!isObject) return items.map((item) => plainValue(item as RValue, limit));
    return Object.fromEntries([...members].map(([name, member]) => [name, plainValue(member, limit)]));
  }
  const shape = attributes.get("dim")?.items.map(Number) ?? [];
  if (shape.length < 2) return [...columnOf("", value, limit)];
  if (kind === "text") throw new NotDataError("it holds a matrix of texts");
  if (shape.reduce((product, length) => product * length) !== items.length) throw new Error("a matrix is damaged");
  const numbers = Float64Array.from(items, (item) => Number(item ?? Number.NaN));
  return { shape, data: inRowOrder(numbers, shape) };
}

function tableOf(frame: RValue, limit: ExpansionLimit): Table {
  const names = textsOf(frame.attributes.get("names"));
  const columns = frame.items.map((item, i): NamedColumn => {
    const name = names[i] ?? "";
    return [name, columnOf(name, item as RValue, limit)];
  });
  // Row names that are texts are data. They get a column without a name, as in the CSV that R writes.
  const rowNames = frame.attributes.get("row.names");
  const areNames = rowNames?.kind === "text" && rowNames.items.some((name, i) => name !== String(i + 1));
  if (areNames) columns.unshift(["", columnOf("", rowNames, limit)]);
  const uneven = columns.find(([, { length }]) => length !== columns[0]?.[1].length);
  if (uneven) throw new NotDataError(`its column "${uneven[0]}" is not as long as the first`);
  return tableOfColumns(columns);
}

function columnOf(name: string, value: RValue, limit: ExpansionLimit): Column<unknown> {
  const { kind, items, attributes } = value;
  const numbers = items as (number | null)[];
  if (isOfClass(value, "factor")) {
    const levels = attributes.get("levels")?.items as (string | null)[] | undefined;
    const texts = numbers.map((code) => levels?.[(code ?? 0) - 1] ?? null);
    limit.spend(texts.reduce((sum, text) => sum + (text?.length ?? 0), 0));
    return columnOfType(utf8(), texts);
  }
  if (isOfClass(value, "Date")) return momentColumn(numbers, "date", (days) => Math.floor(days) * A_DAY_MS);
  if (isOfClass(value, "POSIXct")) return momentColumn(numbers, "timestamp", (seconds) => seconds * 1000);
  const type = TYPES[kind];
  if (type) return columnOfType(type, items);
  if (kind !== "list" || isOfClass(value, "data.frame") || isOfClass(value, "POSIXlt")) {
    throw new NotDataError(`its column "${name}" is not a plain vector or list`);
  }
  const cells = items.map((item) => plainValue(item as RValue, limit));
  return columnOrText(name, cells);
}

/** One of R's vectors. A symbol is a text, and a pairlist is a list with names. */
interface RValue {
  kind: "null" | "logical" | "integer" | "double" | "text" | "raw" | "list";
  /** `null` is NA. The items of a list are RValues, and those of an integer64 are bigints. */
  items: unknown[];
  attributes: Map<string, RValue>;
}

/** It holds something that is not data, such as a function or an environment. */
class NotDataError extends Error {}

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

function textsOf(value: RValue | undefined): string[] {
  return value?.kind === "text" ? value.items.map((item) => String(item ?? "")) : [];
}

function isOfClass(value: Pick<RValue, "attributes">, name: string): boolean {
  return textsOf(value.attributes.get("class")).includes(name);
}

function vector(kind: RValue["kind"], items: unknown[], attributes = new Map<string, RValue>()): RValue {
  return { kind, items, attributes };
}

/** Reads what R's `serialize` writes, as "Serialization Formats" in the manual R Internals describes it. */
class Unserializer {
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

function membersOf({ kind, items, attributes }: RValue): Map<string, RValue> {
  const names = kind === "list" ? textsOf(attributes.get("names")) : [];
  return new Map(names.slice(0, items.length).map((name, i) => [name, items[i] as RValue]));
}
