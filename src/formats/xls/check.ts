import { CFB } from "@e965/xlsx";
import { Cursor } from "../binary/cursor.ts";
import { badInput, type InputFile } from "../reading/reader.ts";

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
export function requireWholeWorkbook(file: InputFile, bytes: Buffer): void {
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
