import { XzReadableStream } from "xz-decompress";
import { OpenFile } from "../reading/open-file.ts";

/** The decoder's messages end with a code of XZ Embedded. This one is for what it does not support. */
const UNSUPPORTED_OPTIONS = /error code 6$/;

/** The bytes of an xz file, decoded as fast as they are taken and no faster. */
export async function* unxz(path: string): AsyncGenerator<Buffer> {
  try {
    for await (const chunk of new XzReadableStream(Bun.file(path).stream())) {
      yield Buffer.from(chunk.buffer, chunk.byteOffset, chunk.length);
    }
  } catch (cause) {
    const isUnsupported = cause instanceof Error && UNSUPPORTED_OPTIONS.test(cause.message);
    const problem = isUnsupported ? 'xz with a filter or a SHA-256 check; "xz -d" unpacks that' : "bad xz data";
    throw new Error(problem, { cause });
  }
}

const HEADER_BYTES = 12;
const FOOTER_BYTES = 12;
const FOOTER_MAGIC = "YZ";
/** Where the footer has the length of the index, in words of four bytes, less one. */
const INDEX_WORDS_AT = 4;
const LONGEST_INDEX = 2 ** 24;
const CHECKSUM_BYTES = 4;
/** Zeros may follow a stream, in words of four bytes. So many of them are looked past. */
const MOST_PADDING = 2 ** 12;
const MOST_STREAMS = 10_000;

/**
 * How many bytes an xz file says that it holds, from the index at the end of each of its streams. What cannot be made
 * out counts as nothing, and is left to the decoder.
 */
export function declaredXzSize(path: string): number {
  using open = new OpenFile({ path, name: path });
  let total = 0;
  for (let end = open.size, streams = 0; end > 0 && streams < MOST_STREAMS; streams++) {
    const stream = streamBefore(open, end);
    if (!stream) break;
    total += stream.size;
    end = stream.start;
  }
  return total;
}

function streamBefore(open: OpenFile, end: number): { start: number; size: number } | undefined {
  const tailStart = Math.max(0, end - MOST_PADDING);
  const tail = open.read(tailStart, end - tailStart);
  const footerAt = tail.findLastIndex((byte) => byte !== 0) + 1 - FOOTER_BYTES;
  if (footerAt < 0 || !tail.toString("latin1", footerAt, footerAt + FOOTER_BYTES).endsWith(FOOTER_MAGIC))
    return undefined;
  const indexLength = 4 * (tail.readUInt32LE(footerAt + INDEX_WORDS_AT) + 1);
  const indexStart = tailStart + footerAt - indexLength;
  if (indexLength > LONGEST_INDEX || indexStart < HEADER_BYTES) return undefined;
  const index = open.read(indexStart, indexLength);
  const entries = index.subarray(0, -CHECKSUM_BYTES);
  if (Bun.hash.crc32(entries) !== index.readUInt32LE(entries.length)) return undefined;

  // After a zero and the count of blocks, each block has its stored size and its unpacked size.
  const numbers = numbersIn(entries.subarray(1));
  const next = (): number => numbers.next().value ?? 0;
  let start = indexStart - HEADER_BYTES;
  let size = 0;
  for (let blocks = Math.min(next(), indexLength); blocks > 0; blocks--) {
    start -= 4 * Math.ceil(next() / 4);
    size += next();
  }
  return start >= 0 ? { start, size } : undefined;
}

/** Each byte has seven bits of a number, lowest first, and its top bit says whether more follow. */
function* numbersIn(bytes: Uint8Array): Generator<number, undefined> {
  let number = 0;
  let scale = 1;
  for (const byte of bytes) {
    number += (byte & 0x7f) * scale;
    scale *= 0x80;
    if (byte >= 0x80) continue;
    yield number;
    number = 0;
    scale = 1;
  }
}
