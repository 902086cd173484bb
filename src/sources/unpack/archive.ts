// Lists the members of a zip file, a tar file or one compressed file, all in the same form.
import { posix } from "node:path";
import { pipeline, Readable, type Writable } from "node:stream";
import { extract } from "tar-stream";
import { declaredXzSize } from "../../formats/compression/xz.ts";
import { ZipArchive, type ZipMember } from "../../formats/compression/zip.ts";
import { decompress } from "../streams.ts";
import { HEAD_BYTES, headOf, type Packing, packingInBytes, packingInName } from "./packing.ts";

/** One member of an archive. It has to be read, if at all, before the next one is asked for. */
type ArchiveEntry =
  /** It has at least `declaredSize` bytes, unless the archive is damaged. */
  | { kind: "file"; name: string; declaredSize?: number; open(): Promise<AsyncIterable<Uint8Array>> }
  /** `target` is named from the archive's root. */
  | { kind: "link"; name: string; target: string }
  /** A device or the like. */
  | { kind: "other"; name: string };

const COMPRESSED_TAR_EXTENSION = /\.(tar\.\w+|tgz|txz|tzst|tbz2?)$/i;

export interface Archive {
  path: string;
  name: string;
  packing: Packing;
}

/** The members of an archive. A compressed file that is no tar has one, marked `sole`. */
export async function* entriesOf({ path, name, packing }: Archive): AsyncGenerator<ArchiveEntry & { sole?: true }> {
  if (packing === "zip") {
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

const BLOCK_BYTES = 512;

/** `declaredTotal` is how long the tar file is said to be; 0 if nothing says. */
async function* tarEntries(bytes: AsyncIterable<Buffer>, declaredTotal: number): AsyncGenerator<ArchiveEntry> {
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
async function* requireEndMark(bytes: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  let tail: Buffer = Buffer.alloc(0);
  for await (const chunk of bytes) {
    tail = Buffer.concat([tail, chunk.subarray(-BLOCK_BYTES)]).subarray(-BLOCK_BYTES);
    yield chunk;
  }
  if (!tail.equals(Buffer.alloc(BLOCK_BYTES))) throw new Error("it has no end mark");
}

const LONGEST_LINK_TARGET = 4096;

async function* zipEntries(path: string): AsyncGenerator<ArchiveEntry> {
  using zip = await ZipArchive.open(path);
  for await (const member of zip.members()) {
    const isFolder = member.name.endsWith("/");
    if (!isFolder) yield await entryOf(member);
  }
}

async function entryOf(member: ZipMember): Promise<ArchiveEntry> {
  const { name } = member;
  if (!member.isSymlink) return { kind: "file", name, open: async () => member.chunks() };
  if (member.size > LONGEST_LINK_TARGET) return { kind: "other", name };
  // A link's content is the path that it points to.
  const content = Buffer.concat(await Array.fromAsync(member.chunks())).toString();
  const target = posix.isAbsolute(content) ? content : posix.join(posix.dirname(name), content);
  return { kind: "link", name, target };
}
