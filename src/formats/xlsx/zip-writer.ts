import { constants, crc32, deflateRawSync } from "node:zlib";
import { cannotHold } from "../writing/writer.ts";

interface Member {
  name: Buffer;
  chunks: Buffer[];
  size: number;
  crc: number;
}

const CHUNK_LENGTH = 1 << 20;
const COMPRESSION_LEVEL = 3;
/** A member of this size or more would need the zip64 extension. */
const ZIP64_SIZE = 0xffffffff;

const SIGNATURE = { localHeader: 0x04034b50, directoryEntry: 0x02014b50, endRecord: 0x06054b50 };
/** Version 2.0 of the format, the first to have deflate. */
const ZIP_VERSION = 20;
const NO_FLAGS = 0;
const DEFLATE = 8;
const MIDNIGHT = 0;
/** 1 January 1980, so that the same value always gives the same file. */
const FIXED_DATE = 0x21;

/** Packs every part before it yields anything, so that a part may still refuse its value. */
export function* zipOf(parts: Record<string, Iterable<string>>): Generator<Uint8Array> {
  const members = Object.entries(parts).map(([name, texts]) => packed(name, texts));
  const directory: Buffer[] = [];
  let offset = 0;
  for (const member of members) {
    const { name, chunks } = member;
    const packedSize = chunks.reduce((sum, chunk) => sum + chunk.length, 0);
    const description = describe(member, packedSize);
    const header = Buffer.concat([u32(SIGNATURE.localHeader), description, name]);
    directory.push(directoryEntry(name, description, offset));
    yield header;
    yield* chunks;
    offset += header.length + packedSize;
  }
  const entries = Buffer.concat(directory);
  const diskNumbers = u16(0, 0);
  const counts = u16(members.length, members.length);
  const commentLength = u16(0);
  yield Buffer.concat([
    entries,
    u32(SIGNATURE.endRecord),
    diskNumbers,
    counts,
    u32(entries.length, offset),
    commentLength,
  ]);
}

/** The fields that a member's header and its entry in the directory have in common. */
function describe({ name, size, crc }: Member, packedSize: number): Buffer {
  const extraFieldLength = 0;
  return Buffer.concat([
    u16(ZIP_VERSION, NO_FLAGS, DEFLATE, MIDNIGHT, FIXED_DATE),
    u32(crc, packedSize, size),
    u16(name.length, extraFieldLength),
  ]);
}

function directoryEntry(name: Buffer, description: Buffer, headerOffset: number): Buffer {
  // The comment's length, the disk's number and the file's attributes are all zero.
  const unusedFields = Buffer.alloc(10);
  return Buffer.concat([
    u32(SIGNATURE.directoryEntry),
    u16(ZIP_VERSION),
    description,
    unusedFields,
    u32(headerOffset),
    name,
  ]);
}

/** Chunks that each end on a flush join into one deflate stream, so the text is never whole in memory. */
function packed(name: string, texts: Iterable<string>): Member {
  const member: Member = { name: Buffer.from(name), chunks: [], size: 0, crc: 0 };
  let pending = "";
  const flush = (finishFlush: number): void => {
    const bytes = Buffer.from(pending);
    pending = "";
    member.size += bytes.length;
    if (member.size >= ZIP64_SIZE) throw cannotHold("xlsx", "the sheet would exceed 4 GiB", "Use --format parquet.");
    if (bytes.length > 0) member.crc = crc32(bytes, member.crc);
    member.chunks.push(deflateRawSync(bytes, { finishFlush, level: COMPRESSION_LEVEL }));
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
