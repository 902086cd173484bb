import { closeSync, openSync, writeSync } from "node:fs";
import { dirname } from "node:path";
import { inFolder } from "../base/disk/atomic.ts";
import { fileError } from "../base/disk/system-errors.ts";

/** A file that is written piece by piece. Each write blocks, so a slow disk holds the producer back. */
export class FileSink implements Disposable {
  readonly #path: string;
  readonly #fd: number;

  constructor(path: string, flag: "a" | "w" | "wx") {
    this.#path = path;
    try {
      this.#fd = inFolder(dirname(path), () => openSync(path, flag));
    } catch (error) {
      throw fileError("write", path, error);
    }
  }

  write(bytes: Uint8Array): void {
    try {
      let written = 0;
      while (written < bytes.length) written += writeSync(this.#fd, bytes, written);
    } catch (error) {
      throw fileError("write", this.#path, error);
    }
  }

  [Symbol.dispose](): void {
    closeSync(this.#fd);
  }
}
