import { formatCount } from "../../base/words.ts";
import { cellText } from "../values/cell-text.ts";
import { A_DAY_MS, Spelled } from "../values/exact.ts";
import { type Grid, gridOf } from "../writing/grid.ts";
import { cannotHold } from "../writing/writer.ts";
import { serialOf } from "./serials.ts";
import { zipOf } from "./zip-writer.ts";

const LIMITS = { rows: 1_048_575, columns: 16_384, characters: 32_767 };
const OTHER_FORMATS = "Use --format csv or parquet.";

const PROLOG = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n';
const SCHEMAS = "http://schemas.openxmlformats.org";
const MAIN = `${SCHEMAS}/spreadsheetml/2006/main`;
const LINKS = `${SCHEMAS}/officeDocument/2006/relationships`;
const MEDIA = "application/vnd.openxmlformats";

/** Indexes into the `cellXfs` below. */
const STYLE = { date: 1, timestamp: 2, text: 3, header: 4 };

const STYLES = `<styleSheet xmlns="${MAIN}">
<numFmts count="2"><numFmt numFmtId="164" formatCode="yyyy\\-mm\\-dd"/>
<numFmt numFmtId="165" formatCode="yyyy\\-mm\\-dd\\ hh:mm:ss"/></numFmts>
<fonts count="2"><font><sz val="11"/><name val="Calibri"/></font><font><b/><sz val="11"/><name val="Calibri"/></font></fonts>
<fills count="2"><fill><patternFill patternType="none"/></fill><fill><patternFill patternType="gray125"/></fill></fills>
<borders count="1"><border><left/><right/><top/><bottom/><diagonal/></border></borders>
<cellStyleXfs count="1"><xf numFmtId="0" fontId="0" fillId="0" borderId="0"/></cellStyleXfs>
<cellXfs count="5">${[style(0), style(164), style(165), style(49), style(49, 1)].join("")}</cellXfs>
<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles>
</styleSheet>`;

const CONTENT_TYPES = `<Types xmlns="${SCHEMAS}/package/2006/content-types">
<Default Extension="rels" ContentType="${MEDIA}-package.relationships+xml"/>
<Default Extension="xml" ContentType="application/xml"/>
<Override PartName="/xl/workbook.xml" ContentType="${MEDIA}-officedocument.spreadsheetml.sheet.main+xml"/>
<Override PartName="/xl/worksheets/sheet1.xml" ContentType="${MEDIA}-officedocument.spreadsheetml.worksheet+xml"/>
<Override PartName="/xl/styles.xml" ContentType="${MEDIA}-officedocument.spreadsheetml.styles+xml"/>
</Types>`;

const WORKBOOK = `<workbook xmlns="${MAIN}" xmlns:r="${LINKS}">
<sheets><sheet name="Sheet1" sheetId="1" r:id="worksheet"/></sheets></workbook>`;

function style(format: number, font = 0): string {
  return `<xf numFmtId="${format}" fontId="${font}" fillId="0" borderId="0" xfId="0" applyNumberFormat="1" applyFont="1"/>`;
}

function links(targets: Record<string, string>): string {
  const each = Object.entries(targets).map(
    ([type, target]) => `<Relationship Id="${type}" Type="${LINKS}/${type}" Target="${target}"/>`,
  );
  return `<Relationships xmlns="${SCHEMAS}/package/2006/relationships">${each.join("")}</Relationships>`;
}

export function writeXlsx(value: unknown): Iterable<Uint8Array> {
  const grid = gridOf(value, "xlsx");
  requireAtMost("rows", grid.numRows, "the table");
  requireAtMost("columns", grid.names.length, "the table");
  return zipOf({
    "[Content_Types].xml": [PROLOG, CONTENT_TYPES],
    "_rels/.rels": [PROLOG, links({ officeDocument: "xl/workbook.xml" })],
    "xl/workbook.xml": [PROLOG, WORKBOOK],
    "xl/_rels/workbook.xml.rels": [PROLOG, links({ worksheet: "worksheets/sheet1.xml", styles: "styles.xml" })],
    "xl/styles.xml": [PROLOG, STYLES],
    "xl/worksheets/sheet1.xml": sheetXml(grid),
  });
}

function requireAtMost(what: keyof typeof LIMITS, count: number, subject: string): void {
  if (count <= LIMITS[what]) return;
  const problem = `${subject} has ${formatCount(count)} ${what}, and the most is ${formatCount(LIMITS[what])}`;
  throw cannotHold("xlsx", problem, OTHER_FORMATS);
}

function* sheetXml(grid: Grid): Generator<string> {
  const letters = grid.names.map((_, i) => columnLetters(i));
  yield `${PROLOG}<worksheet xmlns="${MAIN}"><sheetViews><sheetView workbookViewId="0">`;
  yield '<pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" state="frozen"/></sheetView></sheetViews>';
  // Excel shows #### for a date that is wider than its column.
  yield '<sheetFormatPr defaultColWidth="19" defaultRowHeight="15"/><sheetData>';
  yield `<row r="1">${grid.names.map((name, i) => textCell(`${letters[i]}1`, name, STYLE.header)).join("")}</row>`;
  let line = 1;
  for (const row of grid.rows()) {
    line++;
    const cells = row.map((cell, i) => cellXml(`${letters[i]}${line}`, cell)).join("");
    // Readers skip a row with nothing in it, so a row of nulls gets an empty text.
    yield `<row r="${line}">${cells || textCell(`A${line}`, "", STYLE.text)}</row>`;
  }
  yield "</sheetData></worksheet>";
}

function columnLetters(index: number): string {
  return (index >= 26 ? columnLetters(Math.floor(index / 26) - 1) : "") + String.fromCharCode(0x41 + (index % 26));
}

/** What a spreadsheet's number or date would change is written as text. */
function cellXml(place: string, cell: unknown): string {
  const text = cellText(cell);
  if (text === undefined || Number.isNaN(cell)) return "";
  if (typeof cell === "boolean") return `<c r="${place}" t="b"><v>${Number(cell)}</v></c>`;
  if (fitsNumber(cell)) return `<c r="${place}"><v>${text}</v></c>`;
  const isMoment = cell instanceof Date || (cell instanceof Spelled && ["date", "timestamp"].includes(cell.kind));
  const ms = isMoment && !/\.\d{4}/.test(text) ? Date.parse(text) : Number.NaN;
  const serial = serialOf(ms);
  if (serial === undefined) return textCell(place, text, STYLE.text);
  const isDay = cell instanceof Spelled ? cell.kind === "date" : ms % A_DAY_MS === 0;
  return `<c r="${place}" s="${isDay ? STYLE.date : STYLE.timestamp}"><v>${serial}</v></c>`;
}

function fitsNumber(cell: unknown): boolean {
  if (typeof cell === "bigint") return Number.isSafeInteger(Number(cell));
  if (!(cell instanceof Spelled)) return Number.isFinite(cell);
  return cell.kind === "number" && cell.text.replace(/\D/g, "").replace(/^0+|0+$/g, "").length <= 15;
}

const ENTITIES: Record<string, string> = { "&": "&amp;", "<": "&lt;", ">": "&gt;", "\r": "&#13;" };
/** Besides the entities: what XML forbids, and an underscore that would be taken for the start of its escape. */
const UNSAFE = /[^\t\n -\ud7ff\ue000-\ufffd\u{10000}-\u{10ffff}]|[&<>]|_(?=x[0-9a-fA-F]{4}_)/gu;

function textCell(place: string, text: string, styleIndex: number): string {
  requireAtMost("characters", text.length, `cell ${place}`);
  const escaped = text.replace(
    UNSAFE,
    (char) => ENTITIES[char] ?? `_x${char.charCodeAt(0).toString(16).toUpperCase().padStart(4, "0")}_`,
  );
  return `<c r="${place}" s="${styleIndex}" t="inlineStr"><is><t xml:space="preserve">${escaped}</t></is></c>`;
}
