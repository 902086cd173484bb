import { viewOf } from "../../dataset/table/batch.ts";

const FRAME_MAGIC = 0x184d2204;
const FLAGS = { blockChecksum: 0x10, contentSize: 0x08, dictionary: 0x01 };
const STORED = 0x80000000;
/** Each further byte of a match's length adds at most this much output. */
const BEST_RATIO = 255;

/**
 * Unpacks an LZ4 frame, which is what pandas and pyarrow put in Feather files by default.
 * The Parquet codecs know only single blocks, and a frame's blocks refer to one another.
 */
export function decodeLz4Frame(input: Uint8Array, size: number): Uint8Array {
  const view = viewOf(input);
  if (view.getUint32(0, true) !== FRAME_MAGIC || size > input.length * BEST_RATIO) throw new Error("bad LZ4 frame");
  const flags = view.getUint8(4);
  const output = new Uint8Array(size);
  let at = 7 + (flags & FLAGS.contentSize ? 8 : 0) + (flags & FLAGS.dictionary ? 4 : 0);
  let filled = 0;
  for (let head = view.getUint32(at, true); head !== 0; head = view.getUint32(at, true)) {
    const block = input.subarray(at + 4, at + 4 + (head % STORED));
    if (head >= STORED) output.set(block, filled);
    filled = head >= STORED ? filled + block.length : decodeBlock(block, output, filled);
    at += 4 + block.length + (flags & FLAGS.blockChecksum ? 4 : 0);
  }
  if (filled !== size) throw new Error("an LZ4 frame has the wrong length");
  return output;
}

function decodeBlock(block: Uint8Array, output: Uint8Array, start: number): number {
  let at = 0;
  let to = start;
  const lengthFrom = (nibble: number): number => {
    let length = nibble;
    for (let more = nibble === 15; more; more = block[at++] === 255) length += block[at] ?? 0;
    return length;
  };
  while (at < block.length) {
    const token = block[at++] as number;
    const literals = lengthFrom(token >> 4);
    if (at + literals > block.length) throw new Error("bad LZ4 block");
    for (const end = at + literals; at < end; ) output[to++] = block[at++] as number;
    if (at === block.length) break;
    const distance = (block[at++] as number) | ((block[at++] as number) << 8);
    const end = to + lengthFrom(token & 15) + 4;
    if (distance === 0 || distance > to || end > output.length) throw new Error("bad LZ4 block");
    for (; to < end; to++) output[to] = output[to - distance] as number;
  }
  return to;
}
