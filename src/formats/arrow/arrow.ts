// Reads and writes Arrow's IPC format, which is also Feather 2.
import { zstdDecompressSync } from "node:zlib";
import { CompressionType, type DataType, setCompressionCodec, Type, tableFromIPC } from "@uwdata/flechette";
import { EasydataError } from "../../base/errors.ts";
import { columnOfBatches, type RawBatch } from "../../dataset/table/batch.ts";
import { CONTINUATION, checkBatch, checkHeaders, ipcPieces } from "../../dataset/table/ipc.ts";
import { type NamedColumn, namedColumns, plainTable } from "../../dataset/table/plain.ts";
import { typeName } from "../../dataset/table/types.ts";
import { distinctNames } from "../cells/header.ts";
import { labelsOf, withOrderedDictionaries } from "../logical.ts";
import { LARGEST_BUFFER, OpenFile } from "../reading/open-file.ts";
import { withPandasIndex } from "../reading/pandas.ts";
import {
  badInput,
  damaged,
  FETCH_AGAIN,
  type InputFile,
  type Reader,
  type Reading,
  requireRoom,
} from "../reading/reader.ts";
import { gridOf, slices, type WriteOptions } from "../writer.ts";
import { decodeLz4Frame } from "./lz4.ts";
import { PIECE_BYTES, piecesOfFile, piecesOfStream, wholeFile } from "./pieces.ts";

const MAGIC = "ARROW1";

export const readArrow: Reader = (files, reading) =>
  files.map((file) => {
    const { columns, pandas } = readColumns(file, reading);
    return plainTable(withPandasIndex(columns, pandas, { file, reading }));
  });

interface Decoded {
  columns: NamedColumn[];
  /** The metadata under that key. */
  pandas: string | undefined;
}

function readColumns(file: InputFile, reading: Reading): Decoded {
  using open = new OpenFile(file);
  const isInPieces = reading.spill.usesDisk && open.size > PIECE_BYTES;
  if (!isInPieces && open.size > LARGEST_BUFFER) {
    throw badInput(file, "it is larger than 4 GiB", { hint: "Split it into several files, or convert it to Parquet." });
  }
  const isStream = checkFrame(file, open);
  if (isInPieces) {
    try {
      const table = joinPieces(isStream ? piecesOfStream(open) : piecesOfFile(open), file, reading);
      if (table) return table;
    } catch (error) {
      // The lengths by which it is cut may be wrong in a file that reads well as a whole.
      if (error instanceof EasydataError || open.size > LARGEST_BUFFER) throw damaged(file, "Arrow", error);
    }
  }
  try {
    return decode(isStream ? open.read(0, open.size) : wholeFile(open), file, reading);
  } catch (error) {
    throw damaged(file, "Arrow", error);
  }
}

function joinPieces(pieces: Iterable<Buffer>, file: InputFile, reading: Reading): Decoded | undefined {
  let pandas: string | undefined;
  let columns: { name: string; type: DataType; batches: RawBatch[] }[] | undefined;
  for (const piece of pieces) {
    const decoded = decode(piece, file, reading);
    const table = plainTable(decoded.columns);
    pandas ??= decoded.pandas;
    columns ??= namedColumns(table).map(([name, { type }]) => ({ name, type, batches: [] }));
    for (const [i, { batches }] of columns.entries()) {
      for (const batch of table.children[i]?.data ?? []) batches.push(reading.spill.keep(batch));
    }
  }
  return (
    columns && { pandas, columns: columns.map(({ name, type, batches }) => [name, columnOfBatches(type, batches)]) }
  );
}

function decode(bytes: Buffer, file: InputFile, { orders }: Reading): Decoded {
  installCodecs(file);
  checkHeaders(bytes, bytes.toString("latin1", 0, MAGIC.length) === MAGIC);
  const table = tableFromIPC(bytes, { useBigInt: true });
  requireRoom(file, table.numRows * table.numCols);
  const names = distinctNames(table.names.map(String));
  for (const [i, column] of table.children.entries()) {
    if (column.length !== table.numRows) throw new Error("its columns differ in length");
    for (const batch of column.data) checkBatch(batch);
    renameTwinFields(column.type);
    const labels =
      "ordered" in column.type && column.type.ordered && typeName(column.type) === "text" && labelsOf(column);
    if (labels)
      orders.getOrInsert(
        names[i] ?? "",
        [...new Set(labels)].filter((label) => typeof label === "string"),
      );
  }
  const columns = table.children.map((column, i): NamedColumn => [names[i] ?? "", column]);
  return { columns, pandas: table.schema.metadata?.get("pandas") };
}

/** Says whether it is a stream, which has no footer. */
function checkFrame(file: InputFile, open: OpenFile): boolean {
  const { size } = open;
  const bytes = open.read(0, MAGIC.length);
  const start = bytes.toString("latin1", 0, MAGIC.length);
  if (start.startsWith("FEA1")) throw badInput(file, "it is Feather version 1", { hint: "Save it as version 2." });
  const first = size >= 16 ? bytes.readInt32LE(0) : 0;
  const whole =
    start === MAGIC
      ? size >= 16 && open.read(size - MAGIC.length, MAGIC.length).toString("latin1") === MAGIC
      : (first === CONTINUATION || (first > 0 && first < size)) && size % 4 === 0;
  if (!whole) throw badInput(file, "it does not start and end as an Arrow file does", { hint: FETCH_AGAIN });
  return start !== MAGIC;
}

function installCodecs(file: InputFile): void {
  let total = 0;
  const codec = (decode: (bytes: Uint8Array, size: number) => Uint8Array) => ({
    encode: (bytes: Uint8Array): Uint8Array => bytes,
    decode(bytes: Uint8Array, size = 0): Uint8Array {
      total += size;
      requireRoom(file, total);
      return size === 0 ? new Uint8Array(0) : decode(bytes, size);
    },
  });
  setCompressionCodec(CompressionType.LZ4_FRAME, codec(decodeLz4Frame));
  // Copied, because a small result lies in a shared pool at any alignment.
  const zstd = codec((bytes, size) => new Uint8Array(zstdDecompressSync(bytes, { maxOutputLength: size })));
  setCompressionCodec(CompressionType.ZSTD, zstd);
}

/** A struct is read as an object, in which two fields of one name would be one. */
function renameTwinFields(type: DataType): void {
  if (type.typeId === Type.Dictionary) renameTwinFields(type.dictionary);
  if (!("children" in type)) return;
  for (const child of type.children) renameTwinFields(child.type);
  const names = type.children.map(({ name }) => name);
  if (type.typeId !== Type.Struct || new Set(names).size === names.length) return;
  const distinct = distinctNames(names);
  for (const [i, child] of type.children.entries()) child.name = distinct[i] ?? child.name;
}

/** The file form of Arrow IPC, also known as Feather 2. */
export function* writeArrow(value: unknown, { note }: WriteOptions = {}): Generator<Uint8Array> {
  const table = withOrderedDictionaries(gridOf(value, "arrow").table(), note);
  for (const piece of ipcPieces(table, "file")) yield* slices(piece);
}
