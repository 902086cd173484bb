/**
 * A seeded source of numbers in [0, 1) with 53 random bits: sfc32, started from the SHA-256 of the seed's text.
 * Pinned results depend on this very sequence, so it is written out here, where no upgrade can change it.
 */
export function seededRandom(seed: string | number): () => number {
  const digest = Bun.CryptoHasher.hash("sha256", String(seed));
  let a = digest.readInt32LE(0);
  let b = digest.readInt32LE(4);
  let c = digest.readInt32LE(8);
  let counter = digest.readInt32LE(12);
  const next = (): number => {
    const result = (((a + b) | 0) + counter) | 0;
    counter = (counter + 1) | 0;
    a = b ^ (b >>> 9);
    b = (c + (c << 3)) | 0;
    c = (((c << 21) | (c >>> 11)) + result) | 0;
    return result;
  };
  return () => ((next() >>> 5) * 2 ** 26 + (next() >>> 6)) / 2 ** 53;
}
