import { zstdDecompressSync } from "node:zlib";
import { CompressionType, setCompressionCodec, type Table, tableFromIPC } from "@uwdata/flechette";
import { checkBatch } from "../../dataset/table/check-batch.ts";
import { CONTINUATION, checkHeaders } from "../../dataset/table/check-headers.ts";
import { type NamedColumn, plainTable } from "../../dataset/table/plain.ts";
import { distinctNames } from "../cells/header.ts";
import { LARGEST_BUFFER, OpenFile } from "../reading/open-file.ts";
import {
  badInput,
  damaged,
  FETCH_AGAIN,
  type InputFile,
  type Reader,
  type Reading,
  requireRoom,
} from "../reading/reader.ts";
import { decodeLz4Frame } from "./lz4.ts";
import { renameTwinFields } from "./twin-fields.ts";

const MAGIC = "ARROW1";

export const readArrow: Reader = (files, reading) => files.map((file) => readTable(file, reading));

function readTable(file: InputFile, reading: Reading): Table {
  using open = new OpenFile(file);
  if (open.size > LARGEST_BUFFER) {
    throw badInput(file, "it is larger than 4 GiB", { hint: "Split it into several files, or convert it to Parquet." });
  }
  const bytes = open.read(0, open.size);
  checkFrame(file, bytes);
  installCodecs(file);
  try {
    checkHeaders(bytes, bytes.toString("latin1", 0, MAGIC.length) === MAGIC);
    const table = tableFromIPC(bytes, { useBigInt: true });
    requireRoom(file, table.numRows * table.numCols);
    const names = distinctNames(table.names.map(String));
    for (const column of table.children) {
      if (column.length !== table.numRows) throw new Error("its columns differ in length");
      for (const batch of column.data) checkBatch(batch);
      renameTwinFields(column.type, reading);
    }
    return plainTable(table.children.map((column, i): NamedColumn => [names[i] ?? "", column]));
  } catch (error) {
    throw damaged(file, "Arrow", error);
  }
}

function checkFrame(file: InputFile, bytes: Buffer): void {
  const start = bytes.toString("latin1", 0, MAGIC.length);
  if (start.startsWith("FEA1")) throw badInput(file, "it is Feather version 1", { hint: "Save it as version 2." });
  const first = bytes.length >= 16 ? bytes.readInt32LE(0) : 0;
  const whole =
    start === MAGIC
      ? bytes.length >= 16 && bytes.toString("latin1", bytes.length - MAGIC.length) === MAGIC
      : (first === CONTINUATION || (first > 0 && first < bytes.length)) && bytes.length % 4 === 0;
  if (!whole) throw badInput(file, "it does not start and end as an Arrow file does", { hint: FETCH_AGAIN });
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
