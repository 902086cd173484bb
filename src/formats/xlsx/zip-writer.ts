import { constants, crc32, deflateRawSync } from "node:zlib";
import { cannotHold } from "../writing/writer.ts";

interface Member {
  name: Buffer;
  chunks: Buffer[];
  size: number;
  crc: number;
}

const CHUNK_LENGTH = 1 << 20;
const DEFLATE = 8;
/** 1 January 1980, so that the same value always gives the same file. */
const FIXED_DATE = 0x21;

/** Packs every part before it yields anything, so that a part may still refuse its value. */
export function* zipOf(parts: Record<string, Iterable<string>>): Generator<Uint8Array> {
  const members = Object.entries(parts).map(([name, texts]) => packed(name, texts));
  const directory: Buffer[] = [];
  let offset = 0;
  for (const member of members) {
    const { name, chunks, size, crc } = member;
    const packedSize = chunks.reduce((sum, chunk) => sum + chunk.length, 0);
    const shared = Buffer.concat([u16(20, 0, DEFLATE, 0, FIXED_DATE), u32(crc, packedSize, size), u16(name.length, 0)]);
    const header = Buffer.concat([u32(0x04034b50), shared, name]);
    directory.push(u32(0x02014b50), u16(20), shared, u16(0, 0, 0), u32(0, offset), name);
    yield header;
    yield* chunks;
    offset += header.length + packedSize;
  }
  const entries = Buffer.concat(directory);
  const counts = u16(0, 0, members.length, members.length);
  yield Buffer.concat([entries, u32(0x06054b50), counts, u32(entries.length, offset), u16(0)]);
}

/** Chunks that each end on a flush join into one deflate stream, so the text is never whole in memory. */
function packed(name: string, texts: Iterable<string>): Member {
  const member: Member = { name: Buffer.from(name), chunks: [], size: 0, crc: 0 };
  let pending = "";
  const flush = (finishFlush: number): void => {
    const bytes = Buffer.from(pending);
    pending = "";
    member.size += bytes.length;
    if (member.size >= 0xffffffff) throw cannotHold("xlsx", "the sheet would exceed 4 GiB", "Use --format parquet.");
    if (bytes.length > 0) member.crc = crc32(bytes, member.crc);
    member.chunks.push(deflateRawSync(bytes, { finishFlush, level: 3 }));
  };
  for (const text of texts) {
    pending += text;
    if (pending.length >= CHUNK_LENGTH) flush(constants.Z_SYNC_FLUSH);
  }
  flush(constants.Z_FINISH);
  return member;
}

function u16(...numbers: number[]): Buffer {
  return Buffer.from(Uint16Array.from(numbers).buffer);
}

function u32(...numbers: number[]): Buffer {
  return Buffer.from(Uint32Array.from(numbers).buffer);
}
