import { crc32, deflateRawSync } from "node:zlib";
import { pack } from "tar-stream";

const SIGNATURE = { localHeader: 0x04034b50, directoryEntry: 0x02014b50, endRecord: 0x06054b50 };
const ZIP_VERSION = 20;
const DEFLATE = 8;

/** Values are a member's content, or its header, such as `{ type: "symlink", linkname: "a" }`. */
export async function tarOf(members) {
  const tar = pack();
  for (const [name, member] of Object.entries(members)) {
    if (member.type) tar.entry({ name, ...member });
    else tar.entry({ name }, member);
  }
  tar.finalize();
  return Buffer.concat(await Array.fromAsync(tar));
}

/** Written out here, because zip programs refuse to make the faulty archives that the tests need. */
export function zipOf(members, { flags = 0, wrongSum = false } = {}) {
  const bodies = [];
  const directory = [];
  let offset = 0;
  for (const [text, content] of Object.entries(members)) {
    const name = Buffer.from(text);
    const bytes = Buffer.from(content);
    const packed = deflateRawSync(bytes);
    const sum = wrongSum ? 1 : crc32(bytes);
    const timeAndDate = u32(0);
    const extraFieldLength = u16(0);
    const sizes = [u32(packed.length), u32(bytes.length), u16(name.length), extraFieldLength];
    const description = [u16(ZIP_VERSION), u16(flags), u16(DEFLATE), timeAndDate, u32(sum), ...sizes];
    const body = Buffer.concat([u32(SIGNATURE.localHeader), ...description, name, packed]);
    const unusedFields = Buffer.alloc(10);
    directory.push(u32(SIGNATURE.directoryEntry), u16(ZIP_VERSION), ...description, unusedFields, u32(offset), name);
    bodies.push(body);
    offset += body.length;
  }
  const listing = Buffer.concat(directory);
  const count = u16(bodies.length);
  const diskNumbers = u32(0);
  const commentLength = u16(0);
  const end = [u32(SIGNATURE.endRecord), diskNumbers, count, count, u32(listing.length), u32(offset), commentLength];
  return Buffer.concat([...bodies, listing, ...end]);
}

const u16 = (number) => Buffer.from(Uint16Array.of(number).buffer);
const u32 = (number) => Buffer.from(Uint32Array.of(number).buffer);
