// Writes a value in a file format. A writer yields the file in pieces, so memory does not grow with a table, and it
// refuses a value before its first piece, so nobody is left with half a file. The same value always gives the same
// bytes, because a step may store them as its result.

import { pauser } from "../dataset/mapped-memory.ts";
import type { NotedValue } from "../dataset/notes.ts";
import type { WriteFormat } from "./list.ts";
import { logicalValue } from "./logical.ts";
import { cannotHold, describe, inChunks, slices, type WriteOptions, type Writer } from "./writer.ts";

/** Beside the formats that encode a value, "text" writes a string as it is, and "bytes" a Uint8Array. */
export type ExportFormat = WriteFormat | "text" | "bytes";

const WRITERS: Record<WriteFormat, () => Promise<Writer>> = {
  csv: async () => (await import("./csv/write-csv.ts")).writeCsv,
  tsv: async () => (await import("./csv/write-csv.ts")).writeCsv,
  json: async () => (await import("./json/write-json.ts")).writeJson,
  jsonl: async () => (await import("./json/write-json.ts")).writeJsonLines,
  parquet: async () => (await import("./parquet/write-parquet.ts")).writeParquet,
  arrow: async () => (await import("./arrow/arrow.ts")).writeArrow,
  xlsx: async () => (await import("./sheets/write-xlsx.ts")).writeXlsx,
  npy: async () => (await import("./npy.ts")).writeNpy,
};

/** Hands `out` the file in chunks, waiting for each. A value that the format cannot hold fails before the first. */
export async function writeValue(
  value: unknown,
  format: ExportFormat,
  out: (chunk: string | Uint8Array) => void | Promise<void>,
  options: WriteOptions = {},
): Promise<void> {
  const isVerbatim = format === "text" || format === "bytes";
  const pieces = isVerbatim
    ? verbatim(value, format)
    : (await WRITERS[format]())(valueFor(format, { value, note: options.note }), { ...options, format });
  const pause = pauser(options.signal);
  for await (const piece of Symbol.asyncIterator in pieces ? pieces : inChunks(pieces)) {
    if (piece.length > 0) await out(piece);
    await pause();
  }
}

/** An array has no place for labels, and JSON holds records as they are. */
function valueFor(format: WriteFormat, noted: NotedValue): unknown {
  if (format === "npy" || (format.startsWith("json") && Array.isArray(noted.value))) return noted.value;
  return logicalValue(noted, { hasTypes: format === "parquet" || format === "arrow" });
}

function verbatim(value: unknown, format: "text" | "bytes"): Iterable<Uint8Array> {
  if (format === "text" && typeof value === "string") return slices(Buffer.from(value));
  if (format === "bytes" && value instanceof Uint8Array) return slices(value);
  throw cannotHold(format, `it holds ${format === "text" ? "a text" : "a Uint8Array"}, and this is ${describe(value)}`);
}
