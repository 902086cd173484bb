import { nativeDecimal } from "../cells/candidates.ts";
import { damaged, type InputFile, type Reading } from "../reading/reader.ts";
import { chooseSheet, type ListedSheet } from "../sheets/choose.ts";
import type { Sheet } from "../sheets/sheet.ts";
import { sheetReader } from "../sheets/table.ts";
import { WorkbookParts } from "./parts.ts";
import { readSheet } from "./sheet.ts";
import { readWorkbook } from "./workbook.ts";
import { inUtf8 } from "./xml.ts";

export const readXlsx = sheetReader(sheetOf);

export interface Glance {
  /** How many of a sheet's rows are enough. */
  mostRows: number;
  /** Is shown the XML of each sheet that is read, and the texts that the sheets share. */
  see(xml: Buffer, sharedTexts: readonly string[]): void;
}

export async function sheetOf(file: InputFile, reading: Reading, glance?: Glance): Promise<Sheet> {
  const { options } = reading;
  const decimal = nativeDecimal(options);
  try {
    using parts = await WorkbookParts.open(file);
    const workbook = await readWorkbook(parts);
    const sheets = workbook.sheets.map(
      ({ name, hidden, part }): ListedSheet => ({
        name,
        hidden,
        async read() {
          const stored = await parts.read(part);
          if (!stored) throw new Error(`its sheet "${name}" is missing`);
          const xml = inUtf8(stored);
          glance?.see(xml, workbook.strings);
          const sheet = readSheet(xml, { workbook, decimal, trim: options.trim ?? true, mostRows: glance?.mostRows });
          return { sheet, storedBytes: stored.length };
        },
      }),
    );
    return await chooseSheet(file, sheets, reading);
  } catch (error) {
    throw damaged(file, "xlsx", error);
  }
}
