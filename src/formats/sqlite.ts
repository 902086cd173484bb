import { constants, Database } from "bun:sqlite";
import { copyFileSync, constants as fileConstants, mkdtempDisposableSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { type Column, float64 } from "@uwdata/flechette";
import { columnOfType } from "../dataset/table/infer.ts";
import type { NamedColumn } from "../dataset/table/plain.ts";
import { chooseTable, eachFile, tableOfColumns } from "./reading/binary.ts";
import { OpenFile } from "./reading/open-file.ts";
import { badInput, ExpansionLimit, type InputFile } from "./reading/reader.ts";
import { columnOrText } from "./values.ts";

const HEADER = { bytes: 100, pageSizeAt: 16, changeCountAt: 24, pageCountAt: 28, countValidForAt: 92 };
const BYTES_PER_CELL = 8;
/** Views and virtual tables are left out, because they run whatever the file tells them to. */
const LIST_TABLES = `select name from sqlite_master
  where type = 'table' and rootpage > 0 and name not like 'sqlite\\_%' escape '\\' order by rowid`;

export const readSqlite = eachFile("SQLite", (file, reading) => {
  using copy = hasChanges(`${file.path}-wal`) ? mkdtempDisposableSync(join(tmpdir(), "edata-")) : undefined;
  const size = copy ? statSync(file.path).size + statSync(`${file.path}-wal`).size : wholeSize(file);
  const limit = new ExpansionLimit(file, size);
  // "immutable" keeps SQLite from making lock and journal files among the raw data.
  const flags = constants.SQLITE_OPEN_READONLY | constants.SQLITE_OPEN_URI;
  using database = copy ? openCopy(file, copy.path) : new Database(`${pathToFileURL(file.path)}?immutable=1`, flags);
  database.run("pragma trusted_schema = off");
  const tables = database.query(LIST_TABLES).values().flat().map(String);
  const name = chooseTable(file, tables, reading);
  // Through an index, the rows could come in another order.
  using select = database.prepare(`select * from "${name.replaceAll('"', '""')}" not indexed`) as Statement;
  select.safeIntegers(true);
  const columns = select.columnNames.map((column) => ({ name: column, values: [] as unknown[] }));
  for (const row of select.iterate()) {
    for (const column of columns) {
      const value = row[column.name];
      limit.spend(typeof value === "string" || value instanceof Uint8Array ? value.length : BYTES_PER_CELL);
      column.values.push(value);
    }
  }
  return tableOfColumns(columns.map((column): NamedColumn => [column.name, columnOf(column.name, column.values)]));
});

/** Bun's types lack `safeIntegers`, which makes every integer a bigint. */
type Statement = import("bun:sqlite").Statement<Record<string, unknown>, []> & { safeIntegers(on: boolean): void };

/** SQLite reads the committed rows in a -wal file only where it may write beside it. */
function openCopy(file: InputFile, folder: string): Database {
  const path = join(folder, "copy.db");
  for (const suffix of ["", "-wal"]) copyFileSync(file.path + suffix, path + suffix, fileConstants.COPYFILE_FICLONE);
  return new Database(path);
}

/** The size of a file that has the whole database in it. */
function wholeSize(file: InputFile): number {
  if (hasChanges(`${file.path}-journal`)) {
    throw badInput(file, `a change to it is half done, as "${file.name}-journal" shows`, {
      hint: "Let the program that is writing it finish. If that has crashed, open the database once with sqlite3.",
    });
  }
  using open = new OpenFile(file);
  const header = open.read(0, HEADER.bytes);
  if (header.length < HEADER.bytes) throw new Error("it ends before its header does");
  const statedPageSize = header.readUInt16BE(HEADER.pageSizeAt);
  const pageSize = statedPageSize === 1 ? 65_536 : statedPageSize;
  const isCountValid = header.readUInt32BE(HEADER.changeCountAt) === header.readUInt32BE(HEADER.countValidForAt);
  const pageCount = isCountValid ? header.readUInt32BE(HEADER.pageCountAt) : Math.ceil(open.size / pageSize);
  if (open.size < pageCount * pageSize) throw new Error("it ends before its data does");
  return open.size;
}

/** A journal that has been dealt with is gone, empty, or starts with zeros. */
function hasChanges(path: string): boolean {
  if (!statSync(path, { throwIfNoEntry: false })) return false;
  using open = new OpenFile({ path, name: path });
  return open.read(0, 4).some(Boolean);
}

/** SQLite types each cell by itself. Integers among floats become floats, and any other mixture text. */
function columnOf(name: string, values: unknown[]): Column<unknown> {
  const fitsFloat = (value: unknown): boolean =>
    value === null || typeof value === "number" || (typeof value === "bigint" && Number.isSafeInteger(Number(value)));
  const isFloat = values.some((value) => typeof value === "number") && values.every(fitsFloat);
  if (!isFloat) return columnOrText(name, values);
  const floats = values.map((value) => (value === null ? null : Number(value)));
  return columnOfType(float64(), floats);
}
