import { closeSync, ftruncateSync, openSync, writeSync } from "node:fs";
import { discard, inFolder, temporaryPath } from "../../base/disk/atomic.ts";
import { errnoOf, fileError } from "../../base/disk/system-errors.ts";
import { noteMapping } from "../../dataset/mapped-memory.ts";
import { byteSizeOf, NO_BYTES, type RawBatch } from "../../dataset/table/batch.ts";
import { bytesOf } from "../../dataset/typed-arrays.ts";

/** So much of a table stays in memory, so that most tables never touch the disk here. */
const HELD_BYTES = 128 * 2 ** 20;
const SEGMENT_BYTES = 256 * 2 ** 20;
/**
 * A batch that has moved is garbage, as is all that went into making it. The collector would let that pile up, because
 * it counts mappings as part of the heap.
 */
const BYTES_BETWEEN_COLLECTIONS = 64 * 2 ** 20;
const ALIGNMENT = 8;
const READ_ONLY_ERRNOS = ["EACCES", "EPERM", "EROFS"];

type ViewClass<T> = (new (
  buffer: ArrayBufferLike,
  offset: number,
  length: number,
) => T) & {
  BYTES_PER_ELEMENT: number;
};

export interface SpillOptions {
  /** Gives a folder for temporary files. It is called only for a large table. */
  folder(): string;
  heldBytes?: number;
}

/**
 * Where a reader puts each batch that it has finished. The batches of a large table move to files and are mapped from
 * there, so the result is an ordinary table whose memory the system can take back at any time. A reader cannot hand
 * its batches on as it goes, because the last row of a file may still change the type of a column.
 *
 * To be held with `using`. The batches outlive it.
 */
export class Spill {
  readonly #options: SpillOptions | undefined;
  #room: number;
  #segment: Segment | undefined;
  #movedSinceCollection = 0;

  /** Without options, everything stays in memory. So it does on Windows, where Bun maps no file. */
  constructor(options?: SpillOptions) {
    this.#options = options;
    this.#room = options && process.platform !== "win32" ? (options.heldBytes ?? HELD_BYTES) : Number.POSITIVE_INFINITY;
  }

  /** Whether a table may be larger than memory. */
  get usesDisk(): boolean {
    return Number.isFinite(this.#room);
  }

  /** Gives a batch with the same rows, to be held in place of this one. */
  keep(batch: RawBatch): RawBatch {
    this.#room -= byteSizeOf(batch);
    if (this.#room >= 0) return batch;
    return this.#moved(batch);
  }

  /** One array of the pieces, which have `byteLength` bytes together. `undefined` if it may as well be in memory. */
  join<T extends ArrayBufferView>(model: T, pieces: Iterable<T>, byteLength: number): T | undefined {
    const segment = byteLength > Math.max(this.#room, 0) ? this.#segmentFor(byteLength) : undefined;
    if (!segment) return undefined;
    const start = segment.used;
    for (const piece of pieces) {
      segment.append(bytesOf(piece));
      this.#collectGarbageAfter(piece.byteLength);
    }
    segment.used = Math.ceil(segment.used / ALIGNMENT) * ALIGNMENT;
    const View = model.constructor as ViewClass<T>;
    return new View(segment.bytes.buffer, segment.bytes.byteOffset + start, byteLength / View.BYTES_PER_ELEMENT);
  }

  [Symbol.dispose](): void {
    this.#segment?.close();
    this.#segment = undefined;
  }

  #moved({ type, length, nullCount, validity, values, offsets, children }: RawBatch): RawBatch {
    const move = <T extends ArrayBufferView>(view: T | undefined): T | undefined => {
      // Even an empty view would keep all of the buffer that it lies in.
      if (view?.byteLength === 0) return new (view.constructor as ViewClass<T>)(NO_BYTES.buffer, 0, 0);
      return view && (this.join(view, [view], view.byteLength) ?? view);
    };
    return {
      type,
      length,
      nullCount,
      validity: move(validity),
      values: move(values),
      offsets: move(offsets),
      children: children?.map((child) => this.#moved(child)),
    };
  }

  #collectGarbageAfter(movedBytes: number): void {
    this.#movedSinceCollection += movedBytes;
    if (this.#movedSinceCollection < BYTES_BETWEEN_COLLECTIONS) return;
    this.#movedSinceCollection = 0;
    Bun.gc(true);
  }

  #segmentFor(byteLength: number): Segment | undefined {
    if (this.#segment && this.#segment.used + byteLength <= this.#segment.bytes.length) return this.#segment;
    this[Symbol.dispose]();
    const folder = this.#options?.folder() ?? "";
    try {
      this.#segment = new Segment(folder, Math.max(byteLength, SEGMENT_BYTES));
    } catch (error) {
      if (!READ_ONLY_ERRNOS.includes(errnoOf(error) ?? "")) throw fileError("write", folder, error);
      this.#room = Number.POSITIVE_INFINITY;
    }
    return this.#segment;
  }
}

/** A mapped file without a name, so that nothing is left of it however the process ends. */
class Segment {
  readonly bytes: Uint8Array;
  used = 0;
  readonly #folder: string;
  readonly #descriptor: number;

  constructor(folder: string, size: number) {
    const path = temporaryPath(folder);
    this.#folder = folder;
    this.#descriptor = inFolder(folder, () => openSync(path, "wx+"));
    try {
      ftruncateSync(this.#descriptor, size);
      this.bytes = Bun.mmap(path, { shared: true });
      noteMapping(size);
    } catch (error) {
      this.close();
      throw error;
    } finally {
      discard(path);
    }
  }

  /** It writes to the file, because a write through the mapping would kill the process when the disk is full. */
  append(bytes: Uint8Array): void {
    try {
      for (let done = 0; done < bytes.length; ) {
        done += writeSync(this.#descriptor, bytes, done, bytes.length - done, this.used + done);
      }
    } catch (error) {
      throw fileError("write", this.#folder, error);
    }
    this.used += bytes.length;
  }

  close(): void {
    closeSync(this.#descriptor);
  }
}
