import { isUtf8 } from "node:buffer";
import { posix } from "node:path";
import { crc32 } from "node:zlib";
import { type Entry, getFileNameLowLevel, openPromise, type ZipFile } from "yauzl";
import { type ArchiveEntry, UNPACK_BY_HAND, Unpackable } from "./entry.ts";

const UTF8_FLAG = 0x800;
const [TYPE_BITS, SYMLINK] = [0o170000, 0o120000];
const LONGEST_LINK = 4096;

export async function* zipEntries(path: string): AsyncGenerator<ArchiveEntry> {
  const zip = await openPromise(path, { decodeStrings: false, autoClose: false });
  try {
    for await (const entry of zip.eachEntry()) {
      const name = nameOf(entry);
      if (name.endsWith("/")) continue;
      const isLink = ((entry.externalFileAttributes >>> 16) & TYPE_BITS) === SYMLINK;
      if (!isLink) yield { kind: "file", name, open: async () => checked(zip, entry, name) };
      else if (entry.uncompressedSize > LONGEST_LINK) yield { kind: "other", name };
      else {
        const target = Buffer.concat(await Array.fromAsync(checked(zip, entry, name))).toString();
        yield {
          kind: "link",
          name,
          target: posix.isAbsolute(target) ? target : posix.join(posix.dirname(name), target),
        };
      }
    }
  } finally {
    zip.close();
  }
}

/** macOS and Linux write UTF-8 without saying so, where the format's default is code page 437. */
function nameOf({ generalPurposeBitFlag: flags, fileNameRaw: raw, extraFields }: Entry): string {
  return getFileNameLowLevel(isUtf8(raw) ? flags | UTF8_FLAG : flags, raw, extraFields, false);
}

/** yauzl checks a member's size, but not its checksum. */
async function* checked(zip: ZipFile, entry: Entry, name: string): AsyncGenerator<Buffer> {
  if (entry.isEncrypted()) throw new Unpackable(`"${name}" needs a password`, UNPACK_BY_HAND);
  if (!entry.canDecodeFileData()) {
    const method = entry.compressionMethod === 9 ? "Deflate64" : `method ${entry.compressionMethod}`;
    throw new Unpackable(`"${name}" is compressed with ${method}, which edata does not read`, UNPACK_BY_HAND);
  }
  let sum = 0;
  for await (const chunk of await zip.openReadStreamPromise(entry)) {
    sum = crc32(chunk, sum);
    yield chunk;
  }
  if (sum !== entry.crc32) throw new Error(`the checksum of "${name}" is wrong`);
}
