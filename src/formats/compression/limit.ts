import { formatBytes } from "../../base/words.ts";
import { badInput, type InputFile } from "../reading/reader.ts";

const ALWAYS_ALLOWED_BYTES = 256e6;
const MOST_EXPANSION = 200;

/** Counts what a file expands to in memory, and refuses it once that is out of all proportion to its size. */
export class ExpansionLimit {
  readonly #file: InputFile;
  readonly #limit: number;
  #spent = 0;

  constructor(file: InputFile, storedBytes: number) {
    this.#file = file;
    this.#limit = Math.max(ALWAYS_ALLOWED_BYTES, MOST_EXPANSION * storedBytes);
  }

  /** Call it before the memory is set aside. */
  spend(bytes: number): void {
    this.#spent += bytes;
    if (bytes >= 0 && this.#spent <= this.#limit) return;
    throw badInput(this.#file, `it expands to more than the limit of ${formatBytes(this.#limit)}`, {
      hint: "If the file is genuine, save it without compression, or as Parquet.",
    });
  }
}
