import { posix } from "node:path";
import { declaredXzSize } from "../../formats/compression/xz-index.ts";
import { decompress } from "./decompress.ts";
import type { ArchiveEntry } from "./entry.ts";
import { HEAD_BYTES, headOf, type Packing, packingInBytes, packingInName } from "./packing.ts";

const COMPRESSED_TAR_EXTENSION = /\.(tar\.\w+|tgz|txz|tzst|tbz2?)$/i;

export interface Archive {
  path: string;
  name: string;
  packing: Packing;
}

/** The members of an archive. A compressed file that is no tar has one, marked `sole`. */
export async function* entriesOf({ path, name, packing }: Archive): AsyncGenerator<ArchiveEntry & { sole?: true }> {
  if (packing === "zip") {
    const { zipEntries } = await import("./zip.ts");
    yield* zipEntries(path);
    return;
  }
  // A browser that has decompressed a download often leaves the name as it was.
  const isCompressed = packing !== "tar" && packingInBytes(headOf(path)) === packing;
  const codec = isCompressed ? packing : undefined;
  const bytes = decompress(path, codec);
  try {
    const { head, whole } = await peek(bytes);
    const isTar = packing === "tar" || COMPRESSED_TAR_EXTENSION.test(name) || packingInBytes(head) === "tar";
    // xz is slow to decode, so a file that expands too far is told by its index.
    const declaredSize = codec === "xz" ? declaredXzSize(path) : 0;
    if (isTar) {
      const { tarEntries, requireEndMark } = await import("./tar.ts");
      yield* tarEntries(codec ? whole : requireEndMark(whole), declaredSize);
    } else {
      const stem = packingInName(name) ? posix.parse(name).name : posix.basename(name);
      yield { kind: "file", name: stem, declaredSize, sole: true, open: async () => whole };
    }
  } finally {
    await bytes.return(undefined);
  }
}

/** Reads enough of a stream to tell its format. `whole` then gives all of the stream, from its first byte. */
async function peek(bytes: AsyncGenerator<Buffer>): Promise<{ head: Buffer; whole: AsyncGenerator<Buffer> }> {
  const firstChunks: Buffer[] = [];
  let length = 0;
  while (length < HEAD_BYTES) {
    const next = await bytes.next();
    if (next.done) break;
    firstChunks.push(next.value);
    length += next.value.length;
  }
  async function* replay(): AsyncGenerator<Buffer> {
    yield* firstChunks;
    yield* bytes;
  }
  return { head: Buffer.concat(firstChunks), whole: replay() };
}
