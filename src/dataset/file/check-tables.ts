import { needsBigInt } from "../table/batch.ts";
import { checkBatch } from "../table/check-batch.ts";
import { checkHeaders } from "../table/check-headers.ts";
import { typeName } from "../table/types.ts";
import { decodeTable } from "./decode.ts";
import type { DatasetReader } from "./reader.ts";

/**
 * Checksums can be made to fit a file that someone has altered. This throws unless its tables are well formed, and are
 * what the header says: that is in no hash, yet `show` prints it, and `bigint` decides what a step sees.
 */
export function checkTables(reader: DatasetReader): void {
  for (const [rows, entries] of reader.header.tables) {
    for (const buffer of entries.flatMap(([, , , buffers]) => buffers)) {
      const bytes = reader.buffers.shared(buffer);
      checkHeaders(Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length), false);
    }
    for (const [i, column] of decodeTable([rows, entries], reader.buffers).children.entries()) {
      const [, type, bigint] = entries[i] ?? [];
      for (const batch of column.data) checkBatch(batch);
      if (column.length !== rows || type !== typeName(column.type) || bigint !== column.data.some(needsBigInt))
        throw new RangeError("its header does not describe its tables");
    }
  }
}
