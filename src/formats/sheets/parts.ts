// xlsx and ods are zip archives of XML. This opens their parts within limits, and parses them a piece at a time.

import { markedEncoding } from "../../base/text.ts";
import { formatBytes } from "../../base/words.ts";
import { ZipArchive, type ZipMember } from "../compression/zip.ts";
import { OpenFile } from "../reading/open-file.ts";
import { badInput, FETCH_AGAIN, type InputFile } from "../reading/reader.ts";

/** Sheets pack about 10 to 1, and even a sheet of one repeated value stays far below this. */
const MOST_EXPANSION = 200;
/** A part up to this size is read however well it is packed. */
const ALWAYS_ALLOWED = 32e6;
const LARGEST_PART = 1.5e9;
const LARGEST_DIRECTORY = 32e6;

/** The record that ends a zip archive. A comment of up to 65,535 bytes may follow it. */
const END_RECORD = { signature: "PK\x05\x06", bytes: 22, commentLengthAt: 20 };
const TAIL_BYTES = 66_000;
/** The first bytes of the container that holds both .xls workbooks and encrypted .xlsx ones. */
const COMPOUND_FILE_SIGNATURE = "d0cf11e0";

const LEADING_SLASH = /^\//;

/** The files inside a workbook, which the format calls parts. Hold it with `using`. */
export class WorkbookParts implements Disposable {
  readonly file: InputFile;
  readonly #zip: ZipArchive;
  readonly #members: Map<string, ZipMember>;

  static async open(file: InputFile): Promise<WorkbookParts> {
    const zip = await ZipArchive.open(file.path, lengthWithoutTrailingBytes(file));
    try {
      return new WorkbookParts(file, zip, await membersByKey(zip));
    } catch (error) {
      zip[Symbol.dispose]();
      throw error;
    }
  }

  private constructor(file: InputFile, zip: ZipArchive, members: Map<string, ZipMember>) {
    this.file = file;
    this.#zip = zip;
    this.#members = members;
  }

  /** Reads one part into memory. Returns `undefined` if the workbook has no such part. */
  async read(name: string): Promise<Buffer | undefined> {
    const member = this.#members.get(keyOf(name));
    if (!member) return undefined;
    const allowedByPackedSize = Math.max(ALWAYS_ALLOWED, member.packedSize * MOST_EXPANSION);
    const limit = Math.min(LARGEST_PART, allowedByPackedSize);
    if (member.size > limit) {
      const problem = `its part ${name} expands to ${formatBytes(member.size)}, past the limit of ${formatBytes(limit)}`;
      throw badInput(this.file, problem, { hint: "If the workbook is genuine, save the sheet as CSV." });
    }
    return member.bytes();
  }

  [Symbol.dispose](): void {
    this.#zip[Symbol.dispose]();
  }
}

/**
 * Some servers append a line break or a piece of HTML to the workbooks that they make, and yauzl refuses such a file.
 * Returns where the archive ends, or `undefined` if nothing follows it. Throws if the file is no zip archive.
 */
function lengthWithoutTrailingBytes(file: InputFile): number | undefined {
  using open = new OpenFile(file);
  const tailStart = Math.max(0, open.size - TAIL_BYTES);
  const tail = open.read(tailStart, TAIL_BYTES);
  const recordStart = tail.lastIndexOf(END_RECORD.signature);
  if (recordStart < 0 || recordStart + END_RECORD.bytes > tail.length) {
    if (open.read(0, 4).toString("hex") === COMPOUND_FILE_SIGNATURE) {
      const hint = "Save it as .xlsx without a password.";
      throw badInput(file, "it is an old .xls workbook, or has a password", { hint });
    }
    throw badInput(file, "it is no whole workbook", { hint: FETCH_AGAIN });
  }
  const commentLength = tail.readUInt16LE(recordStart + END_RECORD.commentLengthAt);
  const length = tailStart + recordStart + END_RECORD.bytes + commentLength;
  return length < open.size ? length : undefined;
}

async function membersByKey(zip: ZipArchive): Promise<Map<string, ZipMember>> {
  const members = new Map<string, ZipMember>();
  let directoryBytes = 0;
  for await (const member of zip.members()) {
    directoryBytes += member.directoryBytes;
    if (directoryBytes > LARGEST_DIRECTORY) throw new Error("it has too many parts");
    members.set(keyOf(member.name), member);
  }
  return members;
}

/** The programs that write workbooks differ in the case and the slashes of a part's name. */
function keyOf(name: string): string {
  return name.replaceAll("\\", "/").replace(LEADING_SLASH, "").toLowerCase();
}

export interface Element {
  name: string;
  attributes: Record<string, string | undefined>;
  children: (Element | string | object)[];
}

const PIECE_BYTES = 1 << 18;
/** A tree takes some forty times the memory of its text. */
const LARGEST_TREE = 1 << 24;

const XML_DECLARATION = /^<\?xml[^>]*>/;
const NAMESPACE_PREFIX = /[\w.-]+:/;
/** Workbooks spell the characters that XML forbids as `_x0001_`. */
const ESCAPED_CHARACTER = /_x([0-9a-f]{4})_/gi;

export function parseXml(xml: Buffer): Element {
  if (xml.length > LARGEST_TREE) throw new Error("one of its elements is too large");
  // No workbook has one, and its entities could expand without bound.
  if (xml.includes("<!DOCTYPE")) throw new Error("it has a document type declaration");
  return Bun.XML.parse(xml, { compact: false }) as Element;
}

export function inUtf8(xml: Buffer): Buffer {
  const encoding = markedEncoding(xml) ?? "utf-8";
  if (encoding === "utf-8") return xml;
  const text = new TextDecoder(encoding).decode(xml);
  // The declaration would still name the old encoding.
  return Buffer.from(text.replace(XML_DECLARATION, ""));
}

/** The child elements of this name, with any namespace prefix or none. */
export function childrenNamed(parent: Element | undefined, name: string): Element[] {
  return (parent?.children ?? []).filter(
    (child): child is Element =>
      typeof child === "object" && "name" in child && (child.name === name || child.name.endsWith(`:${name}`)),
  );
}

export function childNamed(parent: Element | undefined, name: string): Element | undefined {
  return childrenNamed(parent, name)[0];
}

export function textOf(element: Element | undefined): string {
  let text = "";
  for (const child of element?.children ?? []) if (typeof child === "string") text += child;
  return text;
}

/** The `item` elements of the one `list` element, parsed a piece at a time so that no tree of a sheet is ever whole. */
export function* itemsOf(xml: Buffer, list: string, item: string): Generator<Element> {
  const openingTag = new RegExp(`<(${NAMESPACE_PREFIX.source})?${list}(?:\\s[^>]*)?>`);
  const opening = openingTag.exec(xml.toString("latin1", 0, LARGEST_TREE));
  if (!opening) return;
  const [tag, prefix = ""] = opening;
  if (tag.endsWith("/>")) return;
  const itemEnd = `</${prefix}${item}>`;
  const end = xml.lastIndexOf(`</${prefix}${list}`);
  if (end < 0) throw new Error(`its <${list}> is not closed`);
  let start = opening.index + tag.length;
  while (start < end) {
    const found = xml.indexOf(itemEnd, start + PIECE_BYTES);
    const stop = found < 0 || found > end ? end : found + itemEnd.length;
    const piece = Buffer.concat([Buffer.from("<piece>"), xml.subarray(start, stop), Buffer.from("</piece>")]);
    yield* childrenNamed(parseXml(piece), item);
    start = stop;
  }
}

/** A string, plain or in runs of several fonts. Phonetic hints are left out. */
export function richText(element: Element | undefined): string {
  const parts = element ? [element, ...childrenNamed(element, "r")] : [];
  return unescaped(parts.map((part) => textOf(childNamed(part, "t"))).join(""));
}

export function unescaped(text: string): string {
  return text.replace(ESCAPED_CHARACTER, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)));
}
