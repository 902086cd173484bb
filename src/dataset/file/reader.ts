import { closeSync, fstatSync, openSync, type Stats } from "node:fs";
import { Unpackr } from "msgpackr/unpack";
import { fileError } from "../../base/disk/system-errors.ts";
import { EasydataError, failure, messageOf } from "../../base/errors.ts";
import { isSealed, type SealedMetadata } from "../metadata.ts";
import { FileBuffers, readAt } from "./buffers.ts";
import { At, aligned, damaged, FORMAT_VERSION, type Header, MAGIC, PREAMBLE_BYTES, preambleOf } from "./layout.ts";

const unpackr = new Unpackr({ useRecords: false, mapsAsObjects: true, structuredClone: false });

/** An open `.dataset` file whose preamble and header have been checked. */
export class DatasetReader {
  readonly path: string;
  readonly stats: Stats;
  readonly header: Header;
  readonly metadata: SealedMetadata;
  readonly buffers: FileBuffers;
  readonly #fd: number;

  private constructor(path: string, fd: number) {
    this.path = path;
    this.#fd = fd;
    this.stats = fstatSync(fd);
    this.header = this.#readHeader();
    this.buffers = new FileBuffers({ path, fd }, this.header.buffers);
    const metadata: unknown = JSON.parse(this.header.metadata);
    if (!isSealed(metadata)) throw damaged(path, "its metadata has no name or hashes");
    this.metadata = metadata;
  }

  /** Whatever goes wrong in making sense of the bytes is reported as damage. */
  static with<T>(path: string, use: (reader: DatasetReader) => T): T {
    let fd: number;
    try {
      fd = openSync(path, "r");
    } catch (error) {
      throw fileError("read", path, error);
    }
    try {
      return use(new DatasetReader(path, fd));
    } catch (error) {
      throw error instanceof EasydataError && error.code !== "BAD_VALUE" ? error : damaged(path, messageOf(error));
    } finally {
      closeSync(fd);
    }
  }

  read(offset: number, length: number): Uint8Array {
    return readAt({ path: this.path, fd: this.#fd }, offset, length);
  }

  #readHeader(): Header {
    const { path, stats } = this;
    const preamble = Buffer.from(this.read(0, Math.min(PREAMBLE_BYTES, stats.size)).buffer);
    if (preamble.length < At.version + 2) throw damaged(path, "it is cut short");
    if (!MAGIC.equals(preamble.subarray(0, MAGIC.length))) throw damaged(path, "it does not start as one does");
    const version = preamble.readUInt16LE(At.version);
    if (version > FORMAT_VERSION) {
      const message = `A dataset file has format version ${version}, and this edata reads up to ${FORMAT_VERSION}`;
      throw failure("NEWER_FORMAT", message, { location: { file: path }, hint: "Please upgrade edata." });
    }
    if (preamble.length < PREAMBLE_BYTES) throw damaged(path, "it is cut short");
    const offset = Number(preamble.readBigUInt64LE(At.headerOffset));
    const length = Number(preamble.readBigUInt64LE(At.headerLength));
    if (offset + length !== stats.size) throw damaged(path, `it has ${stats.size} bytes, not ${offset + length}`);
    const bytes = this.read(offset, length);
    if (!preambleOf(offset, bytes).equals(preamble)) throw damaged(path, "its header fails its checksum");
    const header: Header = unpackr.unpack(bytes);
    const end = header.buffers.reduce(
      (next, [start, size]) =>
        start === next && Number.isSafeInteger(size) && size >= 0 ? aligned(start + size) : Number.NaN,
      PREAMBLE_BYTES,
    );
    if (end !== offset) throw damaged(path, "its buffers do not add up to its size");
    return header;
  }
}
