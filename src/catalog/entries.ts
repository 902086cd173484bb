import { join, sep } from "node:path";
import { type FileContent, writeTogether } from "../base/disk/atomic.ts";
import { namesIn, remove, statIfExists } from "../base/disk/files.ts";
import { failure, type Location, messageOf, ObjectCollision, unlessItThrows } from "../base/errors.ts";
import { compareText, isRecord } from "../base/json.ts";
import { parseAsWritten, rewriteJson } from "./json-edit.ts";
import { type JsonPath, locateInFile, parseCatalogText, readCatalogText } from "./json-file.ts";
import { checkName, foldName, nameProblem } from "./names.ts";
import { checkEntry, type EntryKind } from "./schema.ts";
import { Spelling } from "./spelling.ts";

const EXTENSION = ".json";

/** A folder with one JSON file for each entry. It holds nothing in memory: every call sees the disk as it is. */
export class Entries<T> {
  readonly folder: string;
  readonly #kind: EntryKind<T>;

  constructor(folder: string, kind: EntryKind<T>) {
    this.folder = folder;
    this.#kind = kind;
  }

  /** Hidden files, such as an editor's, are not entries. */
  names(): string[] {
    const files = namesIn(this.folder).filter((file) => file.endsWith(EXTENSION) && !file.startsWith("."));
    const names = files.map((file) => file.slice(0, -EXTENSION.length)).sort();
    const folded = new Map<string, string>();
    for (const name of names) {
      checkName(name, () => ({ file: join(this.folder, name + EXTENSION) }));
      this.#refuseTwin(name, folded.get(foldName(name)));
      folded.set(foldName(name), name);
    }
    return names;
  }

  fileOf(name: string): string {
    checkName(name);
    return this.folder + sep + name + EXTENSION;
  }

  locate(name: string, path: JsonPath, part?: "key"): Location {
    return locateInFile(this.fileOf(name), path, part);
  }

  has(name: string): boolean {
    return !nameProblem(name) && statIfExists(this.fileOf(name)) !== undefined;
  }

  get(name: string): T | undefined {
    const text = readCatalogText(this.fileOf(name));
    return text === undefined ? undefined : this.parse(name, text);
  }

  parse(name: string, text: string): T {
    const file = this.fileOf(name);
    return Spelling.remember(checkEntry(this.#kind, parseCatalogText(file, text), { name, file }), text);
  }

  all(): Map<string, T> {
    const entries = new Map<string, T>();
    for (const name of this.names()) {
      const entry = this.get(name);
      if (entry !== undefined) entries.set(name, entry);
    }
    return entries;
  }

  set(name: string, entry: T): void {
    writeTogether(this.changes(name, entry));
  }

  /** The write that `set` would make, or none if the file says that already: for changing several files together. */
  changes(name: string, entry: T): FileContent[] {
    const path = this.fileOf(name);
    const plain = this.#ordered(checkEntry(this.#kind, asJson(name, entry), { name }));
    const twin = (other: string): boolean =>
      other !== name + EXTENSION && foldName(other) === foldName(name + EXTENSION);
    this.#refuseTwin(name, namesIn(this.folder).find(twin)?.slice(0, -EXTENSION.length));
    const oldText = readCatalogText(path);
    const value = (Spelling.of(entry) ?? new Spelling(oldText ?? "")).entryAsWritten(plain);
    if (oldText !== undefined && this.#says(oldText, value)) return [];
    return [{ path, content: rewriteJson(value, oldText), durable: true }];
  }

  delete(name: string): boolean {
    const existed = this.has(name);
    remove(this.fileOf(name));
    return existed;
  }

  #says(text: string, value: unknown): boolean {
    return unlessItThrows(() => JSON.stringify(this.#ordered(parseAsWritten(text))) === JSON.stringify(value)) ?? false;
  }

  /** The schema's keys first and in its order, then the others by name. Nested keys stay: their order can matter. */
  #ordered(value: unknown): unknown {
    if (!isRecord(value)) return value;
    const known = Object.keys(this.#kind.schema.properties ?? {});
    const rank = (key: string): number => (known.includes(key) ? known.indexOf(key) : known.length);
    return Object.fromEntries(Object.entries(value).sort(([a], [b]) => rank(a) - rank(b) || compareText(a, b)));
  }

  #refuseTwin(name: string, twin: string | undefined): void {
    if (twin === undefined) return;
    throw new ObjectCollision(`"${name}" and "${twin}" would be one file on a disk that ignores case`, {
      location: { file: this.fileOf(twin) },
      hint: "Rename one of them.",
    });
  }
}

/** A copy that is pure JSON. What JSON would drop or turn into null is refused. */
function asJson(name: string, entry: unknown): unknown {
  const strict = (key: string, value: unknown): unknown => {
    const lossy =
      typeof value === "function" || typeof value === "symbol" || value instanceof Map || value instanceof Set;
    if (lossy || (typeof value === "number" && !Number.isFinite(value))) throw new TypeError(`"${key}" is not JSON`);
    return value;
  };
  try {
    return JSON.parse(JSON.stringify(entry, strict));
  } catch (error) {
    throw failure("BAD_VALUE", `Cannot write "${name}" to the catalog: ${messageOf(error)}`, {
      hint: "An entry holds null, booleans, finite numbers, strings, arrays and plain objects.",
    });
  }
}
