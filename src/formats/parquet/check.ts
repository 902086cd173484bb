import { brotliDecompressSync, gunzipSync, zstdDecompressSync } from "node:zlib";
import type { ColumnChunk, ColumnMetaData, Compressors, FileMetaData } from "hyparquet";
import { parquetHeader } from "hyparquet/src/column.js";
import { decompressPage } from "hyparquet/src/datapage.js";
import { getMaxDefinitionLevel, getMaxRepetitionLevel, getSchemaPath } from "hyparquet/src/schema.js";
import { readVarInt } from "hyparquet/src/thrift.js";
import { compressors } from "hyparquet-compressors";
import { viewOf } from "../../dataset/table/batch.ts";
import type { OpenFile } from "../reading/open-file.ts";
import { type InputFile, requireRoom } from "../reading/reader.ts";
import type { Spill } from "../reading/spill.ts";

export type PageHeader = ReturnType<typeof parquetHeader>;

interface Chunk extends ColumnMetaData {
  /** The bits of a repetition level and of a definition level; 0 where the column has none. */
  levelWidths: [number, number];
}

/** Writers may pad a page's last run. */
export const RUN_SLACK = 1 << 16;

/** A file that declares more than this many times its size is not given the disk, but has to fit in memory. */
const MOST_EXPANSION = 1000;

/** Checks what the footer declares. */
export function checkSizes(
  file: InputFile,
  { row_groups, num_rows }: FileMetaData,
  { open, spill }: { open: OpenFile; spill: Spill },
): void {
  // Some writers leave the file's own count at 0.
  if (num_rows !== 0n && row_groups.reduce((sum, group) => sum + group.num_rows, 0n) !== num_rows) {
    throw new Error("its row groups do not add up to its count of rows");
  }
  for (const group of row_groups) {
    const hasValues = group.columns.some(({ meta_data }) => meta_data?.num_values);
    if (hasValues && group.num_rows === 0n) throw new Error("a row group has values but no rows");
  }
  const chunks = row_groups.flatMap(({ columns }) => columns.flatMap(({ meta_data }) => meta_data ?? []));
  const sizes = chunks.map((chunk) => Math.max(4 * Number(chunk.num_values), Number(chunk.total_uncompressed_size)));
  const total = sizes.reduce((sum, size) => sum + size, 0);
  const goesToDisk = spill.usesDisk && total >= 0 && total <= MOST_EXPANSION * open.size;
  requireRoom(file, goesToDisk ? sizes.reduce((most, size) => Math.max(most, size), 0) : total);
}

/**
 * The library sets aside whatever a header declares, and fills it with runs of any length, so one damaged byte can
 * take all memory or loop for ever. This checks every size and run before the library gets a chunk.
 */
export function checkChunks(open: OpenFile, columns: readonly ColumnChunk[], { schema }: FileMetaData): void {
  const chunks = columns.flatMap(({ meta_data }) => meta_data ?? []);
  const widths = new Map<string, Chunk["levelWidths"]>();
  for (const chunk of chunks) {
    const levelWidths = widths.getOrInsertComputed(JSON.stringify(chunk.path_in_schema), () => {
      const path = getSchemaPath(schema, chunk.path_in_schema);
      return [32 - Math.clz32(getMaxRepetitionLevel(path)), 32 - Math.clz32(getMaxDefinitionLevel(path))];
    });
    checkPages(open, { ...chunk, levelWidths });
  }
}

export function demand(holds: boolean): asserts holds {
  if (!holds) throw new Error("a page is damaged");
}

function readerOf(bytes: Uint8Array): { view: DataView; offset: number } {
  return { view: viewOf(bytes), offset: 0 };
}

export function chunkBytes(open: OpenFile, chunk: ColumnMetaData): Uint8Array {
  const start = Number(chunk.dictionary_page_offset || chunk.data_page_offset);
  return open.read(start, Number(chunk.total_compressed_size));
}

/** Gives the page's count of values, of which the chunk has `left` to come. */
export function checkPageHeader(header: PageHeader, chunk: ColumnMetaData, left: number): number {
  const count = (header.data_page_header ?? header.data_page_header_v2)?.num_values ?? 0;
  const nulls = header.data_page_header_v2?.num_nulls ?? 0;
  const { compressed_page_size: packed, uncompressed_page_size: unpacked } = header;
  demand(count <= left && nulls >= 0 && nulls <= count && packed >= 0);
  demand(unpacked >= 0 && unpacked <= Math.max(Number(chunk.total_uncompressed_size), 1 << 24));
  demand((header.dictionary_page_header?.num_values ?? 0) <= 8 * unpacked);
  return count;
}

function checkPages(open: OpenFile, chunk: Chunk): void {
  const bytes = chunkBytes(open, chunk);
  const reader = readerOf(bytes);
  let left = Number(chunk.num_values);
  while (reader.offset < bytes.length - 1 && (left > 0 || chunk.levelWidths[0] > 0)) {
    const header = parquetHeader(reader);
    const count = checkPageHeader(header, chunk, left);
    const packed = header.compressed_page_size;
    if (count > 0) checkDataPage(bytes.subarray(reader.offset, reader.offset + packed), header, chunk);
    reader.offset += packed;
    left -= count;
  }
  demand(left === 0);
}

function checkDataPage(packed: Uint8Array, header: PageHeader, { codec, levelWidths }: Chunk): void {
  const v2 = header.data_page_header ? undefined : header.data_page_header_v2;
  const { num_values: count = 0, encoding = "" } = header.data_page_header ?? v2 ?? {};
  let rest = v2 ? packed : decompressPage(packed, header.uncompressed_page_size, codec, CODECS);
  let size = header.uncompressed_page_size;
  for (const [i, width] of levelWidths.entries()) {
    const stated = v2 && ((i === 0 ? v2.repetition_levels_byte_length : v2.definition_levels_byte_length) ?? -1);
    if (stated === undefined && width === 0) continue;
    const [start, length] = stated === undefined ? [4, readerOf(rest).view.getUint32(0, true)] : [0, stated];
    demand(length >= 0 && start + length <= rest.length);
    if (width > 0) demand(walkRuns(rest.subarray(start, start + length), width, count) >= count);
    rest = rest.subarray(start + length);
    size -= start + length;
  }
  if (size === 0 || (encoding !== "RLE" && !encoding.endsWith("_DICTIONARY"))) return;
  if (v2 && v2.is_compressed !== false) rest = decompressPage(rest, size, codec, CODECS);
  if (encoding === "RLE") walkRuns(rest.subarray(4), 1, count);
  else walkRuns(rest.subarray(1), rest[0] ?? 0, count);
}

/** Goes through the runs of Parquet's RLE and bit-packing hybrid, and says how many values they hold. */
function walkRuns(bytes: Uint8Array, width: number, count: number): number {
  demand(width <= 32);
  const reader = readerOf(bytes);
  let seen = 0;
  while (seen < count && reader.offset < bytes.length) {
    const head = readVarInt(reader) >>> 0;
    const length = head >>> 1;
    seen += head & 1 ? 8 * length : length;
    reader.offset += head & 1 ? length * width : Math.ceil(width / 8);
  }
  demand(seen <= count + RUN_SLACK);
  return seen;
}

type Unpack = (input: Uint8Array, options: { maxOutputLength: number; chunkSize: number }) => Uint8Array;

const LEAST_PIECE = 64;
const LARGEST_PIECE = 2 ** 24;

function bounded(unpack: Unpack): (input: Uint8Array, size: number) => Uint8Array {
  return (input, size) => {
    // With room for all of a page, the runtime need not join pieces of it.
    const chunkSize = Math.min(size, LARGEST_PIECE) + LEAST_PIECE;
    const page = unpack(input, { maxOutputLength: size + 1, chunkSize });
    // A small result may lie in a shared pool, at any alignment.
    return page.byteOffset === 0 ? new Uint8Array(page.buffer, 0, page.length) : new Uint8Array(page);
  };
}

/** The runtime's own codecs stop at the size that a page declares, where the library's would go on. */
export const CODECS: Compressors = {
  ...compressors,
  GZIP: bounded(gunzipSync),
  BROTLI: bounded(brotliDecompressSync),
  ZSTD: bounded(zstdDecompressSync),
};
