import { STATISTICAL_NULLS } from "../cells/nulls.ts";
import type { InputFile, Reading } from "../reading/reader.ts";
import { HEAD_ROWS, headerOf } from "../sheets/table.ts";
import { sheetOf } from "../xlsx/read.ts";

/** Reads the first rows of the sheet, and searches the rest for marks of missing values. */
export async function lookAtWorkbook(file: InputFile, reading: Reading): Promise<boolean> {
  const { skip_rows = 0, skip_footer = 0, null_values } = reading.options;
  let mayHoldMarks = false;
  const see = (xml: Buffer, sharedTexts: readonly string[]): void => {
    mayHoldMarks ||= sharedTexts.some((text) => STATISTICAL_NULLS.includes(text.trim()));
    mayHoldMarks ||= STATISTICAL_NULLS.some((mark) => xml.includes(`>${mark}`) || xml.includes(`${mark}<`));
  };
  const sheet = await sheetOf(file, reading, { mostRows: skip_rows + HEAD_ROWS + skip_footer, see });
  headerOf(file, sheet, reading);
  return mayHoldMarks && null_values === undefined;
}
