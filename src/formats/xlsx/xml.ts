import { markedEncoding } from "../../base/text.ts";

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
