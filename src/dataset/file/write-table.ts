import { Column, type Table, tableFromColumns } from "@uwdata/flechette";
import { failure } from "../../base/errors.ts";
import { formatCount } from "../../base/words.ts";
import { paceGarbage } from "../mapped-memory.ts";
import { byteSizeOf, needsBigInt } from "../table/batch.ts";
import { ipcPieces } from "../table/ipc.ts";
import { namedColumns, plainTable } from "../table/plain.ts";
import type { TableStream } from "../table/stream.ts";
import { typeName } from "../table/types.ts";
import type { BufferWriter } from "./buffer-writer.ts";
import type { ColumnEntry, TableEntry } from "./layout.ts";

/** Arrow's lengths are safe below 2 GiB, so a long column is cut between batches into streams of about this size. */
const STREAM_BYTES = 2 ** 30;
/** The parts of a `TableStream` are collected until they have this size, and are then written together. */
const GROUP_BYTES = 16 * 2 ** 20;
/** flechette counts a column's rows in 32 bits. */
const MOST_ROWS = 2 ** 31 - 1;

/** Writes a plain table. */
export async function writeTable(table: Table, writer: BufferWriter): Promise<TableEntry> {
  const columns: ColumnEntry[] = [];
  for (const [name, column] of namedColumns(table)) {
    const buffers: number[] = [];
    for (const part of cutIntoStreams(column)) {
      await writer.catchUp();
      paceGarbage();
      buffers.push(writer.add(ipcPieces(tableFromColumns([["values", part]]), "stream")));
    }
    columns.push([name, typeName(column.type), column.data.some(needsBigInt), buffers]);
  }
  return [table.numRows, columns];
}

/** Writes the parts as they arrive. One group is on its way to the disk while the next is being made. */
export async function writeTableStream(stream: TableStream, writer: BufferWriter): Promise<TableEntry> {
  let whole: TableEntry | undefined;
  for await (const group of groupsOf(stream)) {
    await writer.settle();
    const entry = await writeTable(group, writer);
    whole = whole ? append(whole, entry) : entry;
  }
  return whole ?? [0, []];
}

function append([rows, columns]: TableEntry, [moreRows, more]: TableEntry): TableEntry {
  if (rows + moreRows > MOST_ROWS) {
    throw failure("BAD_VALUE", `Cannot store the table: it has more than ${formatCount(MOST_ROWS)} rows`, {
      hint: "Split it into a family of datasets.",
    });
  }
  const longer = columns.map(([name, type, bigint, buffers], i): ColumnEntry => {
    const [, , moreNeedBigInt = false, moreBuffers = []] = more[i] ?? [];
    return [name, type, bigint || moreNeedBigInt, [...buffers, ...moreBuffers]];
  });
  return [rows + moreRows, longer];
}

/** Plain tables of about `GROUP_BYTES` each. Only a stream without any row gives one without rows. */
async function* groupsOf(stream: TableStream): AsyncGenerator<Table> {
  let first: { form: string; empty: Table | undefined } | undefined;
  let group: Table[] = [];
  let size = 0;
  for await (const given of stream.parts) {
    const part = plainTable(namedColumns(given));
    const form = JSON.stringify(namedColumns(part).map(([name, column]) => [name, typeName(column.type)]));
    first ??= { form, empty: part };
    if (form !== first.form) throw new TypeError(`The parts of a table differ: ${first.form} and ${form}`);
    if (part.numRows === 0) continue;
    first.empty = undefined;
    group.push(part);
    for (const column of part.children) for (const batch of column.data) size += byteSizeOf(batch);
    if (size < GROUP_BYTES) continue;
    yield endToEnd(group);
    group = [];
    size = 0;
  }
  if (group.length > 0) yield endToEnd(group);
  if (first?.empty) yield first.empty;
}

function endToEnd(tables: readonly Table[]): Table {
  const columns = tables[0] ? namedColumns(tables[0]) : [];
  return tableFromColumns(
    columns.map(([name, { type }], i): [string, Column<unknown>] => {
      const batches = tables.flatMap((table) => table.children[i]?.data ?? []);
      return [name, new Column(batches, type)];
    }),
  );
}

function cutIntoStreams(column: Column<unknown>): Column<unknown>[] {
  const groups: Column<unknown>["data"][number][][] = [];
  let size = Infinity;
  for (const batch of column.data) {
    size += byteSizeOf(batch);
    if (size > STREAM_BYTES) {
      groups.push([]);
      size = byteSizeOf(batch);
    }
    if (size >= 2 ** 31 - 64) {
      throw failure("BAD_VALUE", "Cannot store the table: one batch of a column holds more than 2 GiB", {
        hint: "Build it from smaller batches, for example with flechette's maxBatchRows.",
      });
    }
    groups.at(-1)?.push(batch);
  }
  return groups.map((batches) => new Column(batches, column.type));
}
