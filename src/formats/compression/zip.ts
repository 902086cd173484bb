import { createReadStream } from "node:fs";
import type { Readable } from "node:stream";
import { crc32, inflateRawSync } from "node:zlib";
import {
  type Entry,
  fromRandomAccessReaderPromise,
  getFileNameLowLevel,
  openPromise,
  RandomAccessReader,
  type ZipFile,
} from "yauzl";

const UTF8_FLAG = 0x800;
/** The numbers of Unix and macOS, among the systems that an archive can say that it was made on. */
const UNIX_SYSTEMS = [3, 19];
const STORED = 0;
const DEFLATE64 = 9;
const FILE_TYPE_BITS = 0o170000;
const SYMLINK_TYPE = 0o120000;
/** The part of an entry in the directory that comes before its name, extra fields and comment. */
const FIXED_ENTRY_BYTES = 46;

/** A member that is not damaged, but is stored in a way that edata does not read. */
export class UnsupportedMemberError extends Error {
  override name = "UnsupportedMemberError";
}

/** A zip file that is open for reading, to be held with `using`. Archives and workbooks are both read through it. */
export class ZipArchive implements Disposable {
  readonly #zip: ZipFile;

  /** With `length`, only that many bytes at the start of the file are taken to be the archive. */
  static async open(path: string, length?: number): Promise<ZipArchive> {
    const options = { decodeStrings: false, autoClose: false };
    if (length === undefined) return new ZipArchive(await openPromise(path, options));
    return new ZipArchive(await fromRandomAccessReaderPromise(new FileRanges(path), length, options));
  }

  private constructor(zip: ZipFile) {
    this.#zip = zip;
  }

  /** Lists the members in the order of the directory. It can be called only once. */
  async *members(): AsyncGenerator<ZipMember> {
    for await (const entry of this.#zip.eachEntry()) yield new ZipMember(this.#zip, entry);
  }

  [Symbol.dispose](): void {
    this.#zip.close();
  }
}

export class ZipMember {
  /** The name as the archive has it. It has not been checked for use as a path. */
  readonly name: string;
  readonly #zip: ZipFile;
  readonly #entry: Entry;

  constructor(zip: ZipFile, entry: Entry) {
    this.name = nameOf(entry);
    this.#zip = zip;
    this.#entry = entry;
  }

  /** The unpacked size that the archive declares. Reading fails as soon as the member exceeds it. */
  get size(): number {
    return this.#entry.uncompressedSize;
  }

  get packedSize(): number {
    return this.#entry.compressedSize;
  }

  /** How many bytes of the archive's directory describe this member. */
  get directoryBytes(): number {
    const { fileNameLength, extraFieldLength, fileCommentLength } = this.#entry;
    return FIXED_ENTRY_BYTES + fileNameLength + extraFieldLength + fileCommentLength;
  }

  get isSymlink(): boolean {
    const unixMode = this.#entry.externalFileAttributes >>> 16;
    return (unixMode & FILE_TYPE_BITS) === SYMLINK_TYPE;
  }

  /** Yields the unpacked bytes. yauzl checks their size but not their checksum, so that is checked here. */
  async *chunks(): AsyncGenerator<Buffer> {
    this.#requireSupported();
    let checksum = 0;
    for await (const chunk of await this.#zip.openReadStreamPromise(this.#entry)) {
      checksum = crc32(chunk, checksum);
      yield chunk;
    }
    this.#requireChecksum(checksum);
  }

  /**
   * Reads the whole member into memory, so the caller must check `size` first. It is inflated in one call, which is
   * several times as fast as joining the pieces of yauzl's stream.
   */
  async bytes(): Promise<Buffer> {
    this.#requireSupported();
    const stream = await this.#zip.openReadStreamPromise(this.#entry, { decodeFileData: false });
    const packed = Buffer.concat(await Array.fromAsync<Buffer>(stream));
    const isStored = this.#entry.compressionMethod === STORED;
    const bytes = isStored ? packed : inflateRawSync(packed, { maxOutputLength: this.size + 1 });
    if (bytes.length !== this.size) throw new Error(`the size of "${this.name}" is wrong`);
    this.#requireChecksum(crc32(bytes));
    return bytes;
  }

  #requireChecksum(checksum: number): void {
    if (checksum !== this.#entry.crc32) throw new Error(`the checksum of "${this.name}" is wrong`);
  }

  #requireSupported(): void {
    const entry = this.#entry;
    if (entry.isEncrypted()) throw new UnsupportedMemberError(`"${this.name}" needs a password`);
    if (entry.canDecodeFileData()) return;
    const method = entry.compressionMethod === DEFLATE64 ? "Deflate64" : `method ${entry.compressionMethod}`;
    throw new UnsupportedMemberError(`"${this.name}" is compressed with ${method}, which edata does not read`);
  }
}

/** A name is in code page 437 unless the archive says UTF-8. One that was made on Unix or macOS need not say so. */
function nameOf({ generalPurposeBitFlag, versionMadeBy, fileNameRaw, extraFields }: Entry): string {
  const flags = generalPurposeBitFlag | (UNIX_SYSTEMS.includes(versionMadeBy >> 8) ? UTF8_FLAG : 0);
  const name = getFileNameLowLevel(flags, fileNameRaw, extraFields, false);
  if (name.includes("\ufffd")) throw new UnsupportedMemberError(`the name "${name}" is not UTF-8`);
  return name;
}

/** yauzl can be told where an archive ends only if it is given a reader, in place of a path. */
class FileRanges extends RandomAccessReader {
  readonly #path: string;

  constructor(path: string) {
    super();
    this.#path = path;
  }

  override _readStreamForRange(start: number, end: number): Readable {
    return createReadStream(this.#path, { start, end: end - 1 });
  }
}
