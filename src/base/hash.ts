/** `algorithm:hex` */
export type Hash = `${string}:${string}`;

/** What a project hashes its values with. */
export type ValueAlgorithm = "xxh64" | "sha256";
/** What a raw file may be pinned with. */
export type FileAlgorithm = "sha256" | "sha1" | "sha512" | "md5";

const HEX_LENGTHS: Record<string, number> = { xxh64: 16, md5: 32, sha1: 40, sha256: 64, sha512: 128 };

/** Hashes something small in one call. Bun's XXH64 needs no start-up, where the streaming one compiles WebAssembly. */
export function hashOnce(algorithm: ValueAlgorithm | FileAlgorithm, content: string | Uint8Array): Hash {
  const hex =
    algorithm === "xxh64"
      ? Bun.hash.xxHash64(content).toString(16).padStart(16, "0")
      : Bun.CryptoHasher.hash(algorithm, content, "hex");
  return `${algorithm}:${hex}`;
}

export function isHash(value: unknown): value is Hash {
  if (typeof value !== "string") return false;
  const [, algorithm = "", hex = ""] = /^(\w+):([0-9a-f]+)$/.exec(value) ?? [];
  return HEX_LENGTHS[algorithm] === hex.length;
}

export function hexOf(hash: Hash): string {
  return hash.slice(hash.indexOf(":") + 1);
}

export function valueAlgorithmOf(hash: Hash): ValueAlgorithm {
  return hash.startsWith("sha256:") ? "sha256" : "xxh64";
}

export function fileAlgorithmOf(hash: Hash): FileAlgorithm {
  return (["sha1", "sha512", "md5"] as const).find((name) => hash.startsWith(`${name}:`)) ?? "sha256";
}

/** Enough of a hash to tell it from another at a glance. */
export function shortHash(hash: Hash): string {
  return hash.slice(0, hash.indexOf(":") + 17);
}
