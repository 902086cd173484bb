import { didYouMean } from "../../base/suggest.ts";
import { plural, quotedList } from "../../base/words.ts";
import { nativeDecimal } from "../cells/candidates.ts";
import { badInput, damaged, type InputFile, type Reading } from "../reading/reader.ts";
import { WorkbookParts } from "./parts.ts";
import { readSheet, type Sheet, usedColumns } from "./sheet.ts";
import { readWorkbook, type SheetEntry, type Workbook } from "./workbook.ts";
import { inUtf8 } from "./xml.ts";

const MOST_SHEETS_TRIED = 50;
const MOST_NAMES_IN_HINT = 20;
const MOST_COVER_ROWS = 5;

/** A table may take this much memory, or this many times the size of its XML if that is more. */
const ALWAYS_ALLOWED_BYTES = 2e8;
const MOST_EXPANSION = 20;
const BYTES_PER_CELL = 8;

/** The sheet that the options name, or else the first visible one with a table. */
export async function sheetOf(file: InputFile, reading: Reading): Promise<Sheet> {
  const { options } = reading;
  const decimal = nativeDecimal(options);
  try {
    using parts = await WorkbookParts.open(file);
    const workbook = await readWorkbook(parts);
    const candidates = candidateSheets(file, workbook, options.sheet);
    let chosen: { name: string; sheet: Sheet } | undefined;
    for (const { name, part } of candidates) {
      const xml = await parts.read(part);
      if (!xml) throw new Error(`its sheet "${name}" is missing`);
      const sheet = readSheet(inUtf8(xml), { workbook, decimal, trim: options.trim ?? true });
      const height = options.skip_empty_rows === false ? sheet.lastLine : sheet.rows.length;
      checkSize(file, sheet, { height, xmlSize: xml.length });
      if (sheet.rows.length === 0) continue;
      if (!isCover(sheet)) {
        chosen = { name, sheet };
        break;
      }
      // The first cover is read if no sheet turns out to have a table.
      chosen ??= { name, sheet };
    }
    if (chosen) {
      const { name, sheet } = chosen;
      reading.guess("sheet", name);
      const others = candidates.map((other) => other.name).filter((other) => other !== name);
      const hint = 'Set the option "sheet" to confirm this, or to read another.';
      if (others.length > 0)
        reading.warn(file, `only the sheet "${name}" is read, not ${quotedList(others)}`, { hint });
      return sheet;
    }
  } catch (error) {
    throw damaged(file, "xlsx", error);
  }
  throw badInput(file, "the sheet is empty", { hint: 'Check the option "sheet". A hidden sheet must be named there.' });
}

/** Whether a sheet holds only a few lines of words, as a title page does. */
function isCover({ rows, lastTypedLine }: Sheet): boolean {
  const hasOnlyText = lastTypedLine.size === 0;
  return rows.length <= MOST_COVER_ROWS && hasOnlyText && rows.every(({ texts }) => texts.length === 1);
}

function candidateSheets(file: InputFile, { sheets }: Workbook, wanted: string | number | undefined): SheetEntry[] {
  if (wanted === undefined) return sheets.filter(({ hidden }) => !hidden).slice(0, MOST_SHEETS_TRIED);
  const byName = sheets.find(({ name }) => name === String(wanted));
  const byPosition = typeof wanted === "number" ? sheets[wanted - 1] : undefined;
  const found = byName ?? byPosition;
  if (found) return [found];
  const names = sheets.map(({ name }) => name);
  const suggestion = typeof wanted === "string" ? didYouMean(wanted, names) : undefined;
  throw badInput(file, `it has no sheet ${JSON.stringify(wanted)}`, {
    hint: suggestion ?? `Its sheets are ${quotedList(names, MOST_NAMES_IN_HINT)}.`,
  });
}

/** A few bytes can repeat a long shared text, or scatter cells so that the table around them is vast. */
function checkSize(file: InputFile, { rows }: Sheet, { height, xmlSize }: { height: number; xmlSize: number }): void {
  const width = usedColumns(rows).length;
  let characters = 0;
  for (const { texts } of rows) {
    for (const text of texts) characters += text.length;
  }
  const tableBytes = characters + BYTES_PER_CELL * width * height;
  if (tableBytes <= Math.max(ALWAYS_ALLOWED_BYTES, MOST_EXPANSION * xmlSize)) return;
  throw badInput(file, `its ${plural(height, "row")} in ${plural(width, "column")} expand beyond all proportion`, {
    hint: "If the workbook is genuine, save the sheet as CSV.",
  });
}
