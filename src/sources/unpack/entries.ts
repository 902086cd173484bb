import { posix } from "node:path";
import { decompress } from "./decompress.ts";
import type { ArchiveEntry } from "./entry.ts";
import { HEAD_BYTES, headOf, type Packing, packingInBytes, packingInName } from "./packing.ts";

export interface Archive {
  path: string;
  name: string;
  packing: Packing;
}

/** The members of an archive. A compressed file that is no tar has one, marked `sole`. */
export async function* entriesOf({ path, name, packing }: Archive): AsyncGenerator<ArchiveEntry & { sole?: true }> {
  if (packing === "zip") return yield* (await import("./zip.ts")).zipEntries(path);
  // A browser that has decompressed a download often leaves the name as it was.
  const codec = packing === "tar" || packingInBytes(headOf(path)) !== packing ? undefined : packing;
  const bytes = decompress(path, codec);
  try {
    const start: Buffer[] = [];
    for (let length = 0; length < HEAD_BYTES; length += start.at(-1)?.length ?? 0) {
      const next = await bytes.next();
      if (next.done) break;
      start.push(next.value);
    }
    const whole = (async function* () {
      yield* start;
      yield* bytes;
    })();
    const isTar = packing === "tar" || /\.(tar\.\w+|tgz|tzst|tbz2?)$/i.test(name);
    if (isTar || packingInBytes(Buffer.concat(start)) === "tar") {
      const { tarEntries, requireEndMark } = await import("./tar.ts");
      yield* tarEntries(codec ? whole : requireEndMark(whole));
    } else {
      const stem = packingInName(name) ? posix.parse(name).name : posix.basename(name);
      yield { kind: "file", name: stem, sole: true, open: async () => whole };
    }
  } finally {
    await bytes.return(undefined);
  }
}
