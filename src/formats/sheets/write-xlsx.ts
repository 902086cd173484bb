import { Readable } from "node:stream";
import { ZipFile } from "yazl";
import { formatCount } from "../../base/words.ts";
import { A_DAY_MS, cellText, Spelled } from "../values.ts";
import { cannotHold, type Grid, gridOf, inChunks } from "../writer.ts";
import { serialOf } from "./numbers.ts";

const LIMITS = { rows: 1_048_575, columns: 16_384, characters: 32_767 };
const OTHER_FORMATS = "Use --format csv or parquet.";
/** A spreadsheet rounds a number to this many significant digits. */
const MOST_DIGITS = 15;
/** The date is fixed, so that the same value always gives the same file. */
const ZIP_OPTIONS = { mtime: new Date(1980, 0, 1), forceDosTimestamp: true, compressionLevel: 3 };

const ALPHABET = "ABCDEFGHIJKLMNOPQRSTUVWXYZ";
const FINER_THAN_MILLISECONDS = /\.\d{4}/;
const NON_DIGITS = /\D/g;
const OUTER_ZEROS = /^0+|0+$/g;

const PROLOG = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n';
const SCHEMAS = "http://schemas.openxmlformats.org";
const MAIN = `${SCHEMAS}/spreadsheetml/2006/main`;
const LINKS = `${SCHEMAS}/officeDocument/2006/relationships`;
const MEDIA = "application/vnd.openxmlformats";

/** Indexes into `CELL_STYLES`. */
const STYLE = { date: 1, timestamp: 2, text: 3, header: 4 };

/** 0 and 49 are built into the format. The other two are defined under `numFmts` below. */
const FORMAT_ID = { general: 0, text: 49, date: 164, timestamp: 165 };
const BOLD_FONT = 1;
const CELL_STYLES = [
  style(FORMAT_ID.general),
  style(FORMAT_ID.date),
  style(FORMAT_ID.timestamp),
  style(FORMAT_ID.text),
  style(FORMAT_ID.text, BOLD_FONT),
];

const STYLES = `<styleSheet xmlns="${MAIN}">
<numFmts count="2"><numFmt numFmtId="${FORMAT_ID.date}" formatCode="yyyy\\-mm\\-dd"/>
<numFmt numFmtId="${FORMAT_ID.timestamp}" formatCode="yyyy\\-mm\\-dd\\ hh:mm:ss"/></numFmts>
<fonts count="2"><font><sz val="11"/><name val="Calibri"/></font><font><b/><sz val="11"/><name val="Calibri"/></font></fonts>
<fills count="2"><fill><patternFill patternType="none"/></fill><fill><patternFill patternType="gray125"/></fill></fills>
<borders count="1"><border><left/><right/><top/><bottom/><diagonal/></border></borders>
<cellStyleXfs count="1"><xf numFmtId="0" fontId="0" fillId="0" borderId="0"/></cellStyleXfs>
<cellXfs count="5">${CELL_STYLES.join("")}</cellXfs>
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

export function writeXlsx(value: unknown): AsyncIterable<Uint8Array> {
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

/** Packs every part before it yields anything, so that a part may still refuse its value. */
async function* zipOf(parts: Record<string, Iterable<string>>): AsyncGenerator<Uint8Array> {
  const zip = new ZipFile();
  const output = zip.outputStream as Readable;
  for (const [name, texts] of Object.entries(parts)) {
    const stream = Readable.from(inChunks(texts)).on("error", (error) => output.destroy(error));
    zip.addReadStream(stream, name, ZIP_OPTIONS);
  }
  zip.end();
  yield* await Array.fromAsync<Buffer>(output);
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
  const headerCells = grid.names.map((name, i) => textCell(`${letters[i]}1`, name, STYLE.header));
  yield `<row r="1">${headerCells.join("")}</row>`;
  let line = 1;
  for (const row of grid.rows()) {
    line++;
    const cells = row.map((cell, i) => cellXml(`${letters[i]}${line}`, cell)).join("");
    // Readers skip a row with nothing in it, so a row of nulls gets an empty text.
    yield `<row r="${line}">${cells || textCell(`A${line}`, "", STYLE.text)}</row>`;
  }
  yield "</sheetData></worksheet>";
}

/** Column 0 is "A", and column 26 is "AA". */
function columnLetters(index: number): string {
  const lastLetter = ALPHABET.charAt(index % ALPHABET.length);
  if (index < ALPHABET.length) return lastLetter;
  return columnLetters(Math.floor(index / ALPHABET.length) - 1) + lastLetter;
}

/** A value is written as text if a spreadsheet would change it as a number or a date. */
function cellXml(place: string, cell: unknown): string {
  const text = cellText(cell);
  if (text === undefined || Number.isNaN(cell)) return "";
  if (typeof cell === "boolean") return `<c r="${place}" t="b"><v>${Number(cell)}</v></c>`;
  if (fitsNumber(cell)) return `<c r="${place}"><v>${text}</v></c>`;
  const isMoment = cell instanceof Date || (cell instanceof Spelled && ["date", "timestamp"].includes(cell.kind));
  const ms =
    isMoment && !FINER_THAN_MILLISECONDS.test(text) ? Date.parse(text.replace(/(T[^Z]*)$/, "$1Z")) : Number.NaN;
  const serial = serialOf(ms);
  if (serial === undefined) return textCell(place, text, STYLE.text);
  const isDay = cell instanceof Spelled ? cell.kind === "date" : ms % A_DAY_MS === 0;
  return `<c r="${place}" s="${isDay ? STYLE.date : STYLE.timestamp}"><v>${serial}</v></c>`;
}

function fitsNumber(cell: unknown): boolean {
  if (typeof cell === "bigint") return Number.isSafeInteger(Number(cell));
  if (!(cell instanceof Spelled)) return Number.isFinite(cell);
  if (cell.kind !== "number") return false;
  const significantDigits = cell.text.replace(NON_DIGITS, "").replace(OUTER_ZEROS, "");
  return significantDigits.length <= MOST_DIGITS;
}

const ENTITIES: Record<string, string> = { "&": "&amp;", "<": "&lt;", ">": "&gt;", "\r": "&#13;" };
const FORBIDDEN_IN_XML = /[^\t\n -\ud7ff\ue000-\ufffd\u{10000}-\u{10ffff}]/u;
const MARKUP = /[&<>]/;
/** An underscore that a reader would take for the start of an escape such as `_x0001_`. */
const AMBIGUOUS_UNDERSCORE = /_(?=x[0-9a-fA-F]{4}_)/;
const NEEDS_ESCAPE = new RegExp(`${FORBIDDEN_IN_XML.source}|${MARKUP.source}|${AMBIGUOUS_UNDERSCORE.source}`, "gu");

function escapeCharacter(character: string): string {
  const entity = ENTITIES[character];
  if (entity) return entity;
  const hex = character.charCodeAt(0).toString(16).toUpperCase();
  return `_x${hex.padStart(4, "0")}_`;
}

function textCell(place: string, text: string, styleIndex: number): string {
  requireAtMost("characters", text.length, `cell ${place}`);
  const escaped = text.replace(NEEDS_ESCAPE, escapeCharacter);
  return `<c r="${place}" s="${styleIndex}" t="inlineStr"><is><t xml:space="preserve">${escaped}</t></is></c>`;
}
