import { inflateSync } from "node:zlib";
import type { Cursor } from "../binary/cursor.ts";
import type { ExpansionLimit } from "../compression/limit.ts";
import { type Dictionary, SLOT_BYTES } from "./dictionary.ts";

export const SYSTEM_MISSING = -Number.MAX_VALUE;

const CODE = { padding: 0, end: 252, literal: 253, spaces: 254, missing: 255 };
const BLOCK_ENTRY_BYTES = 24;

/** The rows, as an uncompressed file has them. */
export function rowBytes(cursor: Cursor, dictionary: Dictionary, limit: ExpansionLimit): Buffer {
  const { compression, rowCount, slotCount } = dictionary;
  const stored = compression === "zlib" ? inflateBlocks(cursor, limit) : cursor.bytes(cursor.remaining);
  if (compression !== "none") limit.spend(SLOT_BYTES * stored.length);
  const rows = compression === "none" ? stored : expandCodes(stored, dictionary.bias, cursor.littleEndian);
  const rowWidth = slotCount * SLOT_BYTES;
  const wanted = rowWidth * (rowCount >= 0 ? rowCount : Math.ceil(rows.length / rowWidth));
  if (rows.length < wanted) throw new Error("it ends before its data does");
  return rows.subarray(0, wanted);
}

/** A .zsav file lists its blocks at its end. */
function inflateBlocks(cursor: Cursor, limit: ExpansionLimit): Buffer {
  const moveTo = (position: number): void => {
    cursor.position = 0;
    cursor.skip(position);
  };
  // The header starts with its own position, and the list with the bias, a zero and the size of a block.
  cursor.skip(8);
  moveTo(cursor.uint(8));
  cursor.skip(8 + 8 + 4);
  const blocks = cursor.list(cursor.int32(), BLOCK_ENTRY_BYTES, () => {
    cursor.skip(8);
    return { position: cursor.uint(8), size: cursor.uint(4), packedSize: cursor.uint(4) };
  });
  limit.spend(blocks.reduce((sum, { size }) => sum + size, 0));
  const pieces = blocks.map(({ position, size, packedSize }) => {
    moveTo(position);
    return inflateSync(cursor.bytes(packedSize), { maxOutputLength: size + 1 });
  });
  return Buffer.concat(pieces);
}

/** Eight codes stand for eight slots, and are followed by the slots that no code can stand for. */
function expandCodes(packed: Buffer, bias: number, littleEndian: boolean): Buffer {
  const rows = Buffer.allocUnsafeSlow(SLOT_BYTES * packed.length);
  const view = new DataView(rows.buffer);
  let filled = 0;
  for (let at = 0; at < packed.length; ) {
    const codes = packed.subarray(at, at + SLOT_BYTES);
    at += SLOT_BYTES;
    for (const code of codes) {
      if (code === CODE.padding) continue;
      if (code === CODE.end) return rows.subarray(0, filled);
      if (code === CODE.literal) {
        if (at + SLOT_BYTES > packed.length) throw new Error("it ends before its data does");
        at += packed.copy(rows, filled, at, at + SLOT_BYTES);
      } else if (code === CODE.spaces) {
        rows.fill(" ", filled, filled + SLOT_BYTES);
      } else {
        view.setFloat64(filled, code === CODE.missing ? SYSTEM_MISSING : code - bias, littleEndian);
      }
      filled += SLOT_BYTES;
    }
  }
  return rows.subarray(0, filled);
}
