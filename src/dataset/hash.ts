// The canonical hash of a value, as docs/file-format.md specifies it. A table is hashed a column at a time, so that its
// batches leave no trace.

import { type DataType, type Table, Type } from "@uwdata/flechette";
import type { Hash, ValueAlgorithm } from "../base/hash.ts";
import { createHasher, type Hasher } from "../base/hasher.ts";
import { paceGarbage } from "./mapped-memory.ts";
import { bitAt, everyNull, offsetAt, type RawBatch, valueBytes } from "./table/batch.ts";
import { BATCH_ROWS, namedColumns } from "./table/plain.ts";
import { childFields, fixedWidth, typeName } from "./table/types.ts";
import { type Node, Tag, TreeBuilder } from "./tree.ts";
import { bytesOf, type TypedArray } from "./typed-arrays.ts";

/** The hash of a value's canonical encoding, which docs/file-format.md specifies. */
export function hashValue(value: unknown, algorithm: ValueAlgorithm, attribute = "data"): Hash {
  const tree = new TreeBuilder();
  return hashNode(tree, tree.add(attribute, value), algorithm);
}

export function hashNode(tree: TreeBuilder, node: Node, algorithm: ValueAlgorithm): Hash {
  const out = new CanonicalStream(algorithm);
  encode(out, tree, node);
  return out.digest();
}

export function typedArrayName(array: TypedArray): string {
  return Buffer.isBuffer(array) ? "Buffer" : array[Symbol.toStringTag];
}

function encode(out: CanonicalStream, tree: TreeBuilder, node: Node): void {
  if (typeof node === "number") {
    out.tag("d");
    out.float(node);
  } else if (typeof node === "string") {
    out.tag("s");
    out.text(node);
  } else if (Array.isArray(node)) {
    encodeTagged(out, tree, node);
  } else {
    out.tag(node === null ? "n" : node ? "t" : "f");
  }
}

function encodeTagged(out: CanonicalStream, tree: TreeBuilder, node: Node[]): void {
  const [tag, first] = node;
  switch (tag) {
    case Tag.undefined:
      out.tag("u");
      break;
    case Tag.negativeZero:
      encode(out, tree, -0);
      break;
    case Tag.bigint:
      out.tag("i");
      out.text(String(first));
      break;
    case Tag.utf16: {
      const bytes = Buffer.from(String(first), "base64");
      const text = bytes.toString("utf16le");
      if (text.isWellFormed()) {
        encode(out, tree, text);
        break;
      }
      out.tag("w");
      out.count(bytes.length);
      out.bytes(bytes);
      break;
    }
    case Tag.date:
      out.tag("D");
      out.float(Number(first));
      break;
    case Tag.object:
    case Tag.bareObject:
      out.tag(tag === Tag.object ? "o" : "O");
      out.count(node.length - 2);
      tree.shapes[Number(first)]?.forEach((key, i) => {
        encode(out, tree, key);
        encode(out, tree, node[i + 2] ?? null);
      });
      break;
    case Tag.typedArray:
      encodeTypedArray(out, tree.arrays[Number(first)] ?? new Uint8Array());
      break;
    case Tag.table: {
      const table = tree.tables[Number(first)];
      out.tag("T");
      if (table) encodeTable(out, table);
      break;
    }
    default:
      out.tag(tag === Tag.array ? "a" : tag === Tag.set ? "e" : "m");
      out.count((node.length - 1) / (tag === Tag.map ? 2 : 1));
      for (let i = 1; i < node.length; i++) encode(out, tree, node[i] ?? null);
  }
}

function encodeTypedArray(out: CanonicalStream, array: TypedArray): void {
  const name = typedArrayName(array);
  out.tag("y");
  out.text(name);
  out.count(array.length);
  if (name.startsWith("Float")) out.floats(bytesOf(array), array.BYTES_PER_ELEMENT);
  else out.bytes(bytesOf(array));
}

/** Writes the canonical encoding of a plain table. Each part runs through all batches, so their sizes leave no trace. */
function encodeTable(out: CanonicalStream, table: Table): void {
  out.count(table.numRows);
  out.count(table.numCols);
  for (const [name, column] of namedColumns(table)) {
    out.text(name);
    out.text(typeName(column.type));
    encodeColumn(out, column.type, column.data);
  }
}

function encodeColumn(out: CanonicalStream, type: DataType, batches: readonly RawBatch[]): void {
  if (type.typeId === Type.Null) return;
  const nullCount = batches.reduce((sum, batch) => sum + batch.nullCount, 0);
  out.count(nullCount);
  if (nullCount > 0) for (const batch of paced(batches)) out.bytes(validityBytes(batch));
  for (const batch of paced(batches)) if (batch.offsets) out.bytes(lengthBytes(batch));
  for (const batch of paced(batches)) encodeValues(out, batch);
  childFields(type).forEach((child, i) => {
    const children = batches.flatMap((batch) => batch.children?.[i] ?? []);
    encodeColumn(out, child.type, children);
  });
}

function* paced(batches: readonly RawBatch[]): Generator<RawBatch> {
  for (const batch of batches) {
    yield batch;
    paceGarbage();
  }
}

/** Hashing a long table makes garbage faster than it is collected, so batches of the usual size share this memory. */
const sharedMemory = new ArrayBuffer(BATCH_ROWS * Int32Array.BYTES_PER_ELEMENT);

function memoryFor(byteLength: number): ArrayBuffer {
  return byteLength <= sharedMemory.byteLength ? sharedMemory : new ArrayBuffer(byteLength);
}

function validityBytes(batch: RawBatch): Uint8Array {
  const bytes = new Uint8Array(memoryFor(batch.length), 0, batch.length).fill(1);
  everyNull(batch, (row) => {
    bytes[row] = 0;
    return true;
  });
  return bytes;
}

function lengthBytes(batch: RawBatch): Uint8Array {
  const offsets = batch.offsets as Int32Array;
  const lengths = new Int32Array(memoryFor(batch.length * Int32Array.BYTES_PER_ELEMENT), 0, batch.length);
  for (let row = 0; row < lengths.length; row++) lengths[row] = (offsets[row + 1] ?? 0) - (offsets[row] ?? 0);
  return bytesOf(lengths);
}

function encodeValues(out: CanonicalStream, batch: RawBatch): void {
  const { type, length } = batch;
  const bytes = valueBytes(batch);
  const width = fixedWidth(type);
  if (type.typeId === Type.Bool) {
    for (let row = 0; row < length; row++) out.byte(bitAt(bytes, row));
  } else if (type.typeId === Type.Utf8 || type.typeId === Type.Binary) {
    out.bytes(bytes.subarray(offsetAt(batch, 0), offsetAt(batch, length)));
  } else if (width !== undefined) {
    if (type.typeId === Type.Float) out.floats(bytes.subarray(0, length * width), width);
    else out.bytes(bytes.subarray(0, length * width));
  }
}

const SCRATCH_BYTES = 1 << 16;

const QUIET_NAN: Record<number, number[]> = { 2: [0, 0x7e], 4: [0, 0, 0xc0, 0x7f], 8: [0, 0, 0, 0, 0, 0, 0xf8, 0x7f] };

/** Hashing never pauses, so all streams can share one buffer. */
const scratch = Buffer.allocUnsafeSlow(SCRATCH_BYTES);
const view = new DataView(scratch.buffer);

/** Feeds a hasher the primitives of the canonical encoding (docs/file-format.md), in large pieces. */
class CanonicalStream {
  readonly #hasher: Hasher;
  #used = 0;

  constructor(algorithm: ValueAlgorithm) {
    this.#hasher = createHasher(algorithm);
  }

  byte(value: number): void {
    scratch[this.#reserve(1)] = value;
  }

  tag(letter: string): void {
    this.byte(letter.charCodeAt(0));
  }

  uint32(value: number): void {
    view.setUint32(this.#reserve(4), value, true);
  }

  count(value: number): void {
    this.uint32(value % 2 ** 32);
    this.uint32(Math.floor(value / 2 ** 32));
  }

  float(value: number): void {
    const at = this.#reserve(8);
    if (Number.isNaN(value)) scratch.set(QUIET_NAN[8] ?? [], at);
    else view.setFloat64(at, value, true);
  }

  text(value: string): void {
    const length = Buffer.byteLength(value);
    this.count(length);
    if (length > SCRATCH_BYTES) this.bytes(Buffer.from(value));
    else scratch.write(value, this.#reserve(length), length);
  }

  bytes(bytes: Uint8Array): void {
    if (bytes.length < 256) {
      scratch.set(bytes, this.#reserve(bytes.length));
    } else {
      this.#flush();
      this.#hasher.update(bytes);
    }
  }

  /** Processors differ in the bits of the NaN that they compute, so every NaN is hashed as the same one. */
  floats(bytes: Uint8Array, width: number): void {
    for (let at = 0; at < bytes.length; at += SCRATCH_BYTES) {
      const piece = bytes.subarray(at, at + SCRATCH_BYTES);
      this.bytes(withQuietNaNs(piece, width));
    }
  }

  digest(): Hash {
    this.#flush();
    return this.#hasher.digest();
  }

  #reserve(length: number): number {
    if (this.#used + length > SCRATCH_BYTES) this.#flush();
    this.#used += length;
    return this.#used - length;
  }

  #flush(): void {
    this.#hasher.update(scratch.subarray(0, this.#used));
    this.#used = 0;
  }
}

function withQuietNaNs(piece: Uint8Array, width: number): Uint8Array {
  const Floats = width === 8 ? Float64Array : width === 4 ? Float32Array : Float16Array;
  const floats = new Floats(piece.buffer as ArrayBuffer, piece.byteOffset, piece.length / width);
  if (!floats.includes(Number.NaN)) return piece;
  const copy = new Uint8Array(piece);
  const quiet = QUIET_NAN[width] ?? [];
  for (let i = 0; i < floats.length; i++) {
    if (Number.isNaN(floats[i])) for (let k = 0; k < width; k++) copy[i * width + k] = quiet[k] ?? 0;
  }
  return copy;
}
