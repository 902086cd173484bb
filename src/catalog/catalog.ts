import { isAbsolute, join } from "node:path";
import { getOwn, type JsonObject } from "../base/json.ts";
import type { ProjectOptions } from "../dataset/options.ts";
import { Entries } from "./entries.ts";
import { checkName, nameProblem } from "./names.ts";
import { findRoot } from "./root.ts";
import type { EntryKind } from "./schema.ts";
import { DATASOURCE } from "./schemas/datasource.ts";
import { PIN } from "./schemas/pin.ts";
import { STEP } from "./schemas/step.ts";

const KINDS: Record<string, EntryKind<never>> = { datasets: PIN, datasources: DATASOURCE, transformers: STEP };

/** A folder of JSON files, used like a Map. Every change is on disk at once, and keeps the file's comments. */
export class Catalog<T = JsonObject> implements Iterable<[string, T]> {
  readonly #entries: Entries<T>;

  private constructor(entries: Entries<T>) {
    this.#entries = entries;
  }

  /**
   * Opens a folder of the project's `catalog/` by name, or any folder by its absolute path.
   * "datasets", "datasources" and "transformers" are checked against their schemas.
   */
  static load<T = JsonObject>(name: string, options: ProjectOptions = {}): Catalog<T> {
    if (!isAbsolute(name)) checkName(name);
    const folder = isAbsolute(name) ? name : join(findRoot(options.project), "catalog", name);
    const kind = (getOwn(KINDS, name) as EntryKind<T> | undefined) ?? { noun: "entry", schema: {} };
    return new Catalog(new Entries(folder, kind));
  }

  get size(): number {
    return this.#entries.names().length;
  }

  has(key: string): boolean {
    return this.#entries.has(key);
  }

  /** A fresh copy of the entry: changing it changes nothing until it is `set`. */
  get(key: string): T | undefined {
    return nameProblem(key) ? undefined : this.#entries.get(key);
  }

  set(key: string, value: T): this {
    this.#entries.set(key, value);
    return this;
  }

  delete(key: string): boolean {
    return this.#entries.delete(key);
  }

  /** In order of name. */
  keys(): IterableIterator<string> {
    return this.#entries.names().values();
  }

  values(): IterableIterator<T> {
    return this.#entries.all().values();
  }

  entries(): IterableIterator<[string, T]> {
    return this.#entries.all().entries();
  }

  forEach(visit: (value: T, key: string, catalog: this) => void): void {
    for (const [key, value] of this) visit(value, key, this);
  }

  [Symbol.iterator](): IterableIterator<[string, T]> {
    return this.entries();
  }
}
