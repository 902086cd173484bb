import { fstatSync, readSync, statSync } from "node:fs";
import { type EasydataError, failure } from "../../base/errors.ts";
import type { Hash } from "../../base/hash.ts";
import { noteMapping } from "../mapped-memory.ts";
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

/** Smaller buffers are read: a mapping costs more than that, and a process may hold only so many. */
const MAP_BYTES = 1 << 18;
const MAX_READ_BYTES = 2 ** 30;
/** The buffers of tables share mappings of up to this size. */
const WINDOW_BYTES = 2 ** 30;

export interface OpenFile {
  path: string;
  fd: number;
}

interface Window {
  offset: number;
  end: number;
  /** `null` once it is known that it is not to be mapped. */
  bytes?: Uint8Array | null;
}

export function readAt({ path, fd }: OpenFile, offset: number, length: number): Uint8Array {
  const bytes = new Uint8Array(length);
  for (let done = 0; done < length; ) {
    const piece = bytes.subarray(done, done + MAX_READ_BYTES);
    const count = readSync(fd, piece, 0, piece.length, offset + done);
    if (count === 0) throw damaged(path, "it is cut short");
    done += count;
  }
  return bytes;
}

/** The buffers of an open `.dataset` file. Changing their bytes never changes the file. */
export class FileBuffers {
  readonly #file: OpenFile;
  readonly #entries: readonly BufferEntry[];
  #windows: Window[] | undefined;

  constructor(file: OpenFile, entries: readonly BufferEntry[]) {
    this.#file = file;
    this.#entries = entries;
  }

  /** A buffer at the start of an ArrayBuffer of its own, as a typed array should be. */
  own(index: number): Uint8Array {
    const [offset, length] = this.#entry(index);
    return this.#map(offset, length) ?? readAt(this.#file, offset, length);
  }

  /** A buffer in a mapping that it shares with its neighbours, because a long table has thousands of them. */
  shared(index: number): Uint8Array {
    const [offset, length] = this.#entry(index);
    this.#windows ??= windowsOf(this.#entries);
    const window = this.#windows[index] ?? { offset, end: offset + length };
    if (window.bytes === undefined) window.bytes = this.#map(window.offset, window.end - window.offset) ?? null;
    const start = offset - window.offset;
    return window.bytes?.subarray(start, start + length) ?? readAt(this.#file, offset, length);
  }

  #entry(index: number): BufferEntry {
    const entry = this.#entries[index];
    if (!entry) throw damaged(this.#file.path, `it has no buffer ${index}`);
    return entry;
  }

  /** Bun maps by path and needs write access, so this gives up on a read-only file, or one replaced since it was opened. */
  #map(offset: number, size: number): Uint8Array | undefined {
    if (size < MAP_BYTES) return undefined;
    const { path, fd } = this.#file;
    try {
      const bytes = Bun.mmap(path, { shared: false, offset, size });
      noteMapping(size);
      return bytes.length === size && statSync(path).ino === fstatSync(fd).ino ? bytes : undefined;
    } catch {
      return undefined;
    }
  }
}

/** For each buffer, the window that holds it. */
function windowsOf(entries: readonly BufferEntry[]): Window[] {
  let window: Window | undefined;
  return entries.map(([offset, length]) => {
    const end = offset + length;
    if (!window || end - window.offset > WINDOW_BYTES) window = { offset, end };
    window.end = end;
    return window;
  });
}
