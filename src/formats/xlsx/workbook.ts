import { posix } from "node:path";
import { badInput } from "../reading/reader.ts";
import { childNamed, childrenNamed, type Element, inUtf8, itemsOf, parseXml, richText } from "./xml.ts";
import type { ZipReader } from "./zip-reader.ts";

/** What a cell's format makes of its value. */
export type NumberUse = "number" | "date" | "time" | "text";

export interface Workbook {
  sheets: { name: string; hidden: boolean; part: string }[];
  strings: string[];
  /** By the index of a cell's style. */
  uses: NumberUse[];
  /** Days count from 1904, as on old Macs. */
  from1904: boolean;
}

const TEXT_FORMAT = "49";

export function readWorkbook(zip: ZipReader): Workbook {
  const main = linksOf(zip, "").find(({ type }) => type === "officeDocument")?.part ?? "xl/workbook.xml";
  const root = main.endsWith(".xml") ? partOf(zip, main) : undefined;
  if (!root || !childNamed(root, "sheets")) {
    throw badInput(zip.file, "it is a zip archive, but no xlsx workbook", { hint: "Save the sheet as .xlsx or .csv." });
  }
  const links = linksOf(zip, main);
  const linked = (type: string): string => links.find((link) => link.type === type)?.part ?? `xl/${type}.xml`;
  const sheets = childrenNamed(childNamed(root, "sheets"), "sheet").flatMap(({ attributes }) => {
    const id = Object.entries(attributes).find(([key]) => key.endsWith(":id"))?.[1];
    const link = links.find((candidate) => candidate.id === id && candidate.type === "worksheet");
    const hidden = (attributes.state ?? "visible") !== "visible";
    return link ? [{ name: attributes.name ?? "", hidden, part: link.part }] : [];
  });
  const shared = zip.read(linked("sharedStrings"));
  return {
    sheets,
    strings: shared ? Array.from(itemsOf(inUtf8(shared), "sst", "si"), richText) : [],
    uses: numberUses(partOf(zip, linked("styles"))),
    from1904: ["1", "true"].includes(childNamed(root, "workbookPr")?.attributes.date1904 ?? ""),
  };
}

function partOf(zip: ZipReader, name: string): Element | undefined {
  const xml = zip.read(name);
  return xml && parseXml(inUtf8(xml));
}

function linksOf(zip: ZipReader, part: string): { id: string | undefined; type: string; part: string }[] {
  const folder = posix.dirname(`/${part}`);
  const links = partOf(zip, posix.join(folder, "_rels", `${posix.basename(part)}.rels`));
  return childrenNamed(links, "Relationship").map(({ attributes: { Id, Type = "", Target = "" } }) => ({
    id: Id,
    type: posix.basename(Type),
    part: posix.resolve(folder, Target).slice(1),
  }));
}

function numberUses(styles: Element | undefined): NumberUse[] {
  const formats = childrenNamed(childNamed(styles, "numFmts"), "numFmt");
  const codes = new Map(formats.map(({ attributes }) => [attributes.numFmtId, attributes.formatCode]));
  return childrenNamed(childNamed(styles, "cellXfs"), "xf").map(({ attributes: { numFmtId, quotePrefix } }) => {
    const code = codes.get(numFmtId);
    if (code === "@" || numFmtId === TEXT_FORMAT || quotePrefix === "1" || quotePrefix === "true") return "text";
    return code === undefined ? builtInUse(Number(numFmtId)) : useOfCode(code);
  });
}

/** The ranges from 27 and from 50 are East Asian dates. */
function builtInUse(id: number): NumberUse {
  const within = (low: number, high: number): boolean => id >= low && id <= high;
  if (within(18, 21) || within(32, 33) || within(45, 47)) return "time";
  return within(14, 22) || within(27, 36) || within(50, 58) ? "date" : "number";
}

function useOfCode(code: string): NumberUse {
  const bare = code.replace(/"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]|general|[ap]m?\/[ap]m?/gi, "");
  if (/[dy]/i.test(bare)) return "date";
  return /[hs]/i.test(bare) ? "time" : /m/i.test(bare) ? "date" : "number";
}
