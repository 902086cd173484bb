// Arrow's IPC format. The library believes the lengths that a file declares, so they are checked here.
import { type Column, type Table, Type, tableToIPC } from "@uwdata/flechette";
import { failure } from "../../base/errors.ts";
import { bitAt, isNullAt, offsetAt, type RawBatch, valueBytes } from "./batch.ts";
import { fixedWidth } from "./types.ts";

/** A table in Arrow's IPC format, in pieces. The large ones are the table's own buffers, not copies. */
export function ipcPieces(table: Table, format: "stream" | "file"): Uint8Array[] {
  const pieces: Uint8Array[] = [];
  const sink = {
    write(bytes: Uint8Array): void {
      pieces.push(bytes);
    },
    pad(count: number): void {
      pieces.push(new Uint8Array(count));
    },
    finish: (): null => null,
  };
  tableToIPC(table, { format, sink });
  return pieces;
}

/** The numbers of fields in the tables of Arrow's FlatBuffers schema, and of the union members that matter here. */
export const FOOTER = { schema: 1, dictionaries: 2, batches: 3, metadata: 4 };
export const MESSAGE = { kind: 1, header: 2, bodyLength: 3, metadata: 4 };
const SCHEMA = { endianness: 0, fields: 1, metadata: 2 };
const FIELD = { kind: 2, type: 3, children: 5, metadata: 6 };
const BATCH_VECTORS = [1, 2, 4];
const DICTIONARY_BATCH = 1;
const UNION_IDS = 1;
export const KIND = { schema: 1, dictionary: 2, batch: 3, union: 14 };

/** A stream's messages start with this mark, except in files from before 2019. */
export const CONTINUATION = -1;

/**
 * Throws unless every list in the headers lies inside its message. The decoder reads past the end without a word,
 * so that one damaged length would have it build billions of empty items.
 */
export function checkHeaders(bytes: Buffer, isFile: boolean): void {
  if (!isFile) {
    for (let at = 0; at < bytes.length; ) at = checkMessage(bytes, at);
    return;
  }
  const end = bytes.length - 10;
  const footer = new Header(bytes, end - bytes.readInt32LE(end), end);
  footer.checkSchema(footer.child(footer.root, FOOTER.schema));
  footer.items(footer.root, FOOTER.metadata);
  for (const list of [FOOTER.dictionaries, FOOTER.batches]) {
    for (const block of footer.items(footer.root, list, 24)) checkMessage(bytes, footer.int64(block));
  }
}

/** Gives the start of the next message. */
function checkMessage(bytes: Buffer, at: number): number {
  const start = at + (bytes.readInt32LE(at) === CONTINUATION ? 8 : 4);
  const end = start + bytes.readInt32LE(start - 4);
  if (end === start) return bytes.length;
  const message = new Header(bytes, start, end);
  const { root } = message;
  const kind = message.byte(root, MESSAGE.kind);
  const header = message.child(root, MESSAGE.header);
  message.items(root, MESSAGE.metadata);
  if (kind === KIND.schema) message.checkSchema(header);
  const batch = kind === KIND.dictionary ? message.child(header, DICTIONARY_BATCH) : kind === KIND.batch ? header : 0;
  for (const vector of BATCH_VECTORS) message.items(batch, vector);
  const lengthAt = message.slot(root, MESSAGE.bodyLength);
  const next = end + (lengthAt && message.int64(lengthAt));
  if (next < end || next > bytes.length) throw new Error("a batch runs past the end");
  return next;
}

/** One FlatBuffer. Tables are given by position, and 0 stands for one that is absent. */
export class Header {
  readonly root: number;
  readonly #bytes: Buffer;
  /** Lists may share items, so their total is bounded too. */
  #itemsLeft: number;

  constructor(file: Buffer, start: number, end: number) {
    if (start < 0 || end <= start || end > file.length) throw new Error("a header runs past the end");
    this.#bytes = file.subarray(start, end);
    this.#itemsLeft = end - start;
    this.root = this.#follow(0);
  }

  checkSchema(schema: number): void {
    if (this.byte(schema, SCHEMA.endianness) !== 0) {
      throw failure("BAD_VALUE", "its byte order is big-endian", {
        hint: "Read it with pyarrow, which converts the byte order, and save it again.",
      });
    }
    this.items(schema, SCHEMA.metadata);
    const fields = this.items(schema, SCHEMA.fields);
    for (let item = fields.pop(); item !== undefined; item = fields.pop()) {
      const field = this.#follow(item);
      this.items(field, FIELD.metadata);
      if (this.byte(field, FIELD.kind) === KIND.union) this.items(this.child(field, FIELD.type), UNION_IDS);
      for (const child of this.items(field, FIELD.children)) fields.push(child);
    }
  }

  slot(table: number, field: number): number {
    if (table === 0) return 0;
    const index = table - this.#bytes.readInt32LE(table);
    const offset = 4 + 2 * field < this.#bytes.readInt16LE(index) ? this.#bytes.readInt16LE(index + 4 + 2 * field) : 0;
    return offset && table + offset;
  }

  byte(table: number, field: number): number {
    const slot = this.slot(table, field);
    return slot && this.#bytes.readUInt8(slot);
  }

  int64(at: number): number {
    return Number(this.#bytes.readBigInt64LE(at));
  }

  child(table: number, field: number): number {
    const slot = this.slot(table, field);
    return slot && this.#follow(slot);
  }

  /** The positions of a list's items. */
  items(table: number, field: number, size = 4): number[] {
    const list = this.child(table, field);
    const length = list && this.#bytes.readUInt32LE(list);
    this.#itemsLeft -= length;
    if (this.#itemsLeft < 0 || list + 4 + length * size > this.#bytes.length) throw new Error("a header is damaged");
    return Array.from({ length }, (_, i) => list + 4 + i * size);
  }

  #follow(at: number): number {
    return at + this.#bytes.readUInt32LE(at);
  }
}

/** The decoder believes every length that a file declares. This throws unless the buffers bear them out. */
export function checkBatch(batch: RawBatch & { dictionary?: Column<unknown> }): void {
  const { type, length, nullCount, validity, children = [], dictionary } = batch;
  const demand = (holds: boolean): void => {
    if (!holds) throw new Error("a column's buffers do not match its length");
  };
  demand(length >= 0 && nullCount >= 0 && nullCount <= length);
  if (type.typeId === Type.Null) return;
  const size = valueBytes(batch).length;
  const isView = type.typeId === Type.Utf8View || type.typeId === Type.BinaryView;
  const width = type.typeId === Type.Bool ? 1 / 8 : isView ? 16 : fixedWidth(type);
  demand(size >= length * (width ?? 0));
  if (nullCount > 0) {
    demand(!!validity && validity.length * 8 >= length);
    let valid = 0;
    for (let row = 0; validity && row < length; row++) valid += bitAt(validity, row);
    demand(valid === length - nullCount);
  }
  if (batch.offsets && length > 0 && type.typeId !== Type.Union) {
    const limit = children[0]?.length ?? size;
    demand(batch.offsets.length >= length + (batch.sizes ? 0 : 1));
    for (let row = 0; row < length; row++) {
      const start = offsetAt(batch, row);
      const end = batch.sizes ? start + Number(batch.sizes[row]) : offsetAt(batch, row + 1);
      demand(start >= 0 && start <= end && end <= limit);
    }
  }
  if (type.typeId === Type.Struct) demand(children.every((child) => child.length >= length));
  if (type.typeId === Type.FixedSizeList) demand((children[0]?.length ?? 0) >= length * type.stride);
  if (dictionary) {
    const keys = batch.values as Int32Array;
    demand(keys.length >= length);
    for (let row = 0; row < length; row++) {
      demand(isNullAt(batch, row) || (Number(keys[row]) >= 0 && Number(keys[row]) < dictionary.length));
    }
  }
  for (const child of children) checkBatch(child);
}
