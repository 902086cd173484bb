import { closeSync, existsSync, openSync, writeSync } from "node:fs";
import { dirname, join } from "node:path";
import { discard, inFolder } from "../base/disk/atomic.ts";
import type { Paths } from "../catalog/settings.ts";

/** The path of a step's log and executed notebook, without the extension. */
export function logStem(paths: Paths, step: string): string {
  const fits = Buffer.byteLength(step) <= 200;
  return join(paths.logs, fits ? step : `${[...step].slice(0, 40).join("")}-${Bun.hash.crc32(step).toString(16)}`);
}

/** What a step printed in its last run. A step that prints nothing has no log, and one that cannot be written fails nothing. */
export class StepLog {
  readonly path: string;
  #fd: number | undefined;
  #used = false;

  constructor(paths: Paths, step: string) {
    this.path = `${logStem(paths, step)}.log`;
  }

  get isEmpty(): boolean {
    return !this.#used;
  }

  add(line: string): void {
    try {
      if (!this.#used) this.#fd = inFolder(dirname(this.path), () => openSync(this.path, "w"));
      if (this.#fd !== undefined) writeSync(this.#fd, `${line}\n`);
    } catch {
      // The line has been shown all the same.
    }
    this.#used = true;
  }

  close(): void {
    if (this.#fd !== undefined) closeSync(this.#fd);
    else if (existsSync(this.path)) discard(this.path);
  }
}
