import { type CellObject, read, set_cptable, type WorkSheet } from "@e965/xlsx";
import * as codePages from "@e965/xlsx/dist/cpexcel.full.mjs";
import { messageOf } from "../../base/errors.ts";
import { wholeFile } from "../binary/cursor.ts";
import { nativeDecimal } from "../cells/candidates.ts";
import { badInput, damaged, type InputFile, type Reading } from "../reading/reader.ts";
import { chooseSheet, type ListedSheet } from "../sheets/choose.ts";
import { type Cell, Sheet } from "../sheets/sheet.ts";
import { sheetReader } from "../sheets/table.ts";
import { numberCell } from "../xlsx/sheet.ts";
import { useOfCode } from "../xlsx/workbook.ts";
import { requireWholeWorkbook } from "./check.ts";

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
