import { crc32, deflateRawSync } from "node:zlib";
import { pack } from "tar-stream";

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
  const little = (size, value) => Buffer.from(new BigUint64Array([BigInt(value)]).buffer, 0, size);
  const [bodies, directory] = [[], []];
  let offset = 0;
  for (const [text, content] of Object.entries(members)) {
    const [name, bytes] = [Buffer.from(text), Buffer.from(content)];
    const packed = deflateRawSync(bytes);
    const sum = wrongSum ? 1 : crc32(bytes);
    const sizes = [little(4, sum), little(4, packed.length), little(4, bytes.length), little(4, name.length)];
    const shared = [little(2, 20), little(2, flags), little(2, 8), little(4, 0), ...sizes];
    const body = Buffer.concat([little(4, 0x04034b50), ...shared, name, packed]);
    directory.push(little(4, 0x02014b50), little(2, 20), ...shared, Buffer.alloc(10), little(4, offset), name);
    bodies.push(body);
    offset += body.length;
  }
  const [listing, count] = [Buffer.concat(directory), little(2, bodies.length)];
  const end = [little(8, 0x06054b50), count, count, little(4, listing.length), little(4, offset), little(2, 0)];
  return Buffer.concat([...bodies, listing, ...end]);
}
