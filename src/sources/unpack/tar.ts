import { posix } from "node:path";
import { pipeline, Readable, type Writable } from "node:stream";
import { extract } from "tar-stream";
import type { ArchiveEntry } from "./entry.ts";

const BLOCK_BYTES = 512;

/** `declaredTotal` is how long the tar file is said to be; 0 if nothing says. */
export async function* tarEntries(bytes: AsyncIterable<Buffer>, declaredTotal: number): AsyncGenerator<ArchiveEntry> {
  // The package reads this option, which admits tar files from before the ustar mark, but does not declare it.
  const parser = extract({ allowUnknownFormat: true } as object);
  // An error reaches the caller through the iteration, so the callback has nothing to do.
  pipeline(Readable.from(bytes, { objectMode: false }), parser as unknown as Writable, () => {});
  for await (const stream of parser) {
    const { name, type, linkname, pax, size } = stream.header;
    const isSparse = Object.keys(pax ?? {}).some((key) => key.startsWith("GNU.sparse."));
    if (type === "directory" || name.endsWith("/")) {
      // Folders are made for the files in them.
    } else if ((type === "file" || type === "contiguous-file") && !isSparse) {
      const declaredSize = Math.min(size, declaredTotal);
      yield { kind: "file", name, declaredSize, open: async () => stream as AsyncIterable<Uint8Array> };
    } else if (type === "link" || type === "symlink") {
      const fromRoot = type === "link" || posix.isAbsolute(linkname);
      yield { kind: "link", name, target: fromRoot ? linkname : posix.join(posix.dirname(name), linkname) };
    } else {
      yield { kind: "other", name };
    }
    stream.resume();
  }
}

/**
 * A tar file that is cut off between two members still parses. If it is not compressed, the only sign is that it does
 * not end with a block of zeros.
 */
export async function* requireEndMark(bytes: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  let tail: Buffer = Buffer.alloc(0);
  for await (const chunk of bytes) {
    tail = Buffer.concat([tail, chunk.subarray(-BLOCK_BYTES)]).subarray(-BLOCK_BYTES);
    yield chunk;
  }
  if (!tail.equals(Buffer.alloc(BLOCK_BYTES))) throw new Error("it has no end mark");
}
