// Makes a dataset of a .dataset file, and checks one against its hashes.
import type { Stats } from "node:fs";
import { Column, type Table, tableFromColumns, tableFromIPC } from "@uwdata/flechette";
import { createHasher } from "../../base/hasher.ts";
import { getOwn, isPlainObject, rawJson, setOwn } from "../../base/json.ts";
import { type AnyDataset, storedDataset } from "../dataset.ts";
import { hashValue } from "../hash.ts";
import { algorithmOf, type SealedMetadata } from "../metadata.ts";
import { needsBigInt, readable, readOptions } from "../table/batch.ts";
import { checkBatch, checkHeaders } from "../table/ipc.ts";
import { typeName } from "../table/types.ts";
import { MAX_DEPTH, type Node, Tag } from "../tree.ts";
import { isTypedArray, TYPED_ARRAYS, type TypedArray, type TypedArrayName, viewAs } from "../typed-arrays.ts";
import { aligned, damaged, type FileBuffers, type TableEntry } from "./layout.ts";
import { DatasetReader } from "./reader.ts";

const CHECK_BYTES = 1 << 20;

/** Opens a file that has been verified. Only its header is checked again. */
export function readDatasetFile(path: string): AnyDataset {
  return DatasetReader.with(path, (reader) => storedDataset(reader.metadata, decodeAttributes(reader)));
}

/** The metadata in a file's header, without a look at the data. */
export function readDatasetMetadata(path: string): SealedMetadata {
  return DatasetReader.with(path, (reader) => reader.metadata);
}

/**
 * Checks every byte against the file's checksums, and then every attribute against its hash: the first finds accidents
 * before anything is parsed, the second ties the data to the id. `stats` describes the file as it was before the check.
 */
export function verifyDatasetFile(path: string): { metadata: SealedMetadata; stats: Stats } {
  return DatasetReader.with(path, (reader) => {
    const { header, metadata, stats } = reader;
    for (const [offset, length, checksum] of header.buffers) {
      const hasher = createHasher("xxh64");
      for (let at = 0; at < length; at += CHECK_BYTES) {
        hasher.update(reader.read(offset + at, Math.min(CHECK_BYTES, length - at)));
      }
      const padding = reader.read(offset + length, aligned(length) - length);
      if (hasher.digest() !== checksum || padding.some(Boolean)) throw damaged(path, "its data fails its checksum");
    }
    checkTables(reader);
    const attributes = new Map(decodeAttributes(reader));
    for (const name of new Set([...attributes.keys(), ...Object.keys(metadata.hashes)])) {
      const found = attributes.has(name) && hashValue(attributes.get(name), algorithmOf(metadata), name);
      if (found !== getOwn(metadata.hashes, name)) throw damaged(path, `"${name}" does not have its recorded hash`);
    }
    return { metadata, stats };
  });
}

/** The attributes in a file. Large typed arrays and columns are mapped, and cost nothing until they are touched. */
function decodeAttributes(reader: DatasetReader): [name: string, value: unknown][] {
  const { attributes, shapes: shapeNodes } = reader.header;
  const shapes: string[][] = [];

  const items = (node: Node[], depth: number): unknown[] => {
    const values: unknown[] = [];
    for (let i = 1; i < node.length; i++) values.push(decode(node[i] ?? null, depth));
    return values;
  };

  const record = (node: Node[], depth: number): object => {
    const index = Number(node[1]);
    shapes[index] ??= entry(shapeNodes, index).map((key) => String(decode(key, depth)));
    const object: Record<string, unknown> = node[0] === Tag.object ? {} : Object.create(null);
    shapes[index].forEach((key, i) => {
      setOwn(object, key, decode(node[i + 2] ?? null, depth));
    });
    return object;
  };

  const decode = (node: Node, depth: number): unknown => {
    if (!Array.isArray(node)) return node;
    if (depth > MAX_DEPTH) throw new RangeError("its values are nested too deep");
    const [tag, first] = node;
    switch (tag) {
      case Tag.array:
        return items(node, depth + 1);
      case Tag.object:
      case Tag.bareObject:
        return record(node, depth + 1);
      case Tag.undefined:
        return undefined;
      case Tag.negativeZero:
        return -0;
      case Tag.bigint:
        return BigInt(String(first));
      case Tag.utf16:
        return Buffer.from(String(first), "base64").toString("utf16le");
      case Tag.date:
        return new Date(Number(first));
      case Tag.set:
        return new Set(items(node, depth + 1));
      case Tag.map: {
        const flat = items(node, depth + 1);
        return new Map(Array.from({ length: flat.length / 2 }, (_, i) => [flat[2 * i], flat[2 * i + 1]]));
      }
      case Tag.typedArray:
        return decodeArray(reader, Number(first));
      case Tag.table:
        return decodeTable(entry(reader.header.tables, Number(first)), reader.buffers);
      default:
        throw new RangeError("it holds a value of an unknown kind");
    }
  };

  return attributes.map(([name, node]) => [String(decode(name, 0)), decode(node, 0)]);
}

function entry<T>(list: readonly T[], index: number): T {
  const found = list[index];
  if (found === undefined) throw new RangeError("it refers to a part that it does not have");
  return found;
}

function decodeArray(reader: DatasetReader, index: number): TypedArray {
  const [type, content] = entry(reader.header.arrays, index);
  const bytes = typeof content === "number" ? reader.buffers.own(content) : Uint8Array.from(content);
  if (type === "Buffer") return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  if (!getOwn<unknown>(TYPED_ARRAYS, type)) throw new RangeError("it holds an array of an unknown type");
  return viewAs(type as TypedArrayName, bytes);
}

export function decodeTable([, entries]: TableEntry, file: FileBuffers): Table {
  const columns = entries.map(([name, , bigint, buffers]): [string, Column<unknown>] => {
    const parts = buffers.map((buffer) => entry(tableFromIPC(file.shared(buffer), readOptions(bigint)).children, 0));
    const { type } = entry(parts, 0);
    const batches = parts.flatMap((part) => part.data).map((batch) => readable(type, batch, readOptions(bigint)));
    return [name, new Column(batches, type)];
  });
  return withToJson(tableFromColumns(columns));
}

/**
 * Checksums can be made to fit a file that someone has altered. This throws unless its tables are well formed, and are
 * what the header says: that is in no hash, yet `show` prints it, and `bigint` decides what a step sees.
 */
function checkTables(reader: DatasetReader): void {
  for (const [rows, entries] of reader.header.tables) {
    for (const buffer of entries.flatMap(([, , , buffers]) => buffers)) {
      const bytes = reader.buffers.shared(buffer);
      checkHeaders(Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length), false);
    }
    for (const [i, column] of decodeTable([rows, entries], reader.buffers).children.entries()) {
      const [, type, bigint] = entries[i] ?? [];
      for (const batch of column.data) checkBatch(batch);
      if (column.length !== rows || type !== typeName(column.type) || bigint !== column.data.some(needsBigInt))
        throw new RangeError("its header does not describe its tables");
    }
  }
}

/** Has `JSON.stringify` give the table's rows. Otherwise it would walk into the buffers, and throw on their bigints. */
function withToJson(table: Table): Table {
  return Object.defineProperty(table, "toJSON", { value: () => forJson(table.toArray()), configurable: true });
}

function forJson(value: unknown): unknown {
  if (typeof value === "bigint") return rawJson(String(value));
  if (Array.isArray(value) || isTypedArray(value)) return Array.from(value as ArrayLike<unknown>, forJson);
  if (!isPlainObject(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([key, member]) => [key, forJson(member)]));
}
