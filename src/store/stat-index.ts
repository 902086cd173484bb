import { readFileSync } from "node:fs";
import { writeAtomic } from "../base/disk/atomic.ts";

/** Facts about files that hold for as long as each file's signature stays the same. Losing the index only costs time. */
export class StatIndex {
  readonly #file: string;
  #entries: Map<string, string> | undefined;
  readonly #added = new Map<string, string>();

  constructor(file: string) {
    this.#file = file;
  }

  get(key: string, signature: string): string | undefined {
    this.#entries ??= this.#read();
    const entry = this.#added.get(key) ?? this.#entries.get(key);
    return typeof entry === "string" && entry.startsWith(`${signature} `)
      ? entry.slice(signature.length + 1)
      : undefined;
  }

  has(key: string): boolean {
    this.#entries ??= this.#read();
    return this.#added.has(key) || this.#entries.has(key);
  }

  set(key: string, signature: string, fact: string): void {
    this.#added.set(key, `${signature} ${fact}`);
  }

  /** Merges with what other processes have saved meanwhile. A read-only project does without. */
  save(keep?: (key: string) => boolean): void {
    if (this.#added.size === 0 && !keep) return;
    const merged = [...new Map([...this.#read(), ...this.#added])].filter(([key]) => keep?.(key) ?? true);
    this.#entries = new Map(merged);
    this.#added.clear();
    try {
      writeAtomic(this.#file, JSON.stringify(merged));
    } catch {
      // The next run looks at those files again.
    }
  }

  #read(): Map<string, string> {
    try {
      return new Map(JSON.parse(readFileSync(this.#file, "utf8")));
    } catch {
      return new Map();
    }
  }
}
