// What downloading and unpacking share: a file that is written in pieces, decompression and its limit.

import { closeSync, createReadStream, openSync, writeSync } from "node:fs";
import { dirname } from "node:path";
import { pipeline } from "node:stream";
import { constants, createBrotliDecompress, createGunzip, createInflate, createZstdDecompress } from "node:zlib";
import { inFolder } from "../base/disk/atomic.ts";
import { fileError } from "../base/disk/system-errors.ts";
import { failure } from "../base/errors.ts";
import { formatBytes, parseBytes } from "../base/words.ts";
import type { RawFile } from "./datasource.ts";
import type { Compression } from "./unpack/packing.ts";

/** A file that is written piece by piece. Each write blocks, so a slow disk holds the producer back. */
export class FileSink implements Disposable {
  readonly #path: string;
  readonly #fd: number;

  constructor(path: string, flag: "a" | "w" | "wx") {
    this.#path = path;
    try {
      this.#fd = inFolder(dirname(path), () => openSync(path, flag));
    } catch (error) {
      throw fileError("write", path, error);
    }
  }

  write(bytes: Uint8Array): void {
    try {
      let written = 0;
      while (written < bytes.length) written += writeSync(this.#fd, bytes, written);
    } catch (error) {
      throw fileError("write", this.#path, error);
    }
  }

  [Symbol.dispose](): void {
    closeSync(this.#fd);
  }
}

const LEAST_LIMIT = 1e9;
const MOST_EXPANSION = 100;

/** Counts the bytes that come out of an archive, whatever sizes the archive declares, and stops it at the limit. */
export class Budget {
  readonly #file: RawFile;
  readonly #limit: number;
  #spent = 0;

  constructor(file: RawFile, packedSize: number) {
    const stated = parseBytes(String(file.datasource.entry.max_unpacked_size));
    this.#file = file;
    this.#limit = stated ?? Math.max(LEAST_LIMIT, packedSize * MOST_EXPANSION);
  }

  get spent(): number {
    return this.#spent;
  }

  spend(bytes: number): void {
    this.requireRoom(bytes);
    this.#spent += bytes;
  }

  /** Refuses at once what is said to be too large, without counting on that. */
  requireRoom(bytes: number): void {
    if (this.#spent + bytes <= this.#limit) return;
    const { name, datasource } = this.#file;
    const message = `Cannot unpack "${name}": it expands to more than the limit of ${formatBytes(this.#limit)}`;
    const suggestedLimit = formatBytes(this.#limit * 10);
    throw failure("BAD_INPUT", message, {
      location: datasource.locate(["max_unpacked_size"]),
      hint: `If that is expected, raise the limit in datasource "${datasource.name}": "max_unpacked_size": "${suggestedLimit}".`,
    });
  }
}

export type Codec = Compression | "br" | "deflate";

const chunkSize = 1 << 18;

const DECODERS = {
  gz: () => createGunzip({ chunkSize }),
  deflate: () => createInflate({ chunkSize }),
  br: () => createBrotliDecompress({ chunkSize }),
  // Large dumps are made with "zstd --long=31", which the default window refuses.
  zst: () => createZstdDecompress({ chunkSize, params: { [constants.ZSTD_d_windowLogMax]: 31 } }),
};

/** The bytes of a file, decoded as fast as they are taken and no faster. */
export async function* decompress(path: string, codec: Codec | undefined): AsyncGenerator<Buffer> {
  if (codec === "bz2") {
    const { bunzip2 } = await import("../formats/compression/bzip2.ts");
    yield* bunzip2(path);
    return;
  }
  if (codec === "xz") {
    const { unxz } = await import("../formats/compression/xz.ts");
    yield* unxz(path);
    return;
  }
  const source = createReadStream(path, { highWaterMark: chunkSize });
  // An error reaches the caller through the iteration, so the callback has nothing to do.
  yield* codec ? pipeline(source, DECODERS[codec](), () => {}) : source;
}
