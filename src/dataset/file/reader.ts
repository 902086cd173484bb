// Opens a .dataset file as far as its header, which is enough to outline its values without reading them.
import { closeSync, fstatSync, openSync, type Stats } from "node:fs";
import { Unpackr } from "msgpackr/unpack";
import { fileError } from "../../base/disk/system-errors.ts";
import { EasydataError, failure, messageOf } from "../../base/errors.ts";
import { isSealed, type SealedMetadata } from "../metadata.ts";
import { type Node, Tag } from "../tree.ts";
import { TYPED_ARRAYS, type TypedArrayName } from "../typed-arrays.ts";
import {
  At,
  aligned,
  damaged,
  FileBuffers,
  FORMAT_VERSION,
  type Header,
  MAGIC,
  PREAMBLE_BYTES,
  preambleOf,
  readAt,
} from "./layout.ts";

const unpackr = new Unpackr({ useRecords: false, mapsAsObjects: true, structuredClone: false });

/** An open `.dataset` file whose preamble and header have been checked. */
export class DatasetReader {
  readonly path: string;
  readonly stats: Stats;
  readonly header: Header;
  readonly metadata: SealedMetadata;
  readonly buffers: FileBuffers;
  readonly #fd: number;

  private constructor(path: string, fd: number) {
    this.path = path;
    this.#fd = fd;
    this.stats = fstatSync(fd);
    this.header = this.#readHeader();
    this.buffers = new FileBuffers({ path, fd }, this.header.buffers);
    const metadata: unknown = JSON.parse(this.header.metadata);
    if (!isSealed(metadata)) throw damaged(path, "its metadata has no name or hashes");
    this.metadata = metadata;
  }

  /** Whatever goes wrong in making sense of the bytes is reported as damage. */
  static with<T>(path: string, use: (reader: DatasetReader) => T): T {
    let fd: number;
    try {
      fd = openSync(path, "r");
    } catch (error) {
      throw fileError("read", path, error);
    }
    try {
      return use(new DatasetReader(path, fd));
    } catch (error) {
      throw error instanceof EasydataError && error.code !== "BAD_VALUE" ? error : damaged(path, messageOf(error));
    } finally {
      closeSync(fd);
    }
  }

  read(offset: number, length: number): Uint8Array {
    return readAt({ path: this.path, fd: this.#fd }, offset, length);
  }

  #readHeader(): Header {
    const { path, stats } = this;
    const preamble = Buffer.from(this.read(0, Math.min(PREAMBLE_BYTES, stats.size)).buffer);
    if (preamble.length < At.version + 2) throw damaged(path, "it is cut short");
    if (!MAGIC.equals(preamble.subarray(0, MAGIC.length))) throw damaged(path, "it does not start as one does");
    const version = preamble.readUInt16LE(At.version);
    if (version > FORMAT_VERSION) {
      const message = `A dataset file has format version ${version}, and this edata reads up to ${FORMAT_VERSION}`;
      throw failure("NEWER_FORMAT", message, { location: { file: path }, hint: "Please upgrade edata." });
    }
    if (preamble.length < PREAMBLE_BYTES) throw damaged(path, "it is cut short");
    const offset = Number(preamble.readBigUInt64LE(At.headerOffset));
    const length = Number(preamble.readBigUInt64LE(At.headerLength));
    if (offset + length !== stats.size) throw damaged(path, `it has ${stats.size} bytes, not ${offset + length}`);
    const bytes = this.read(offset, length);
    if (!preambleOf(offset, bytes).equals(preamble)) throw damaged(path, "its header fails its checksum");
    const header: Header = unpackr.unpack(bytes);
    const end = header.buffers.reduce(
      (next, [start, size]) =>
        start === next && Number.isSafeInteger(size) && size >= 0 ? aligned(start + size) : Number.NaN,
      PREAMBLE_BYTES,
    );
    if (end !== offset) throw damaged(path, "its buffers do not add up to its size");
    return header;
  }
}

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
