import { nativeDecimal } from "../cells/conventions.ts";
import { badInput, damaged, ExpansionLimit, type InputFile, type Reading } from "../reading/reader.ts";
import { A_DAY_SECONDS } from "../reading/times.ts";
import { clockOfSerial, numberCell } from "./numbers.ts";
import { childNamed, childrenNamed, type Element, inUtf8, itemsOf, parseXml, WorkbookParts } from "./parts.ts";
import { type Cell, chooseSheet, type ListedSheet, Sheet } from "./sheet.ts";
import { sheetReader } from "./table.ts";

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

interface Style {
  decimal: string;
  trim: boolean;
}

const ROW_START = "<table:table-row";
const ROW_END = "</table:table-row>";
/** What follows ROW_START in a row's own tag, and not in those of the elements that group rows. */
const AFTER_NAME = /^[\s>/]/;
const EMPTY_TAG = /^<[^<>]*\/>/;
const LONGEST_ROW_TAG = 1024;
/** About what a cell of a sheet takes in memory. */
const BYTES_PER_CELL = 64;
const MOST_SPACES = 1 << 10;
const DURATION = /^(-?)P(?:(\d+)D)?T(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?$/;

function readSheet(file: InputFile, xml: Buffer, style: Style): Sheet {
  const sheet = new Sheet(style.decimal);
  // Rows and cells can be repeated at no cost to the file, so its size earns it no more room.
  const repeats = new ExpansionLimit(file, 0);
  let line = 1;
  for (const row of rowsIn(xml)) {
    const height = countOf(row, "table:number-rows-repeated");
    const filled: { column: number; width: number; cell: Cell }[] = [];
    let column = 0;
    for (const element of row.children.filter(isElement)) {
      const width = countOf(element, "table:number-columns-repeated");
      const cell = cellOf(element, style);
      if (cell.text !== "") {
        repeats.spend(BYTES_PER_CELL * (width * height - 1));
        filled.push({ column, width, cell });
      }
      column += width;
    }
    for (let down = 0; down < height && filled.length > 0; down++) {
      for (const run of filled) {
        for (let across = 0; across < run.width; across++) sheet.add(line + down, run.column + across, run.cell);
      }
    }
    line += height;
  }
  return sheet;
}

/** Parses one row at a time, so that no tree of the sheet is ever whole. */
function* rowsIn(xml: Buffer): Generator<Element> {
  for (let at = xml.indexOf(ROW_START); at >= 0; at = xml.indexOf(ROW_START, at + 1)) {
    const start = xml.toString("latin1", at, at + LONGEST_ROW_TAG);
    if (!AFTER_NAME.test(start.slice(ROW_START.length))) continue;
    const emptyRow = EMPTY_TAG.exec(start)?.[0];
    const end = emptyRow ? at + emptyRow.length : xml.indexOf(ROW_END, at) + ROW_END.length;
    if (end < at + ROW_START.length) throw new Error("a row is not closed");
    yield parseXml(xml.subarray(at, end));
    at = end - 1;
  }
}

function isElement(child: Element["children"][number]): child is Element {
  return typeof child === "object" && "name" in child;
}

function countOf({ attributes }: Element, name: string): number {
  const count = Number(attributes[name] ?? 1);
  if (!Number.isSafeInteger(count) || count < 1) throw new Error(`${name} is not a count`);
  return count;
}

function cellOf(element: Element, { decimal, trim }: Style): Cell {
  const { attributes } = element;
  if (attributes["calcext:value-type"] === "error") return {};
  const number = attributes["office:value"] ?? "";
  switch (attributes["office:value-type"]) {
    case "float":
    case "percentage":
    case "currency":
      return number ? numberCell(number, { use: "number", from1904: false, decimal }) : {};
    case "boolean":
      return { text: attributes["office:boolean-value"] ?? "", typed: true };
    case "date":
      return { text: attributes["office:date-value"] ?? "", typed: true };
    case "time":
      return { text: clockOf(attributes["office:time-value"] ?? ""), typed: true };
    default: {
      const text = attributes["office:string-value"] ?? childrenNamed(element, "p").map(textIn).join("\n");
      return { text: trim ? text.trim() : text };
    }
  }
}

function textIn(node: Element["children"][number]): string {
  if (typeof node === "string") return node;
  if (!isElement(node) || node.name === "office:annotation") return "";
  if (node.name === "text:s") return " ".repeat(Math.min(countOf(node, "text:c"), MOST_SPACES));
  if (node.name === "text:tab") return "\t";
  if (node.name === "text:line-break") return "\n";
  return node.children.map(textIn).join("");
}

/** PT07H30M00S becomes 07:30:00, as a time in xlsx does. */
function clockOf(duration: string): string {
  const [matched, sign, days = 0, hours = 0, minutes = 0, seconds = 0] = DURATION.exec(duration) ?? [];
  if (!matched) return duration;
  const total = ((Number(days) * 24 + Number(hours)) * 60 + Number(minutes)) * 60 + Number(seconds);
  const clock = clockOfSerial(total / A_DAY_SECONDS);
  return clock ? sign + clock : duration;
}
