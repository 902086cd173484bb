import type { WriteFormat } from "./names.ts";
import type { WriteOptions, Writer } from "./writing/writer.ts";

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

const CHUNK_LENGTH = 1 << 16;

/** Hands `out` the file in chunks, waiting for each. A value that the format cannot hold fails before the first. */
export async function writeValue(
  value: unknown,
  format: WriteFormat,
  out: (chunk: string | Uint8Array) => void | Promise<void>,
  options: WriteOptions = {},
): Promise<void> {
  const write = await WRITERS[format]();
  let text = "";
  for (const piece of write(value, { ...options, format })) {
    if (typeof piece !== "string") {
      if (piece.length > 0) await out(piece);
      continue;
    }
    text += piece;
    if (text.length < CHUNK_LENGTH) continue;
    await out(text);
    text = "";
  }
  if (text) await out(text);
}
