// Reads xlsx. SheetJS, which reads xls for us, would change values here: it rounds integers beyond 2^53, drops a
// carriage return, and does not tell a formula that was never calculated, or a cell that a quote marks as text.

import { posix } from "node:path";
import { nativeDecimal } from "../cells/conventions.ts";
import { badInput, damaged, type InputFile, type Reading } from "../reading/reader.ts";
import { type NumberUse, numberCell, useOfCode } from "./numbers.ts";
import {
  childNamed,
  childrenNamed,
  type Element,
  inUtf8,
  itemsOf,
  parseXml,
  richText,
  textOf,
  unescaped,
  WorkbookParts,
} from "./parts.ts";
import { type Cell, chooseSheet, type ListedSheet, Sheet } from "./sheet.ts";
import { sheetReader } from "./table.ts";

export const readXlsx = sheetReader(sheetOf);

async function sheetOf(file: InputFile, reading: Reading): Promise<Sheet> {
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
          const sheet = readSheet(xml, { workbook, decimal, trim: options.trim ?? true });
          return { sheet, storedBytes: stored.length };
        },
      }),
    );
    return await chooseSheet(file, sheets, reading);
  } catch (error) {
    throw damaged(file, "xlsx", error);
  }
}

interface SheetEntry {
  name: string;
  hidden: boolean;
  /** The name of the part that holds its cells. */
  part: string;
}

interface Workbook {
  sheets: SheetEntry[];
  strings: string[];
  /** By the index of a cell's style. */
  uses: NumberUse[];
  /** Days count from 1904, as on old Macs. */
  from1904: boolean;
}

/** A reference from one part to another. */
interface Link {
  id: string | undefined;
  type: string;
  part: string;
}

type IdRange = readonly [first: number, last: number];

const TEXT_FORMAT_ID = "49";
const TEXT_FORMAT_CODE = "@";
const TIME_FORMAT_IDS: IdRange[] = [
  [18, 21],
  [32, 33],
  [45, 47],
];
/** These include some of the times above. The ranges from 27 and from 50 are East Asian dates. */
const DATE_FORMAT_IDS: IdRange[] = [
  [14, 22],
  [27, 36],
  [50, 58],
];

async function readWorkbook(parts: WorkbookParts): Promise<Workbook> {
  const mainPart = linkedPart(await linksOf(parts, ""), "officeDocument") ?? "xl/workbook.xml";
  const root = mainPart.endsWith(".xml") ? await parsePart(parts, mainPart) : undefined;
  const sheetList = childNamed(root, "sheets");
  if (!sheetList) {
    throw badInput(parts.file, "it is a zip archive, but no xlsx workbook", {
      hint: "Save the sheet as .xlsx or .csv.",
    });
  }
  const links = await linksOf(parts, mainPart);
  const stringsXml = await parts.read(linkedPart(links, "sharedStrings") ?? "xl/sharedStrings.xml");
  const strings = stringsXml ? Array.from(itemsOf(inUtf8(stringsXml), "sst", "si"), richText) : [];
  const styles = await parsePart(parts, linkedPart(links, "styles") ?? "xl/styles.xml");
  return {
    sheets: worksheetsIn(sheetList, links),
    strings,
    uses: numberUses(styles),
    from1904: isTrue(childNamed(root, "workbookPr")?.attributes.date1904),
  };
}

/** Leaves out the sheets that have no cells, such as charts. */
function worksheetsIn(sheetList: Element, links: readonly Link[]): SheetEntry[] {
  return childrenNamed(sheetList, "sheet").flatMap(({ attributes }) => {
    const idAttribute = Object.keys(attributes).find((key) => key.endsWith(":id"));
    const id = idAttribute && attributes[idAttribute];
    const link = links.find((candidate) => candidate.id === id && candidate.type === "worksheet");
    const hidden = (attributes.state ?? "visible") !== "visible";
    return link ? [{ name: attributes.name ?? "", hidden, part: link.part }] : [];
  });
}

async function parsePart(parts: WorkbookParts, name: string): Promise<Element | undefined> {
  const xml = await parts.read(name);
  return xml && parseXml(inUtf8(xml));
}

async function linksOf(parts: WorkbookParts, part: string): Promise<Link[]> {
  const folder = posix.dirname(`/${part}`);
  const links = await parsePart(parts, posix.join(folder, "_rels", `${posix.basename(part)}.rels`));
  return childrenNamed(links, "Relationship").map(({ attributes: { Id, Type = "", Target = "" } }) => ({
    id: Id,
    type: posix.basename(Type),
    part: posix.resolve(folder, Target).slice(1),
  }));
}

function linkedPart(links: readonly Link[], type: string): string | undefined {
  return links.find((link) => link.type === type)?.part;
}

function isTrue(attribute: string | undefined): boolean {
  return attribute === "1" || attribute === "true";
}

function numberUses(styles: Element | undefined): NumberUse[] {
  const formats = childrenNamed(childNamed(styles, "numFmts"), "numFmt");
  const codes = new Map(formats.map(({ attributes }) => [attributes.numFmtId, attributes.formatCode]));
  const cellStyles = childrenNamed(childNamed(styles, "cellXfs"), "xf");
  return cellStyles.map(({ attributes: { numFmtId, quotePrefix } }) => {
    const code = codes.get(numFmtId);
    if (code === TEXT_FORMAT_CODE || numFmtId === TEXT_FORMAT_ID || isTrue(quotePrefix)) return "text";
    return code === undefined ? builtInUse(Number(numFmtId)) : useOfCode(code);
  });
}

function builtInUse(id: number): NumberUse {
  const holdsId = ([first, last]: IdRange): boolean => id >= first && id <= last;
  if (TIME_FORMAT_IDS.some(holdsId)) return "time";
  return DATE_FORMAT_IDS.some(holdsId) ? "date" : "number";
}

interface SheetOptions {
  workbook: Workbook;
  trim: boolean;
  /** The mark to spell numbers with. */
  decimal: string;
}

const MOST_ROWS = 1_048_576;
const MOST_COLUMNS = 16_384;

const LETTER_A = 0x41;
const LETTERS_IN_ALPHABET = 26;
/** These bits of a letter's code are its position in the alphabet, in either case. */
const ALPHABET_POSITION_BITS = 0x1f;

function readSheet(xml: Buffer, options: SheetOptions): Sheet {
  const sheet = new Sheet(options.decimal);
  let line = 0;
  for (const element of itemsOf(xml, "sheetData", "row")) {
    line = Number(element.attributes.r) || line + 1;
    if (line > MOST_ROWS) throw new Error(`row ${line} lies beyond the last row`);
    let column = -1;
    for (const cell of childrenNamed(element, "c")) {
      column = cell.attributes.r ? columnOf(cell.attributes.r) : column + 1;
      if (column >= MOST_COLUMNS) throw new Error(`row ${line} has a cell beyond the last column`);
      const read = readCell(cell, options);
      read.isString = cell.attributes.t === "inlineStr" || cell.attributes.t === "s";
      read.markedAsText = useOf(cell, options.workbook) === "text";
      sheet.add(line, column, read);
    }
  }
  return sheet;
}

/** "C7" is column 2. */
function columnOf(reference: string): number {
  let number = 0;
  for (let i = 0; reference.charCodeAt(i) >= LETTER_A; i++) {
    const digit = reference.charCodeAt(i) & ALPHABET_POSITION_BITS;
    number = number * LETTERS_IN_ALPHABET + digit;
  }
  return number - 1;
}

function useOf(cell: Element, workbook: Workbook): NumberUse | undefined {
  const styleIndex = Number(cell.attributes.s ?? 0);
  return workbook.uses[styleIndex];
}

/** A cell's kind is "n" for a number, "s" a shared string, "str" a formula's text, "b" a boolean, "d" a date, "e" an error. */
function readCell(cell: Element, { workbook, trim, decimal }: SheetOptions): Cell {
  const kind = cell.attributes.t ?? "n";
  const value = textOf(childNamed(cell, "v"));
  const asText = (text: string): { text: string } => ({ text: trim ? text.trim() : text });
  const use = useOf(cell, workbook);
  if (kind === "inlineStr") {
    const inline = childNamed(cell, "is");
    // An inline string with the format Text is how edata writes text.
    return inline && use === "text" ? { text: richText(inline), quoted: true } : asText(richText(inline));
  }
  if (kind === "str") return asText(unescaped(value));
  const isUncalculatedFormula = !value && childNamed(cell, "f") !== undefined;
  if (kind === "e" || isUncalculatedFormula) return {};
  if (!value) return { text: "" };
  if (kind === "b") return { text: value === "0" || value === "false" ? "false" : "true", typed: true };
  if (kind === "s") {
    const shared = workbook.strings[Number(value)];
    if (shared === undefined) throw new Error(`cell ${cell.attributes.r} refers to a text that is not there`);
    return asText(shared);
  }
  if (kind === "d") return { text: value, typed: true };
  return numberCell(value, { use, from1904: workbook.from1904, decimal });
}
