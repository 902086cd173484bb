import { crc32, inflateRawSync } from "node:zlib";
import { formatBytes } from "../../base/words.ts";
import type { OpenFile } from "../reading/open-file.ts";
import { badInput, FETCH_AGAIN, type InputFile } from "../reading/reader.ts";

interface Member {
  stored: boolean;
  crc: number;
  packedSize: number;
  size: number;
  offset: number;
}

const END_OF_DIRECTORY = "PK\x05\x06";
const DIRECTORY_ENTRY = 0x02014b50;
const IN_ZIP64 = 0xffffffff;
/** Sheets pack about 10 to 1, and even a sheet of one repeated value stays far below this. */
const MOST_EXPANSION = 200;
const ALWAYS_ALLOWED = 32e6;
const LARGEST_PART = 1.5e9;

/** The parts of a workbook. Archives of data are unpacked a layer up; this reads single members into memory. */
export class ZipReader {
  readonly #members = new Map<string, Member>();

  constructor(
    readonly file: InputFile,
    readonly open: OpenFile,
  ) {
    const tail = open.read(Math.max(0, open.size - 66_000), 66_000);
    const end = tail.lastIndexOf(END_OF_DIRECTORY);
    if (end < 0) {
      const old = open.read(0, 4).toString("hex") === "d0cf11e0";
      const hint = old ? "Save it as .xlsx without a password." : FETCH_AGAIN;
      throw badInput(file, old ? "it is an old .xls workbook, or has a password" : "it is no whole workbook", { hint });
    }
    const zip64 = tail.readUInt32LE(end + 16) === IN_ZIP64;
    const start = zip64 ? Number(open.read(Number(tail.readBigUInt64LE(end - 12)), 56).readBigUInt64LE(48)) : undefined;
    this.#readDirectory(open.read(start ?? tail.readUInt32LE(end + 16), ALWAYS_ALLOWED));
  }

  #readDirectory(directory: Buffer): void {
    for (let at = 0; directory.readUInt32LE(at) === DIRECTORY_ENTRY; ) {
      const extraStart = at + 46 + directory.readUInt16LE(at + 28);
      const extraEnd = extraStart + directory.readUInt16LE(at + 30);
      const wide = zip64Numbers(directory.subarray(extraStart, extraEnd));
      const [size = 0, packedSize = 0, offset = 0] = [24, 20, 42]
        .map((field) => directory.readUInt32LE(at + field))
        .map((number) => (number === IN_ZIP64 ? wide.shift() : number));
      const member = { stored: directory.readUInt16LE(at + 10) === 0, crc: directory.readUInt32LE(at + 16) };
      this.#members.set(keyOf(directory.toString("utf8", at + 46, extraStart)), {
        ...member,
        size,
        packedSize,
        offset,
      });
      at = extraEnd + directory.readUInt16LE(at + 32);
    }
  }

  read(name: string): Buffer | undefined {
    const member = this.#members.get(keyOf(name));
    if (!member) return undefined;
    const header = this.open.read(member.offset, 30);
    const packed = this.open.read(
      member.offset + 30 + header.readUInt16LE(26) + header.readUInt16LE(28),
      member.packedSize,
    );
    const limit = Math.min(LARGEST_PART, Math.max(ALWAYS_ALLOWED, packed.length * MOST_EXPANSION));
    if (member.size > limit) {
      const problem = `its part ${name} expands to ${formatBytes(member.size)}, past the limit of ${formatBytes(limit)}`;
      throw badInput(this.file, problem, { hint: "If the workbook is genuine, save the sheet as CSV." });
    }
    const bytes = member.stored ? packed : inflateRawSync(packed, { maxOutputLength: member.size + 1 });
    if (bytes.length !== member.size || crc32(bytes) !== member.crc) throw new Error(`its part ${name} is damaged`);
    return bytes;
  }
}

function keyOf(name: string): string {
  return name.replaceAll("\\", "/").replace(/^\//, "").toLowerCase();
}

function zip64Numbers(extra: Buffer): number[] {
  for (let at = 0; at + 4 <= extra.length; at += 4 + extra.readUInt16LE(at + 2)) {
    if (extra.readUInt16LE(at) !== 1) continue;
    const length = Math.floor(extra.readUInt16LE(at + 2) / 8);
    return Array.from({ length }, (_, i) => Number(extra.readBigUInt64LE(at + 4 + 8 * i)));
  }
  return [];
}
