import { closeSync, fstatSync, openSync, readSync } from "node:fs";
import { Column, type Table, tableFromIPC } from "@uwdata/flechette";
import type { ValueAlgorithm } from "../../../base/hash.ts";
import { isRecord, setOwn } from "../../../base/json.ts";
import { type AnyDataset, Dataset } from "../../../dataset/dataset.ts";
import { hashValue } from "../../../dataset/hash.ts";
import type { Metadata } from "../../../dataset/metadata.ts";
import { NOTES } from "../../../dataset/notes.ts";
import { type NamedColumn, namedColumns, plainTable } from "../../../dataset/table/plain.ts";
import { type TypedArrayName, viewAs } from "../../../dataset/typed-arrays.ts";

const TRAILER_BYTES = 8;
/** Smaller regions are read: a mapping costs more than that. */
const MAP_BYTES = 1 << 18;

type Region = [offset: number, length: number];

/** A dataset as src/python/edata/_values/datasets.py sends it. */
export interface SentDataset {
  attributes: Record<string, unknown> & { [NOTES]?: Record<string, { hash?: string | null }> };
  metadata: Metadata;
}

/** The value in a file that src/python/edata/_values/parcel.py wrote. Large arrays and tables are mapped. */
export function readParcel<Value>(path: string): Value {
  const fd = openSync(path, "r");
  const bytesAt = ([offset, length]: Region): Uint8Array => {
    if (length >= MAP_BYTES && process.platform !== "win32") {
      return Bun.mmap(path, { shared: false, offset, size: length });
    }
    const bytes = new Uint8Array(length);
    for (let done = 0; done < length; ) done += readSync(fd, bytes, done, length - done, offset + done) || length;
    return bytes;
  };
  try {
    const end = fstatSync(fd).size - TRAILER_BYTES;
    const start = Number(Buffer.from(bytesAt([end, TRAILER_BYTES])).readBigUInt64LE());
    const json = new TextDecoder().decode(bytesAt([start, end - start]));
    return decode(JSON.parse(json), bytesAt) as Value;
  } finally {
    closeSync(fd);
  }
}

function decode(node: unknown, bytesAt: (region: Region) => Uint8Array): unknown {
  const inner = (child: unknown): unknown => decode(child, bytesAt);
  if (isRecord(node)) {
    for (const [key, child] of Object.entries(node)) setOwn(node, key, inner(child));
    return node;
  }
  if (!Array.isArray(node)) return node;
  const [kind, first, second] = node;
  switch (kind) {
    case "bigint":
      return BigInt(first);
    case "number":
      return Number(first);
    case "date":
      return new Date(first);
    case "map":
      return new Map(node.slice(1).map(inner) as [unknown, unknown][]);
    case "set":
      return new Set(node.slice(1).map(inner));
    case "typed": {
      const bytes = bytesAt(second);
      if (first === "Buffer") return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
      return viewAs(first as TypedArrayName, bytes);
    }
    case "table":
      return tableOf(node.slice(1).map(bytesAt));
    default:
      return node.slice(1).map(inner);
  }
}

/** Each stream has some of the rows. */
function tableOf(streams: Uint8Array[]): Table {
  const parts = streams.map((bytes) => tableFromIPC(bytes, { useBigInt: true }));
  const [first] = parts;
  const columns = (first ? namedColumns(first) : []).map(([name], i): NamedColumn => {
    const batches = parts.flatMap((part) => part.children[i]?.data ?? []);
    return [name, new Column(batches, first?.schema.fields[i]?.type)];
  });
  return plainTable(columns);
}

/**
 * A note that is true of one exact value gets that value's hash. If a step in another language later changes the value
 * and keeps the note, Python sees that it no longer applies.
 */
export function receiveDataset({ attributes, metadata }: SentDataset, algorithm: ValueAlgorithm): AnyDataset {
  for (const [attribute, entry] of Object.entries(attributes[NOTES] ?? {})) {
    if (entry.hash === null) entry.hash = hashValue(attributes[attribute], algorithm, attribute);
  }
  return new Dataset({ ...attributes, metadata });
}
