// What a server's headers say about a file: its name, and how it was encoded on the way.

import { parse } from "content-disposition";
import { EasydataError, throwIfInterrupted } from "../../base/errors.ts";
import { reservedOnWindows } from "../../catalog/names.ts";
import { readFormatOf } from "../../formats/list.ts";
import { TransientError } from "../../transport/retry.ts";
import { type Budget, type Codec, decompress, FileSink } from "../streams.ts";
import { headOf, packingInBytes, packingInName } from "../unpack/packing.ts";
import { safeFileName } from "./names.ts";
import type { PartialFile, Served } from "./resume.ts";

const EXTENSIONS = new Map([
  ["text/csv", "csv"],
  ["application/csv", "csv"],
  ["text/tab-separated-values", "tsv"],
  ["application/json", "json"],
  ["application/geo+json", "geojson"],
  ["application/x-ndjson", "jsonl"],
  ["application/jsonl", "jsonl"],
  ["application/vnd.apache.parquet", "parquet"],
  ["application/vnd.apache.arrow.file", "arrow"],
  ["application/vnd.apache.arrow.stream", "arrows"],
  ["application/vnd.openxmlformats-officedocument.spreadsheetml.sheet", "xlsx"],
  ["application/zip", "zip"],
]);

export function tellsFormat(name: string): boolean {
  return readFormatOf(name) !== undefined || packingInName(name) !== undefined;
}

/** A name that tells the format, by what the server said, for URLs such as /export?id=7. */
export function servedName({ disposition, type }: Served, stem: string): string | undefined {
  // A header has one character for each byte, and its text is UTF-8. The semicolon lets it do without "attachment".
  const { filename = "" } = parse(`;${Buffer.from(disposition ?? "", "latin1")}`).parameters;
  const offered = safeFileName(filename.replaceAll("\ufffd", "_"));
  if (tellsFormat(offered)) return reservedOnWindows(offered) ? `_${offered}` : offered;
  const extension = EXTENSIONS.get(type ?? "");
  return extension && `${stem}.${extension}`;
}

const CODECS = new Map<string | null, Codec>([
  ["gzip", "gz"],
  ["x-gzip", "gz"],
  ["zstd", "zst"],
  ["br", "br"],
  ["deflate", "deflate"],
]);

interface DecodeJob {
  name: string;
  encoding: string | null;
  budget: Budget;
  signal: AbortSignal;
}

/**
 * Yields the files that the publisher may have meant, the likelier first. Servers send "Content-Encoding: gzip" both
 * with a CSV that they compressed on the way and with a .tar.gz that they send as it is stored.
 */
export async function* candidateFiles(partial: PartialFile, job: DecodeJob): AsyncGenerator<string> {
  const codec = CODECS.get(job.encoding);
  if (!codec) {
    yield partial.path;
    return;
  }
  const asStored = packingInName(job.name) === codec && !(await isPackedTwice(partial.path, codec));
  if (asStored) yield partial.path;
  if (await decode(partial, codec, job)) yield partial.decodedPath;
  if (!asStored) yield partial.path;
}

async function isPackedTwice(path: string, codec: Codec): Promise<boolean> {
  try {
    for await (const chunk of decompress(path, codec)) return packingInBytes(chunk) === codec;
  } catch {
    // The file is damaged, which is reported when it is unpacked.
  }
  return false;
}

/** Writes the decoded file. Returns false if the header was wrong, and the bytes are not encoded at all. */
async function decode({ path, decodedPath }: PartialFile, codec: Codec, job: DecodeJob): Promise<boolean> {
  const hasSignature = codec === "gz" || codec === "zst";
  if (hasSignature && packingInBytes(headOf(path)) !== codec) return false;
  using sink = new FileSink(decodedPath, "w");
  try {
    for await (const chunk of decompress(path, codec)) {
      throwIfInterrupted(job.signal);
      job.budget.spend(chunk.length);
      sink.write(chunk);
    }
  } catch (error) {
    if (error instanceof EasydataError) throw error;
    throw new TransientError(`its ${job.encoding} encoding is damaged or cut short`);
  }
  return true;
}
