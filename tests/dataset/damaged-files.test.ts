import { expect, test } from "bun:test";
import { readFileSync, writeFileSync } from "node:fs";
import { pack, unpack } from "msgpackr";
import { seededRandom } from "../../src/base/random.ts";
import { preambleOf } from "../../src/dataset/file/layout.ts";
import { readDatasetFile, verifyDatasetFile } from "../../src/dataset/file/read.ts";
import { EasydataError } from "../../src/index.ts";
import { describeValue, everyKind, newPath, stored } from "./support.ts";

const original = await stored({ data: everyKind() });
const sound = readFileSync(original);
const headerAt = Number(sound.readBigUInt64LE(16));
const path = newPath();

/** The code of the error that the bytes are refused with, or the value that they hold. */
function outcomeOf(bytes) {
  writeFileSync(path, bytes);
  try {
    verifyDatasetFile(path);
    return describeValue(readDatasetFile(path).data);
  } catch (error) {
    if (error instanceof EasydataError && error.location.file === path && error.hint) return error.code;
    throw error;
  }
}

const resealed = (buffers, header) =>
  Buffer.concat([preambleOf(headerAt, header), buffers.subarray(64, headerAt), header]);

test("a file that is cut short anywhere is refused", () => {
  const lengths = Array.from(sound.keys()).filter((length) => length < 70 || length % 7 === 0);
  expect(new Set(lengths.map((length) => outcomeOf(sound.subarray(0, length))))).toEqual(new Set(["DAMAGED_FILE"]));
});

test("a file with a bit changed anywhere is refused", () => {
  for (let at = 0; at < sound.length; at += at < 70 ? 1 : 5) {
    const bytes = Buffer.from(sound);
    bytes[at] ^= 1 << (at % 8);
    expect([at, outcomeOf(bytes)]).toEqual([at, at === 9 ? "NEWER_FORMAT" : "DAMAGED_FILE"]);
  }
});

test("changed bytes under checksums that were made to fit are refused, or make no difference", () => {
  const random = seededRandom("forged");
  const pick = (n) => Math.floor(random() * n);
  const allowed = ["DAMAGED_FILE", describeValue(readDatasetFile(original).data)];
  let refused = 0;
  for (let round = 0; round < 2000; round++) {
    const bytes = Buffer.from(sound);
    const at = 64 + pick(sound.length - 64);
    bytes[at] = [0, 0x7f, 0xdd, 0xff, pick(256)][pick(5)];
    let header = bytes.subarray(headerAt);
    if (at < headerAt) {
      const parsed = unpack(header);
      for (const entry of parsed.buffers)
        entry[2] = `xxh64:${Bun.hash
          .xxHash64(bytes.subarray(entry[0], entry[0] + entry[1]))
          .toString(16)
          .padStart(16, "0")}`;
      header = pack(parsed);
    }
    const outcome = outcomeOf(resealed(bytes, header));
    expect([at, allowed.includes(outcome)]).toEqual([at, true]);
    if (outcome === "DAMAGED_FILE") refused++;
  }
  expect(refused).toBeGreaterThan(500);
});
