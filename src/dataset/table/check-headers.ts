import { failure } from "../../base/errors.ts";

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
