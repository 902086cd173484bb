import { type EasydataError, failure } from "../../base/errors.ts";
import type { Hash } from "../../base/hash.ts";
import type { Node } from "../tree.ts";

// docs/file-format.md specifies all of this.
export const MAGIC = Buffer.from("\x89EDATA\r\n", "latin1");
export const FORMAT_VERSION = 1;
export const PREAMBLE_BYTES = 64;
const ALIGNMENT = 64;

/** Where the preamble's fields start. */
export const At = { version: 8, headerOffset: 16, headerLength: 24, headerChecksum: 32 } as const;

export type BufferEntry = [offset: number, length: number, checksum: Hash];
/** The bytes themselves when they are few, else the index of a buffer. */
export type ArrayEntry = [type: string, content: Uint8Array | number];
/** Each buffer is an Arrow IPC stream with some of this one column's batches. */
export type ColumnEntry = [name: string, type: string, bigint: boolean, buffers: number[]];
export type TableEntry = [rows: number, columns: ColumnEntry[]];

export interface Header {
  /** JSON */
  metadata: string;
  attributes: [name: Node, value: Node][];
  shapes: Node[][];
  arrays: ArrayEntry[];
  tables: TableEntry[];
  buffers: BufferEntry[];
}

export function preambleOf(headerOffset: number, header: Uint8Array): Buffer {
  const preamble = Buffer.alloc(PREAMBLE_BYTES);
  MAGIC.copy(preamble);
  preamble.writeUInt16LE(FORMAT_VERSION, At.version);
  preamble.writeBigUInt64LE(BigInt(headerOffset), At.headerOffset);
  preamble.writeBigUInt64LE(BigInt(header.length), At.headerLength);
  preamble.writeBigUInt64LE(Bun.hash.xxHash64(header), At.headerChecksum);
  return preamble;
}

export function aligned(offset: number): number {
  return Math.ceil(offset / ALIGNMENT) * ALIGNMENT;
}

export function damaged(file: string, why: string): EasydataError {
  return failure("DAMAGED_FILE", `A dataset file is damaged: ${why}`, {
    location: { file },
    hint: 'Run "edata build" to make it again.',
  });
}
