import { createReadStream } from "node:fs";
import { pipeline } from "node:stream";
import { constants, createBrotliDecompress, createGunzip, createInflate, createZstdDecompress } from "node:zlib";
import type { Compression } from "./packing.ts";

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
    const { bunzip2 } = await import("../../formats/compression/bzip2.ts");
    yield* bunzip2(path);
    return;
  }
  if (codec === "xz") {
    const { unxz } = await import("../../formats/compression/xz.ts");
    yield* unxz(path);
    return;
  }
  const source = createReadStream(path, { highWaterMark: chunkSize });
  // An error reaches the caller through the iteration, so the callback has nothing to do.
  yield* codec ? pipeline(source, DECODERS[codec](), () => {}) : source;
}
