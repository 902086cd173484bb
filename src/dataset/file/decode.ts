import { Column, type Table, tableFromColumns, tableFromIPC } from "@uwdata/flechette";
import { getOwn, setOwn } from "../../base/json.ts";
import { readable, readOptions } from "../table/batch.ts";
import { withToJson } from "../table/to-json.ts";
import { MAX_DEPTH, type Node, Tag } from "../tree.ts";
import { TYPED_ARRAYS, type TypedArray, type TypedArrayName, viewAs } from "../typed-arrays.ts";
import type { FileBuffers } from "./buffers.ts";
import type { TableEntry } from "./layout.ts";
import type { DatasetReader } from "./reader.ts";

/** The attributes in a file. Large typed arrays and columns are mapped, and cost nothing until they are touched. */
export function decodeAttributes(reader: DatasetReader): [name: string, value: unknown][] {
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
