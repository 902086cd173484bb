import { type CellObject, CFB, read, set_cptable, type WorkSheet } from "@e965/xlsx";
import * as codePages from "@e965/xlsx/dist/cpexcel.full.mjs";
import { messageOf } from "../../base/errors.ts";
import { nativeDecimal } from "../cells/conventions.ts";
import { Cursor, wholeFile } from "../reading/binary.ts";
import { badInput, damaged, type InputFile, type Reading } from "../reading/reader.ts";
import { numberCell, useOfCode } from "./numbers.ts";
import { type Cell, chooseSheet, type ListedSheet, Sheet } from "./sheet.ts";
import { sheetReader } from "./table.ts";

interface Style {
  from1904: boolean;
  decimal: string;
  trim: boolean;
}

export const readXls = sheetReader(sheetOf);

async function sheetOf(file: InputFile, reading: Reading): Promise<Sheet> {
  const { options } = reading;
  const decimal = nativeDecimal(options);
  try {
    const bytes = wholeFile(file);
    requireWholeWorkbook(file, bytes);
    set_cptable(codePages);
    const workbook = read(bytes, { cellNF: true, cellText: false, cellFormula: false, dense: true });
    const from1904 = Boolean(workbook.Workbook?.WBProps?.date1904);
    const style = { from1904, decimal, trim: options.trim ?? true };
    const sheets = workbook.SheetNames.map(
      (name, i): ListedSheet => ({
        name,
        hidden: Boolean(workbook.Workbook?.Sheets?.[i]?.Hidden),
        read: async () => ({ sheet: cellsOf(workbook.Sheets[name], style), storedBytes: bytes.length }),
      }),
    );
    return await chooseSheet(file, sheets, reading);
  } catch (error) {
    if (messageOf(error) !== "File is password-protected") throw damaged(file, "xls", error);
    throw badInput(file, "it has a password", { hint: "Save it without one.", cause: error });
  }
}

function cellsOf(worksheet: WorkSheet | undefined, style: Style): Sheet {
  const sheet = new Sheet(style.decimal);
  // These arrays have holes, which forEach passes over.
  worksheet?.["!data"]?.forEach((cells: CellObject[], row: number) => {
    cells.forEach((cell, column) => {
      sheet.add(row + 1, column, cellOf(cell, style));
    });
  });
  return sheet;
}

function cellOf({ t: kind, v: value, z: code }: CellObject, { from1904, decimal, trim }: Style): Cell {
  if (kind === "e") return {};
  if (kind === "b") return { text: String(value), typed: true };
  if (kind === "n") return numberCell(String(value), { use: useOfCode(String(code ?? "")), from1904, decimal });
  const text = String(value ?? "");
  return { text: trim ? text.trim() : text, isString: kind === "s", markedAsText: code === "@" };
}

const COMPOUND_FILE = "\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1";
const HEADER = {
  sectorShiftAt: 30,
  tableSectorCountAt: 44,
  directoryAt: 48,
  firstListSectorAt: 68,
  listAt: 76,
  listLength: 109,
};
const CUT_SHORT = "it ends before its data does";
const RECORD = { starts: [0x0009, 0x0209, 0x0409, 0x0809], end: 0x000a };

/**
 * The library reads a workbook that is cut short as far as it goes, follows a chain of sectors round a circle for
 * ever, and takes bytes of any other kind for CSV. This refuses all three first.
 */
function requireWholeWorkbook(file: InputFile, bytes: Buffer): void {
  const cursor = new Cursor(bytes);
  if (!cursor.accept(COMPOUND_FILE)) {
    checkRecords(file, cursor);
    return;
  }
  checkSectors(cursor, bytes.length);
  // Some programs do not fill up the last sector, so it is the streams that have to be whole.
  const streams: { size: number; content?: ArrayLike<number> }[] = CFB.read(bytes, { type: "buffer" }).FileIndex;
  if (streams.some(({ size, content }) => content && content.length < size)) throw new Error(CUT_SHORT);
}

/** Workbooks from before 1993 are a bare list of records. */
function checkRecords(file: InputFile, cursor: Cursor): void {
  let kind = cursor.uint(2);
  if (!RECORD.starts.includes(kind)) {
    throw badInput(file, "it does not start as an xls workbook does", {
      hint: "Open it, and save it as .xlsx or .csv.",
    });
  }
  for (; kind !== RECORD.end; kind = cursor.uint(2)) cursor.skip(cursor.uint(2));
}

/** The file's allocation table gives each sector's successor. A negative number ends a chain, or marks a free sector. */
function checkSectors(cursor: Cursor, fileSize: number): void {
  const int32At = (position: number): number => {
    cursor.position = 0;
    cursor.skip(position);
    return cursor.int32();
  };
  const sectorSize = 2 ** (int32At(HEADER.sectorShiftAt) & 0xffff);
  const entriesOf = (sector: number): number[] =>
    Array.from({ length: sectorSize / 4 }, (_, i) => int32At((sector + 1) * sectorSize + 4 * i));
  const tableSectorCount = int32At(HEADER.tableSectorCountAt);
  if (![512, 4096].includes(sectorSize) || tableSectorCount * sectorSize > fileSize)
    throw new Error("it starts as an old .xls workbook does, but its header is damaged");

  const tableSectors = Array.from({ length: HEADER.listLength }, (_, i) => int32At(HEADER.listAt + 4 * i));
  for (let next = int32At(HEADER.firstListSectorAt); tableSectors.length < tableSectorCount; ) {
    tableSectors.push(...entriesOf(next));
    next = tableSectors.pop() ?? -1;
  }
  const successors = tableSectors.slice(0, tableSectorCount).flatMap(entriesOf);
  const lastUsed = successors.reduce((last, sector) => Math.max(last, sector), int32At(HEADER.directoryAt));
  if ((lastUsed + 1) * sectorSize >= fileSize) throw new Error(CUT_SHORT);
  requireNoCircle(successors);
}

function requireNoCircle(successors: readonly number[]): void {
  const reachedFrom = new Int32Array(successors.length).fill(-1);
  for (const start of successors.keys()) {
    let sector = start;
    while (reachedFrom[sector] === -1) {
      reachedFrom[sector] = start;
      sector = successors[sector] ?? -1;
    }
    if (reachedFrom[sector] === start) throw new Error("its sectors form a circle");
  }
}
