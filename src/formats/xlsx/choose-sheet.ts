import { didYouMean } from "../../base/suggest.ts";
import { plural, quotedList } from "../../base/words.ts";
import { nativeDecimal } from "../cells/candidates.ts";
import { OpenFile } from "../reading/open-file.ts";
import { badInput, damaged, type InputFile, type Reading } from "../reading/reader.ts";
import { readSheet, type Sheet, usedColumns } from "./sheet.ts";
import { readWorkbook, type Workbook } from "./workbook.ts";
import { inUtf8 } from "./xml.ts";
import { ZipReader } from "./zip-reader.ts";

/** The sheet that the options name, or else the first visible one with a table. */
export function sheetOf(file: InputFile, reading: Reading): Sheet {
  const { options } = reading;
  const decimal = nativeDecimal(options);
  using open = new OpenFile(file);
  try {
    const zip = new ZipReader(file, open);
    const workbook = readWorkbook(zip);
    const candidates = candidateSheets(file, workbook, options.sheet);
    let chosen: { name: string; sheet: Sheet } | undefined;
    for (const { name, part } of candidates) {
      const xml = zip.read(part);
      if (!xml) throw new Error(`its sheet "${name}" is missing`);
      const sheet = readSheet(inUtf8(xml), { workbook, decimal, trim: options.trim ?? true });
      const height = options.skip_empty_rows === false ? sheet.lastLine : sheet.rows.length;
      checkSize(file, sheet, { height, xmlSize: xml.length });
      if (sheet.rows.length > 0 && !(chosen && isCover(sheet))) chosen = { name, sheet };
      if (!isCover(sheet)) break;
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

/** Nothing, or a few lines of words. */
function isCover({ rows, lastTypedLine }: Sheet): boolean {
  return rows.length <= 5 && lastTypedLine.size === 0 && rows.every(({ texts }) => texts.length === 1);
}

function candidateSheets(
  file: InputFile,
  { sheets }: Workbook,
  wanted: string | number | undefined,
): Workbook["sheets"] {
  if (wanted === undefined) return sheets.filter(({ hidden }) => !hidden).slice(0, 50);
  const found =
    sheets.find(({ name }) => name === String(wanted)) ?? (typeof wanted === "number" && sheets[wanted - 1]);
  if (found) return [found];
  const names = sheets.map(({ name }) => name);
  throw badInput(file, `it has no sheet ${JSON.stringify(wanted)}`, {
    hint: (typeof wanted === "string" && didYouMean(wanted, names)) || `Its sheets are ${quotedList(names, 20)}.`,
  });
}

/** A few bytes can repeat a long shared text, or scatter cells so that the table around them is vast. */
function checkSize(file: InputFile, { rows }: Sheet, { height, xmlSize }: { height: number; xmlSize: number }): void {
  const width = usedColumns(rows).length;
  const letters = rows.reduce((sum, { texts }) => texts.reduce((more, text) => more + text.length, sum), 0);
  if (letters + 8 * width * height <= Math.max(2e8, 20 * xmlSize)) return;
  throw badInput(file, `its ${plural(height, "row")} in ${plural(width, "column")} expand beyond all proportion`, {
    hint: "If the workbook is genuine, save the sheet as CSV.",
  });
}
