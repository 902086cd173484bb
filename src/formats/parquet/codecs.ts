import { brotliDecompressSync, gunzipSync, zstdDecompressSync } from "node:zlib";
import type { Compressors } from "hyparquet";
import { compressors } from "hyparquet-compressors";

type Unpack = (input: Uint8Array, options: { maxOutputLength: number }) => Uint8Array;

function bounded(unpack: Unpack): (input: Uint8Array, size: number) => Uint8Array {
  return (input, size) => new Uint8Array(unpack(input, { maxOutputLength: size + 1 }));
}

/** The runtime's own codecs stop at the size that a page declares, where the library's would go on. */
export const CODECS: Compressors = {
  ...compressors,
  GZIP: bounded(gunzipSync),
  BROTLI: bounded(brotliDecompressSync),
  ZSTD: bounded(zstdDecompressSync),
};
