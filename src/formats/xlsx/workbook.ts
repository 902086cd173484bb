import { posix } from "node:path";
import { badInput } from "../reading/reader.ts";
import type { WorkbookParts } from "./parts.ts";
import { childNamed, childrenNamed, type Element, inUtf8, itemsOf, parseXml, richText } from "./xml.ts";

/** How a cell's format says that its value is to be read. */
export type NumberUse = "number" | "date" | "time" | "text";

export interface SheetEntry {
  name: string;
  hidden: boolean;
  /** The name of the part that holds its cells. */
  part: string;
}

export interface Workbook {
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

const QUOTED_TEXT = /"[^"]*"/;
const ESCAPED_OR_PADDING_CHARACTER = /[\\_*]./;
/** A colour, a condition or a locale, but not an elapsed time such as [h]. */
const BRACKETED_SETTING = /\[(?![hms]+\])[^\]]*\]/;
const GENERAL_OR_AM_PM = /general|[ap]m?\/[ap]m?/;
/** The pieces of a format code whose letters do not stand for parts of a date. */
const NOT_DATE_LETTERS = new RegExp(
  [QUOTED_TEXT, ESCAPED_OR_PADDING_CHARACTER, BRACKETED_SETTING, GENERAL_OR_AM_PM]
    .map(({ source }) => source)
    .join("|"),
  "gi",
);
const DAY_OR_YEAR = /[dy]/i;
const HOUR_OR_SECOND = /[hs]/i;
const MONTH = /m/i;

export async function readWorkbook(parts: WorkbookParts): Promise<Workbook> {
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

export function useOfCode(code: string): NumberUse {
  const letters = code.replace(NOT_DATE_LETTERS, "");
  if (DAY_OR_YEAR.test(letters)) return "date";
  // Beside hours or seconds, "m" stands for minutes.
  if (HOUR_OR_SECOND.test(letters)) return "time";
  return MONTH.test(letters) ? "date" : "number";
}
