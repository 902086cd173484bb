import { nativeDecimal } from "../cells/candidates.ts";
import { badInput, damaged, type InputFile, type Reading } from "../reading/reader.ts";
import { chooseSheet, type ListedSheet } from "../sheets/choose.ts";
import type { Sheet } from "../sheets/sheet.ts";
import { sheetReader } from "../sheets/table.ts";
import { WorkbookParts } from "../xlsx/parts.ts";
import { childNamed, inUtf8, itemsOf, parseXml } from "../xlsx/xml.ts";
import { readSheet } from "./sheet.ts";

const TABLE_START = /^<table:table[\s>]/;
const TABLE_END = "</table:table>";
const OPENING_TAG = /^<(?:"[^"]*"|'[^']*'|[^"'>])*>/;
const LONGEST_TAG = 4096;

/**
 * Reads OpenDocument with Bun's XML parser. SheetJS can read it too, but it copies a cell as often as the file says
 * that it repeats, so that a few bytes can take all memory.
 */
export const readOds = sheetReader(sheetOf);

async function sheetOf(file: InputFile, reading: Reading): Promise<Sheet> {
  const { options } = reading;
  const style = { decimal: nativeDecimal(options), trim: options.trim ?? true };
  try {
    using parts = await WorkbookParts.open(file);
    const manifest = await parts.read("META-INF/manifest.xml");
    if (manifest?.includes("encryption-data"))
      throw badInput(file, "it has a password", { hint: "Save it without one." });
    const xml = inUtf8((await parts.read("content.xml")) ?? Buffer.alloc(0));
    if (!xml.includes("</office:spreadsheet>")) throw new Error("it holds no spreadsheet");
    const hiddenStyles = hiddenStylesIn(xml);
    const sheets = [...tablesIn(xml)].map(
      ({ attributes, rows }): ListedSheet => ({
        name: attributes["table:name"] ?? "",
        hidden: hiddenStyles.has(attributes["table:style-name"]),
        read: async () => ({ sheet: readSheet(file, rows, style), storedBytes: rows.length }),
      }),
    );
    return await chooseSheet(file, sheets, reading);
  } catch (error) {
    throw damaged(file, "ods", error);
  }
}

function hiddenStylesIn(xml: Buffer): Set<string | undefined> {
  const hidden = itemsOf(xml, "automatic-styles", "style").filter(
    (style) => childNamed(style, "table-properties")?.attributes["table:display"] === "false",
  );
  return new Set(hidden.map(({ attributes }) => attributes["style:name"]));
}

/** Finds each table without parsing what is in it. */
function* tablesIn(xml: Buffer): Generator<{ attributes: Record<string, string | undefined>; rows: Buffer }> {
  for (let at = xml.indexOf("<table:table"); at >= 0; at = xml.indexOf("<table:table", at + 1)) {
    if (!TABLE_START.test(xml.toString("latin1", at, at + TABLE_END.length))) continue;
    const tag = OPENING_TAG.exec(xml.toString("utf8", at, at + LONGEST_TAG))?.[0] ?? "";
    if (tag.endsWith("/>")) continue;
    const end = xml.indexOf(TABLE_END, at);
    if (end < 0) throw new Error("a table is not closed");
    yield { attributes: parseXml(Buffer.from(tag + TABLE_END)).attributes, rows: xml.subarray(at, end) };
    at = end;
  }
}
