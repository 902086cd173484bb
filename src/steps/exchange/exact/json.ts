import { failure } from "../../../base/errors.ts";
import { getOwn, isPlainObject, setOwn } from "../../../base/json.ts";
import type { Note, NotedValue } from "../../../dataset/notes.ts";

// JSON as Python's json module has it: 1.0 is not 1, integers have any size, and NaN and Infinity are numbers.

const TOKEN = /\s*([[\]{},:]|"[^"\\]*(?:\\.[^"\\]*)*"|[\w.+-]+|$)/y;
const INTEGER = /^-?(?:0|[1-9]\d*)$/;
const FLOAT = /^(?:-?(?:0|[1-9]\d*)(?:\.\d+)?(?:e[+-]?\d+)?|NaN|-?Infinity)$/i;
const WORDS: Record<string, boolean | null> = { true: true, false: false, null: null };
const ALL_DIGITS = /^\d+$/;
const MOST_DEPTH = 500;

export function parseExactJson(text: string): NotedValue {
  const parser = new Parser(text);
  const parsed = parser.readValue(0);
  parser.expect("");
  return parsed;
}

class Parser {
  readonly #text: string;
  #token = "";
  #end = 0;

  constructor(text: string) {
    this.#text = text;
    this.#advance();
  }

  readValue(depth: number): NotedValue {
    if (depth > MOST_DEPTH) throw failure("BAD_INPUT", `It wrote JSON that is nested more than ${MOST_DEPTH} deep`);
    if (this.#take("[")) return this.#readList(depth + 1);
    if (this.#take("{")) return this.#readObject(depth + 1);
    if (this.#token.startsWith('"')) return { value: this.#readString(), note: undefined };
    const scalar = scalarOf(this.#token) ?? this.#refuse();
    this.#advance();
    return scalar;
  }

  expect(token: string): void {
    if (!this.#take(token)) this.#refuse();
  }

  #readList(depth: number): NotedValue {
    const items = this.#readSeparated("]", () => this.readValue(depth));
    return { value: items.map(({ value }) => value), note: containerNote("list", items) };
  }

  #readObject(depth: number): NotedValue {
    const members = new Map(
      this.#readSeparated("}", () => {
        const key = this.#readString();
        this.expect(":");
        return [key, this.readValue(depth)] as const;
      }),
    );
    const value = {};
    for (const [key, member] of members) setOwn(value, key, member.value);
    const keys = [...members.keys()];
    const order = keys.some((key) => ALL_DIGITS.test(key)) ? keys : undefined;
    return { value, note: containerNote("dict", [...members.values()], order) };
  }

  #readSeparated<Item>(closing: string, read: () => Item): Item[] {
    const items: Item[] = [];
    while (!this.#take(closing)) {
      if (items.length > 0) this.expect(",");
      items.push(read());
    }
    return items;
  }

  #readString(): string {
    const token = this.#token.startsWith('"') ? this.#token : this.#refuse();
    let text: string;
    try {
      text = JSON.parse(token);
    } catch {
      this.#refuse();
    }
    this.#advance();
    return text;
  }

  #take(token: string): boolean {
    if (this.#token !== token) return false;
    this.#advance();
    return true;
  }

  #advance(): void {
    TOKEN.lastIndex = this.#end;
    this.#token = TOKEN.exec(this.#text)?.[1] ?? this.#refuse();
    this.#end = TOKEN.lastIndex;
  }

  #refuse(): never {
    const line = this.#text.slice(0, this.#end).split("\n").length;
    throw failure("BAD_INPUT", `It wrote a file that is not Arrow, npy or JSON, from line ${line} on`);
  }
}

function scalarOf(token: string): NotedValue | undefined {
  const word = getOwn(WORDS, token);
  if (word !== undefined) return { value: word, note: undefined };
  const number = Number(token);
  if (INTEGER.test(token)) return { value: Number.isSafeInteger(number) ? number : BigInt(token), note: undefined };
  if (!FLOAT.test(token)) return undefined;
  return { value: number, note: Number.isSafeInteger(number) ? { type: "float" } : undefined };
}

function containerNote(type: string, items: readonly NotedValue[], order?: string[]): Note | undefined {
  const notes = items.flatMap(({ note }, position) => (note ? [[position, note] as const] : []));
  if (notes.length === 0) return order && { type, order };
  return { type, ...(order && { order }), items: Object.fromEntries(notes) };
}

/** Throws, with the path to it, for a part that JSON cannot hold as it is. */
export function exactJsonText({ value, note }: NotedValue, path = "data"): string {
  const refuse = (what: string): never => {
    throw failure("BAD_VALUE", `${path} is ${what}, which JSON would change`);
  };
  if (note && !["float", "list", "dict"].includes(note.type)) refuse(`of the Python type "${note.type}"`);
  if (value === null || value === undefined) return "null";
  if (typeof value === "number") return numberText(value, note);
  if (typeof value === "string") return JSON.stringify(value);
  if (typeof value !== "object") return String(value);

  const itemText = (item: unknown, position: number, key: string | number): string =>
    exactJsonText({ value: item, note: note?.each ?? note?.items?.[position] }, `${path}[${JSON.stringify(key)}]`);
  if (Array.isArray(value)) return `[${Array.from(value, (item, i) => itemText(item, i, i)).join(",")}]`;
  if (!isPlainObject(value)) return refuse(`a ${value.constructor.name}`);
  const keys = note?.order ?? Object.keys(value);
  return `{${keys.map((key, i) => `${JSON.stringify(key)}:${itemText(value[key], i, key)}`).join(",")}}`;
}

function numberText(value: number, note: Note | undefined): string {
  if (Object.is(value, -0)) return "-0.0";
  const isFloat = note?.type === "float" || !Number.isSafeInteger(value);
  const text = String(value);
  return isFloat && INTEGER.test(text) ? `${text}.0` : text;
}
