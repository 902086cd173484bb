import type { WriteFormat } from "./names.ts";
import { pauser } from "./pauses.ts";
import { cannotHold, describe, inChunks, slices, type WriteOptions, type Writer } from "./writing/writer.ts";

/** Beside the formats that encode a value, "text" writes a string as it is, and "bytes" a Uint8Array. */
export type ExportFormat = WriteFormat | "text" | "bytes";

const WRITERS: Record<WriteFormat, () => Promise<Writer>> = {
  csv: async () => (await import("./csv/write.ts")).writeCsv,
  tsv: async () => (await import("./csv/write.ts")).writeCsv,
  json: async () => (await import("./json/write.ts")).writeJson,
  jsonl: async () => (await import("./json/write.ts")).writeJsonLines,
  parquet: async () => (await import("./parquet/write.ts")).writeParquet,
  arrow: async () => (await import("./arrow/write.ts")).writeArrow,
  xlsx: async () => (await import("./xlsx/write.ts")).writeXlsx,
  npy: async () => (await import("./npy/write.ts")).writeNpy,
};

/** Hands `out` the file in chunks, waiting for each. A value that the format cannot hold fails before the first. */
export async function writeValue(
  value: unknown,
  format: ExportFormat,
  out: (chunk: string | Uint8Array) => void | Promise<void>,
  options: WriteOptions = {},
): Promise<void> {
  const isVerbatim = format === "text" || format === "bytes";
  const pieces = isVerbatim ? verbatim(value, format) : (await WRITERS[format]())(value, { ...options, format });
  const pause = pauser(options.signal);
  for await (const piece of Symbol.asyncIterator in pieces ? pieces : inChunks(pieces)) {
    if (piece.length > 0) await out(piece);
    await pause();
  }
}

function verbatim(value: unknown, format: "text" | "bytes"): Iterable<Uint8Array> {
  if (format === "text" && typeof value === "string") return slices(Buffer.from(value));
  if (format === "bytes" && value instanceof Uint8Array) return slices(value);
  throw cannotHold(format, `it holds ${format === "text" ? "a text" : "a Uint8Array"}, and this is ${describe(value)}`);
}
