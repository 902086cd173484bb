import { brotliDecompressSync, gunzipSync, zstdDecompressSync } from "node:zlib";
import type { Compressors } from "hyparquet";
import { compressors } from "hyparquet-compressors";

type Unpack = (input: Uint8Array, options: { maxOutputLength: number; chunkSize: number }) => Uint8Array;

const LEAST_PIECE = 64;
const LARGEST_PIECE = 2 ** 24;

function bounded(unpack: Unpack): (input: Uint8Array, size: number) => Uint8Array {
  return (input, size) => {
    // With room for all of a page, the runtime need not join pieces of it.
    const chunkSize = Math.min(size, LARGEST_PIECE) + LEAST_PIECE;
    const page = unpack(input, { maxOutputLength: size + 1, chunkSize });
    // A small result may lie in a shared pool, at any alignment.
    return page.byteOffset === 0 ? new Uint8Array(page.buffer, 0, page.length) : new Uint8Array(page);
  };
}

/** The runtime's own codecs stop at the size that a page declares, where the library's would go on. */
export const CODECS: Compressors = {
  ...compressors,
  GZIP: bounded(gunzipSync),
  BROTLI: bounded(brotliDecompressSync),
  ZSTD: bounded(zstdDecompressSync),
};
