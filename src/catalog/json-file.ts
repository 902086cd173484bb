import { readFileSync } from "node:fs";
import type { Node, ParseError } from "jsonc-parser";
import { readIfExists } from "../base/disk/files.ts";
import { type EasydataError, failure, type Location } from "../base/errors.ts";
import { decodeText, locateSpan } from "../base/text.ts";
import { formatBytes } from "../base/words.ts";

export type JsonPath = readonly (string | number)[];

export const MAX_BYTES = 16_000_000;
const MAX_DEPTH = 100;

const SYNTAX: Record<string, string> = {
  InvalidSymbol: "this is not JSON; keys and text go in straight double quotes",
  InvalidNumberFormat: "this is not a number",
  PropertyNameExpected: "a key in double quotes belongs here",
  ValueExpected: "a value belongs here",
  ColonExpected: "a colon belongs here",
  CommaExpected: "a comma is missing before this",
  CloseBraceExpected: 'a "}" is missing',
  CloseBracketExpected: 'a "]" is missing',
  EndOfFileExpected: "there is more after the end of the entry",
  UnexpectedEndOfComment: "this comment is never closed",
  UnexpectedEndOfString: "this text has no closing quote",
  UnexpectedEndOfNumber: "this number is cut short",
  InvalidUnicode: 'a "\\u" needs four hexadecimal digits',
  InvalidEscapeCharacter: 'this text has an unknown escape; write a backslash as "\\\\", or use "/" in paths',
  InvalidCharacter: 'this text has a control character; write a tab as "\\t"',
};

export function readCatalogText(file: string): string | undefined {
  const bytes = readIfExists(file, MAX_BYTES);
  if (bytes === undefined) return undefined;
  if (bytes === "too large") {
    throw failure("BAD_CATALOG", `A catalog file is larger than ${formatBytes(MAX_BYTES)}`, {
      location: { file },
      hint: "Keep data in data/raw, and only its description in the catalog.",
    });
  }
  return decodeText(bytes, file);
}

/** Parses JSON that may have comments and trailing commas. A key given twice is an error. */
export function parseCatalogText(file: string, text: string): unknown {
  try {
    // JSON.parse is many times faster, but keeps the last of two equal keys without a word: count them.
    const value: unknown = JSON.parse(text);
    if (countKeys(value, 0) === (text.match(/"\s*:/g)?.length ?? 0)) return value;
  } catch {
    // The tolerant parser accepts it, or says where it is wrong.
  }
  return JSON.parse(JSON.stringify(jsonc().getNodeValue(checkedTree(file, text))));
}

function countKeys(value: unknown, depth: number): number {
  if (typeof value !== "object" || value === null)
    return typeof value === "number" && Math.abs(value) > Number.MAX_SAFE_INTEGER ? Number.NaN : 0;
  if (depth >= MAX_DEPTH) return Number.NaN;
  const members = Object.values(value);
  let count = Array.isArray(value) ? 0 : members.length;
  for (const member of members) count += countKeys(member, depth + 1);
  return count;
}

function losesDigits(written: string): boolean {
  const value = Number(written);
  return (
    !Number.isFinite(value) ||
    (/^-?\d+$/.test(written) && String(value) !== written && BigInt(value) !== BigInt(written))
  );
}

function checkedTree(file: string, text: string): Node {
  const wrong = (why: string, span: { offset: number; length: number }, hint: string): EasydataError =>
    failure("BAD_CATALOG", `Cannot read a catalog file: ${why}`, { location: locateSpan(file, text, span), hint });
  const start = { offset: 0, length: 1 };
  const conflict = /^(<{7}|={7}|>{7})( |\r?$)/m.exec(text);
  if (conflict) {
    const hint = 'Resolve the merge conflict. In catalog/datasets, "edata build --accept" does that for you.';
    throw wrong("it has a git conflict marker", { offset: conflict.index, length: 7 }, hint);
  }
  const tooDeep = (): EasydataError => wrong(`it is nested more than ${MAX_DEPTH} deep`, start, "Flatten it.");
  const errors: ParseError[] = [];
  let tree: Node | undefined;
  try {
    tree = jsonc().parseTree(text, errors, { allowTrailingComma: true, allowEmptyContent: true });
  } catch {
    throw tooDeep();
  }
  const [error] = errors;
  if (error) {
    const why = SYNTAX[jsonc().printParseErrorCode(error.error)] ?? "this is not JSON";
    throw wrong(why, error, "Correct the JSON. Comments and trailing commas are allowed.");
  }
  if (!tree) throw wrong("it is empty", start, "Write a JSON object in it, restore it with git, or delete it.");
  const check = (node: Node, depth: number): void => {
    if (depth > MAX_DEPTH) throw tooDeep();
    if (node.type === "number" && losesDigits(text.slice(node.offset, node.offset + node.length)))
      throw wrong("this number is too large", node, "Write it as text.");
    const keys = new Set<unknown>();
    for (const child of node.children ?? []) {
      const key = child.type === "property" ? child.children?.[0] : undefined;
      if (key && keys.has(key.value)) throw wrong(`the key "${key.value}" is given twice`, key, "Keep one of them.");
      keys.add(key?.value);
      check(child, key ? depth : depth + 1);
    }
  };
  check(tree, 0);
  return tree;
}

/** Where a value (or its key) stands in a file; failing that, the nearest thing around it. Only errors pay for this. */
export function locateInFile(file: string, path: JsonPath, part: "key" | "value" = "value"): Location {
  try {
    const text = decodeText(readFileSync(file), file);
    const tree = jsonc().parseTree(text, [], { allowTrailingComma: true });
    for (let depth = path.length; tree && depth >= 0; depth--) {
      const node = jsonc().findNodeAtLocation(tree, path.slice(0, depth));
      const key = part === "key" && node?.parent?.type === "property" ? node.parent.children?.[0] : undefined;
      if (node) return locateSpan(file, text, key ?? node);
    }
  } catch {
    // The file alone is still a place.
  }
  return { file };
}

/**
 * Loaded on first use: it takes longer to load than a plain catalog takes to read. We use jsonc-parser because
 * `@std/jsonc` does not install from npm.
 */
export function jsonc(): typeof import("jsonc-parser") {
  return require("jsonc-parser/lib/esm/main.js");
}
