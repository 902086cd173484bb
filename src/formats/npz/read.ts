import { statSync } from "node:fs";
import { eachFile } from "../binary/each-file.ts";
import { ExpansionLimit } from "../compression/limit.ts";
import { arrayOf } from "../npy/read.ts";
import { requireRoom } from "../reading/reader.ts";
import { ZipArchive } from "../zip.ts";

const NPY_EXTENSION = /\.npy$/;

/** Gives an object of the arrays by name. */
export const readNpz = eachFile("npz", async (file) => {
  using zip = await ZipArchive.open(file.path);
  const members = await Array.fromAsync(zip.members());
  const totalBytes = members.reduce((sum, { size }) => sum + size, 0);
  new ExpansionLimit(file, statSync(file.path).size).spend(totalBytes);
  requireRoom(file, totalBytes);
  const arrays: [string, unknown][] = [];
  for (const member of members) {
    const bytes = await member.bytes();
    // Copied, because a typed array has to start at a multiple of its width.
    const read = (start: number, length: number) =>
      Buffer.from(new Uint8Array(bytes.subarray(start, start + length)).buffer);
    const inner = { path: file.path, name: `${file.name}/${member.name}` };
    arrays.push([member.name.replace(NPY_EXTENSION, ""), arrayOf(inner, { size: bytes.length, read })]);
  }
  return Object.fromEntries(arrays);
});
