import { type Node, Tag } from "../tree.ts";
import { TYPED_ARRAYS, type TypedArrayName } from "../typed-arrays.ts";
import { DatasetReader } from "./reader.ts";

/** What kind of thing an attribute is, and how large. */
export interface Outline {
  /** "table", "matrix", "array", a typed array's name, and so on. */
  kind: string;
  rows?: number;
  shape?: number[];
  columns?: { name: string; type: string }[];
}

const KINDS: Record<number, string> = {
  [Tag.undefined]: "undefined",
  [Tag.negativeZero]: "number",
  [Tag.bigint]: "bigint",
  [Tag.utf16]: "string",
  [Tag.date]: "Date",
};

/** Outlines each attribute of a file from its header alone. */
export function readOutlines(path: string): Record<string, Outline> {
  return DatasetReader.with(path, (reader) =>
    Object.fromEntries(reader.header.attributes.map(([name, node]) => [String(name), outline(reader, node)])),
  );
}

function outline(reader: DatasetReader, node: Node | undefined): Outline {
  if (!Array.isArray(node)) return { kind: node === null ? "null" : typeof node };
  const { arrays, buffers, shapes, tables } = reader.header;
  const index = Number(node[1]);
  switch (node[0]) {
    case Tag.table: {
      const [rows = 0, columns = []] = tables[index] ?? [];
      return { kind: "table", rows, columns: columns.map(([name, type]) => ({ name, type })) };
    }
    case Tag.typedArray: {
      const [kind = "", content = 0] = arrays[index] ?? [];
      const bytes = typeof content === "number" ? (buffers[content]?.[1] ?? 0) : content.length;
      return { kind, rows: bytes / (TYPED_ARRAYS[kind as TypedArrayName]?.BYTES_PER_ELEMENT ?? 1) };
    }
    case Tag.array:
      return { kind: "array", rows: node.length - 1, ...recordColumns(reader, node) };
    case Tag.set:
      return { kind: "Set", rows: node.length - 1 };
    case Tag.map:
      return { kind: "Map", rows: (node.length - 1) / 2 };
    case Tag.object:
    case Tag.bareObject: {
      const member = (key: string): Node | undefined => {
        const at = shapes[index]?.indexOf(key) ?? -1;
        return at < 0 ? undefined : node[at + 2];
      };
      const [shape, data] = [member("shape"), member("data")];
      const isMatrix =
        Array.isArray(shape) && shape[0] === Tag.array && Array.isArray(data) && data[0] === Tag.typedArray;
      return isMatrix ? { kind: "matrix", shape: shape.slice(1).map(Number) } : { kind: "object" };
    }
    default:
      return { kind: KINDS[Number(node[0])] ?? "unknown" };
  }
}

function recordColumns(reader: DatasetReader, array: Node[]): Pick<Outline, "columns"> {
  const kinds = new Map<string, Set<string>>();
  for (let i = 1; i < array.length; i++) {
    const row = array[i];
    if (!Array.isArray(row) || (row[0] !== Tag.object && row[0] !== Tag.bareObject)) return {};
    reader.header.shapes[Number(row[1])]?.forEach((key, k) => {
      const seen = kinds.get(String(key)) ?? new Set();
      const { kind } = outline(reader, row[k + 2]);
      kinds.set(String(key), kind === "null" || kind === "undefined" ? seen : seen.add(kind));
    });
  }
  const columns = [...kinds].map(([name, seen]) => ({ name, type: [...seen].join(" | ") || "null" }));
  return columns.length > 0 ? { columns } : {};
}
