import xxhash from "xxhash-wasm";
import type { Hash, ValueAlgorithm } from "./hash.ts";

export interface Hasher {
  /** Only a Uint8Array: xxhash-wasm hashes any other typed array wrongly, in silence. */
  update(bytes: Uint8Array): void;
  digest(): Hash;
}

const wasm = await xxhash();

/** The WebAssembly memory grows to fit its input and never shrinks; a piece this size also stays in the CPU's cache. */
const PIECE = 1 << 16;

export function createHasher(algorithm: ValueAlgorithm): Hasher {
  if (algorithm === "sha256") {
    const sha = new Bun.CryptoHasher("sha256");
    return { update: (bytes) => sha.update(bytes), digest: () => `sha256:${sha.digest("hex")}` };
  }
  const xxh = wasm.create64();
  return {
    update(bytes) {
      for (let at = 0; at < bytes.length; at += PIECE) xxh.update(bytes.subarray(at, at + PIECE));
    },
    digest: () => `xxh64:${xxh.digest().toString(16).padStart(16, "0")}`,
  };
}
