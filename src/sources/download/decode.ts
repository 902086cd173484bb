import { EasydataError, throwIfInterrupted } from "../../base/errors.ts";
import { TransientError } from "../../transport/retry.ts";
import { type Budget, type Codec, decompress, FileSink } from "../streams.ts";
import { headOf, packingInBytes, packingInName } from "../unpack/packing.ts";
import type { PartialFile } from "./resume.ts";

const CODECS = new Map<string | null, Codec>([
  ["gzip", "gz"],
  ["x-gzip", "gz"],
  ["zstd", "zst"],
  ["br", "br"],
  ["deflate", "deflate"],
]);

export interface DecodeJob {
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
