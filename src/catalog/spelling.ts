// JavaScript reads `1.0` as `1`, and lists an object's keys that are whole numbers first. Python tells both apart, so
// an entry remembers the text that it was read from. A value "as written" is for `JSON.stringify` alone, which then
// spells it as that text did.

import type { Node } from "jsonc-parser";
import { isRawJson, isRecord, rawJson } from "../base/json.ts";
import { type JsonPath, jsonc } from "./json-file.ts";

/** Most entries have neither, and are not parsed again. */
const WHOLE_FLOAT_OR_NUMBER_KEY = /\d\.0+(?!\d)|\d[eE][-+]?\d|"\d+"\s*:/;
const FIELD = /^\{(\w+)\.(.+)\}$/;
const DIGITS = /^-?\d+$/;

/** A text of JSON, and what it says of the values that were read from it. */
export class Spelling {
  static readonly #ofEntries = new WeakMap<object, Spelling>();
  readonly #text: string;
  #tree: Node | undefined | null = null;

  constructor(text: string) {
    this.#text = text;
  }

  static remember<T>(entry: T, text: string): T {
    if (isRecord(entry)) Spelling.#ofEntries.set(entry, new Spelling(text));
    return entry;
  }

  static of(entry: unknown): Spelling | undefined {
    return isRecord(entry) ? Spelling.#ofEntries.get(entry) : undefined;
  }

  /**
   * The value that stands at `path`, as written wherever it is still what the text says. `fill` fills in the params of
   * a key. A placeholder that has become a number is spelled as the entry lists that number.
   */
  asWritten(value: unknown, path: JsonPath = [], fill = (key: string): string => key): unknown {
    const at = (where: JsonPath): Node | undefined => {
      if (this.#tree === null) {
        const isPlain = !WHOLE_FLOAT_OR_NUMBER_KEY.test(this.#text);
        this.#tree = isPlain ? undefined : jsonc().parseTree(this.#text, [], { allowTrailingComma: true });
      }
      return this.#tree && jsonc().findNodeAtLocation(this.#tree, [...where]);
    };
    const respell = (item: unknown, node: Node | undefined): unknown => {
      if (!node || isRawJson(item)) return item;
      const [, param, field] = (node.type === "string" && typeof item !== "string" && FIELD.exec(node.value)) || [];
      if (param && field) return respell(item, at(["params", param, "named", fill(`{${param}}`), field]));
      if (typeof item === "number") {
        const spellings = node.type === "string" ? at(["params", node.value.slice(1, -1)])?.children : [node];
        const { offset = 0, length = 0, value } = spellings?.find((each) => each.value === item) ?? {};
        const isFloat = /[.eE]/.test(this.#text.slice(offset, offset + length));
        return isFloat && DIGITS.test(String(item)) ? rawJson(`${Object.is(value, -0) ? "-0" : item}.0`) : item;
      }
      if (Array.isArray(item)) return item.map((each, i) => respell(each, node.children?.[i]));
      if (!isRecord(item) || node.type !== "object") return item;
      const nodes = new Map(node.children?.map(({ children: [key, member] = [] }) => [fill(key?.value), member]));
      const members = Object.entries(item).map(([key, member]) => [key, respell(member, nodes.get(key))]);
      return inOrder(Object.fromEntries(members), [...nodes.keys()]);
    };
    return respell(value, at(path));
  }

  /** An entry with its kwargs and params as written. */
  entryAsWritten<T>(entry: T): T {
    if (!isRecord(entry)) return entry;
    const keys = ["params", "transformations"].filter((key) => key in entry);
    return { ...entry, ...Object.fromEntries(keys.map((key) => [key, this.asWritten(entry[key], [key])])) };
  }
}

/** Only keys that are whole numbers have lost their place. The others are as the text or later code has put them. */
function inOrder(object: Record<string, unknown>, written: string[]): Record<string, unknown> {
  if (!written.some((key) => DIGITS.test(key))) return object;
  const keys = [...new Set([...written.filter((key) => Object.hasOwn(object, key)), ...Object.keys(object)])];
  return new Proxy(object, { ownKeys: () => keys });
}
