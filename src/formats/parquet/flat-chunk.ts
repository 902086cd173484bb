// The library makes a JavaScript value of every cell, which takes several times as long as decoding the pages straight
// into Arrow's buffers. This does the latter for the usual columns and encodings, and leaves the rest to the library.
import { Type } from "@uwdata/flechette";
import type { ColumnChunk, ColumnMetaData, SchemaTree } from "hyparquet";
import { parquetHeader } from "hyparquet/src/column.js";
import { decompressPage } from "hyparquet/src/datapage.js";
import {
  bitAt,
  copyBytes,
  MAX_OFFSET,
  NO_BYTES,
  type RawBatch,
  setBit,
  uninitialized,
  valueBytes,
  valuesOf,
  viewOf,
} from "../../dataset/table/batch.ts";
import { BATCH_ROWS } from "../../dataset/table/plain.ts";
import { joinRuns, regroup } from "../../dataset/table/runs.ts";
import { fixedWidth } from "../../dataset/table/types.ts";
import type { OpenFile } from "../reading/open-file.ts";
import type { Spill } from "../reading/spill.ts";
import type { Mapping } from "./arrow-types.ts";
import { CODECS, checkPageHeader, chunkBytes, demand, type PageHeader } from "./check.ts";
import { decodeBooleanRuns, decodePlain, decodeRuns, isOneRunOfOnes, type ValueLayout } from "./page-values.ts";

/** A column that is not nested, and whose values are laid out much as Arrow's are. */
export interface FlatColumn extends ValueLayout {
  isOptional: boolean;
}

const INTEGER_KINDS = /^(?:U?INT_\d+|INTEGER|DATE|TIME(?:STAMP)?(?:_MILLIS|_MICROS)?)$/;
const TEXT_KINDS = /^(?:UTF8|STRING)$/;
const WIDTHS: Record<string, number> = { INT32: 4, INT64: 8, FLOAT: 4, DOUBLE: 8 };

export function flatColumnOf({ element, children }: SchemaTree, { storage }: Mapping): FlatColumn | undefined {
  const { type: physicalType = "", repetition_type: repetition } = element;
  if (children.length > 0 || (repetition !== "OPTIONAL" && repetition !== "REQUIRED")) return undefined;
  const width = (physicalType === "FIXED_LEN_BYTE_ARRAY" ? element.type_length : WIDTHS[physicalType]) ?? 0;
  const column = { physicalType, width, storage, isOptional: repetition === "OPTIONAL" };
  const kinds = [element.converted_type, element.logical_type?.type].filter((kind) => kind !== undefined);
  return isDecodedHere(column, kinds) ? column : undefined;
}

/** `kinds` are the column's annotations, old and new. */
function isDecodedHere({ physicalType, width, storage }: ValueLayout, kinds: readonly string[]): boolean {
  const isInteger = physicalType === "INT32" || physicalType === "INT64";
  if (storage.typeId === Type.Decimal) {
    const fits = width > 0 && 8 * width <= storage.bitWidth;
    return fits && (isInteger || physicalType === "FIXED_LEN_BYTE_ARRAY") && kinds.every((kind) => kind === "DECIMAL");
  }
  if (isInteger) {
    const bitWidths = physicalType === "INT32" ? [8, 16, 32] : [64];
    const fits = storage.typeId === Type.Int && bitWidths.includes(storage.bitWidth);
    return fits && kinds.every((kind) => INTEGER_KINDS.test(kind));
  }
  if (physicalType === "BYTE_ARRAY") return kinds.every((kind) => TEXT_KINDS.test(kind));
  return kinds.length === 0 && ["BOOLEAN", "FLOAT", "DOUBLE"].includes(physicalType);
}

/** One column of one row group. `undefined` if anything about it is unusual or damaged, which the library then judges. */
export function readFlatChunk(
  column: FlatColumn,
  { meta_data: chunk, file_path: otherFile }: ColumnChunk,
  { open, rows, spill }: { open: OpenFile; rows: number; spill: Spill },
): RawBatch[] | undefined {
  if (!chunk || otherFile || chunk.type !== column.physicalType || Number(chunk.num_values) !== rows) return undefined;
  const places = [chunk.dictionary_page_offset || chunk.data_page_offset, chunk.total_compressed_size];
  if (places.some((place) => typeof place !== "bigint")) return undefined;
  const groups = regroup(pagesOf(column, chunk, open), BATCH_ROWS);
  const batches: RawBatch[] = [];
  for (;;) {
    let batch: RawBatch;
    try {
      const next = groups.next();
      if (next.done) return batches;
      batch = joinRuns(column.storage, next.value);
    } catch {
      return undefined;
    }
    batches.push(spill.keep(batch));
  }
}

/** The values in a chunk's dictionary page. Call it for a chunk that has been read without a fault. */
export function dictionaryOf(column: FlatColumn, chunk: ColumnMetaData, open: OpenFile): RawBatch | undefined {
  const bytes = chunkBytes(open, chunk);
  const reader = { view: viewOf(bytes), offset: 0 };
  const header = parquetHeader(reader);
  const packed = bytes.subarray(reader.offset, reader.offset + header.compressed_page_size);
  return decodeDictionary(column, { header, packed }, chunk);
}

function decodeDictionary(
  column: FlatColumn,
  { header, packed }: { header: PageHeader; packed: Uint8Array },
  { codec }: ColumnMetaData,
): RawBatch | undefined {
  if (header.type !== "DICTIONARY_PAGE" || !header.dictionary_page_header) return undefined;
  const unpacked = decompressPage(packed, header.uncompressed_page_size, codec, CODECS);
  return decodePlain(column, unpacked, header.dictionary_page_header.num_values);
}

function* pagesOf(column: FlatColumn, chunk: ColumnMetaData, open: OpenFile): Generator<RawBatch> {
  const bytes = chunkBytes(open, chunk);
  const reader = { view: viewOf(bytes), offset: 0 };
  let dictionary: RawBatch | undefined;
  for (let left = Number(chunk.num_values); left > 0; ) {
    const header = parquetHeader(reader);
    const count = checkPageHeader(header, chunk, left);
    const end = reader.offset + header.compressed_page_size;
    demand(end <= bytes.length);
    const packed = bytes.subarray(reader.offset, end);
    reader.offset = end;
    left -= count;
    const labels = count === 0 ? decodeDictionary(column, { header, packed }, chunk) : undefined;
    if (labels) dictionary = labels;
    else yield decodePage(column, splitPage(column, { header, packed }, chunk), dictionary);
  }
}

interface DataPage {
  rows: number;
  encoding: string;
  /** The runs of 1 for a value and 0 for a null. */
  levels: Uint8Array;
  values: Uint8Array;
  /** Only a page of version 2 says. */
  nullCount?: number;
}

function splitPage(
  { isOptional }: FlatColumn,
  { header, packed }: { header: PageHeader; packed: Uint8Array },
  { codec }: ColumnMetaData,
): DataPage {
  const { type, data_page_header: v1, data_page_header_v2: v2, uncompressed_page_size: size } = header;
  if (type === "DATA_PAGE" && v1) {
    const page = decompressPage(packed, size, codec, CODECS);
    const end = isOptional ? 4 + viewOf(page).getUint32(0, true) : 0;
    demand(end <= page.length);
    return { rows: v1.num_values, encoding: v1.encoding, levels: page.subarray(4, end), values: page.subarray(end) };
  }
  demand(type === "DATA_PAGE_V2" && v2 !== undefined && !v1 && v2.repetition_levels_byte_length === 0);
  const end = v2.definition_levels_byte_length;
  demand(end >= 0 && end <= packed.length && (isOptional || end === 0));
  const rest = packed.subarray(end);
  const values = v2.is_compressed !== false && size > end ? decompressPage(rest, size - end, codec, CODECS) : rest;
  return {
    rows: v2.num_values,
    encoding: v2.encoding,
    levels: packed.subarray(0, end),
    values,
    nullCount: v2.num_nulls,
  };
}

function decodePage(column: FlatColumn, page: DataPage, dictionary: RawBatch | undefined): RawBatch {
  const { rows, encoding, values } = page;
  const mayHaveNulls = column.isOptional && !isOneRunOfOnes(page.levels, rows);
  const levels = mayHaveNulls ? decodeRuns(page.levels, { width: 1, count: rows, below: 2 }) : undefined;
  const count = levels ? sumOf(levels) : rows;
  demand((page.nullCount ?? rows - count) === rows - count);
  const isBoolean = column.physicalType === "BOOLEAN";
  if (encoding.endsWith("_DICTIONARY")) {
    demand(dictionary !== undefined && !isBoolean && values.length > 0);
    const indices = decodeRuns(values.subarray(1), { width: values[0] ?? 0, count, below: dictionary.length });
    return pick(dictionary, levels ? spread(levels, indices) : indices, rows - count);
  }
  demand(encoding === "PLAIN" || (encoding === "RLE" && isBoolean));
  const dense = encoding === "PLAIN" ? decodePlain(column, values, count) : decodeBooleanRuns(values, count);
  if (!levels || count === rows) return dense;
  return pick(dense, spread(levels), rows - count);
}

function sumOf(levels: Int32Array): number {
  let sum = 0;
  for (let row = 0; row < levels.length; row++) sum += levels[row] as number;
  return sum;
}

/** Turns the levels, in place, into the index of each row's value, or -1 for a null. */
function spread(levels: Int32Array, indices?: Int32Array): Int32Array {
  for (let row = 0, next = 0; row < levels.length; row++) {
    if (levels[row] === 0) levels[row] = -1;
    else levels[row] = indices ? (indices[next++] as number) : next++;
  }
  return levels;
}

/**
 * The values at `indices` of one flat batch without nulls, such as a dictionary. An index of -1 gives a null.
 * `takeBatches` does the same for any column, in about three times as long.
 */
function pick(source: RawBatch, indices: Int32Array, nullCount: number): RawBatch {
  const { type, offsets } = source;
  const bytes = valueBytes(source);
  const validity = nullCount > 0 ? bitsWhere(indices, () => true) : NO_BYTES;
  const head = { type, length: indices.length, nullCount, validity };
  if (offsets instanceof Int32Array) return { ...head, ...pickBytes(viewOf(bytes), offsets, indices) };
  if (type.typeId === Type.Bool) return { ...head, values: bitsWhere(indices, (index) => bitAt(bytes, index) === 1) };
  const width = fixedWidth(type) ?? 0;
  const values = new Uint8Array(width * indices.length);
  if (width === 8)
    pickPairs(
      new Int32Array(bytes.buffer, bytes.byteOffset, 2 * source.length),
      indices,
      new Int32Array(values.buffer),
    );
  else pickNarrow(viewOf(bytes), indices, { target: viewOf(values), width });
  return { ...head, values: valuesOf(type, values) };
}

function bitsWhere(indices: Int32Array, holds: (index: number) => boolean): Uint8Array {
  const bits = new Uint8Array(Math.ceil(indices.length / 8));
  for (let row = 0; row < indices.length; row++) {
    const index = indices[row] as number;
    if (index >= 0 && holds(index)) setBit(bits, row);
  }
  return bits;
}

function pickPairs(source: Int32Array, indices: Int32Array, target: Int32Array): void {
  for (let row = 0; row < indices.length; row++) {
    const index = indices[row] as number;
    if (index < 0) continue;
    target[2 * row] = source[2 * index] as number;
    target[2 * row + 1] = source[2 * index + 1] as number;
  }
}

function pickNarrow(
  source: DataView,
  indices: Int32Array,
  { target, width }: { target: DataView; width: number },
): void {
  for (let row = 0; row < indices.length; row++) {
    const index = indices[row] as number;
    if (index >= 0) copyBytes(source, index * width, target, row * width, width);
  }
}

function pickBytes(
  source: DataView,
  starts: Int32Array,
  indices: Int32Array,
): { values: Uint8Array; offsets: Int32Array } {
  const offsets = new Int32Array(indices.length + 1);
  let size = 0;
  for (let row = 0; row < indices.length; row++) {
    const index = indices[row] as number;
    if (index >= 0) size += (starts[index + 1] as number) - (starts[index] as number);
    offsets[row + 1] = size;
  }
  demand(size <= MAX_OFFSET);
  const values = uninitialized(size);
  const target = viewOf(values);
  for (let row = 0; row < indices.length; row++) {
    const at = offsets[row] as number;
    const length = (offsets[row + 1] as number) - at;
    if (length > 0) copyBytes(source, starts[indices[row] as number] as number, target, at, length);
  }
  return { values, offsets };
}
