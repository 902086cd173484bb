import { failure } from "../../base/errors.ts";
import { formatBytes, parseBytes } from "../../base/words.ts";
import type { RawFile } from "../entry/datasource.ts";

const LEAST_LIMIT = 1e9;
const MOST_EXPANSION = 100;

/** Counts the bytes that come out of an archive, whatever sizes the archive declares, and stops it at the limit. */
export class Budget {
  readonly #file: RawFile;
  readonly #limit: number;
  #spent = 0;

  constructor(file: RawFile, packedSize: number) {
    const stated = parseBytes(String(file.datasource.entry.max_unpacked_size));
    this.#file = file;
    this.#limit = stated ?? Math.max(LEAST_LIMIT, packedSize * MOST_EXPANSION);
  }

  get spent(): number {
    return this.#spent;
  }

  spend(bytes: number): void {
    this.requireRoom(bytes);
    this.#spent += bytes;
  }

  /** Refuses at once what is said to be too large, without counting on that. */
  requireRoom(bytes: number): void {
    if (this.#spent + bytes <= this.#limit) return;
    const { name, datasource } = this.#file;
    const message = `Cannot unpack "${name}": it expands to more than the limit of ${formatBytes(this.#limit)}`;
    const suggestedLimit = formatBytes(this.#limit * 10);
    throw failure("BAD_INPUT", message, {
      location: datasource.locate(["max_unpacked_size"]),
      hint: `If that is expected, raise the limit in datasource "${datasource.name}": "max_unpacked_size": "${suggestedLimit}".`,
    });
  }
}
