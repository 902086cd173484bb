import { closeSync, openSync, readSync } from "node:fs";
import { discard, inFolder, temporaryPath } from "../../base/disk/atomic.ts";
import { fileError } from "../../base/disk/system-errors.ts";
import type { StepSignal } from "../job.ts";

const LONGEST_LINE = 1 << 16;
const MOST_READS_PER_POLL = 8;

interface Listener {
  emit(signal: StepSignal): void;
}

/**
 * A runner's stdout and stderr, as one nameless file. Unlike a pipe, a file holds all that a step has printed by the
 * time the step says that it is done, so no line is ever put down to the next step.
 */
export class Output {
  readonly fd: number;
  readonly #buffer = Buffer.allocUnsafeSlow(LONGEST_LINE);
  readonly #decoder = new TextDecoder();
  #position = 0;
  #unfinished = "";
  /** Whether the unfinished line has been drawn more than once, or is about to be. */
  #isRedrawn = false;
  #status = "";

  constructor(folder: string) {
    const path = temporaryPath(folder);
    try {
      this.fd = inFolder(folder, () => openSync(path, "a+"));
    } catch (error) {
      throw fileError("write", folder, error);
    }
    discard(path);
  }

  get bytesRead(): number {
    return this.#position;
  }

  /** Without `all`, it reads a bounded amount, so that a step that never stops printing cannot block a timeout. */
  drain(listener: Listener, { all = false } = {}): void {
    for (let reads = 0; all || reads < MOST_READS_PER_POLL; reads++) {
      const count = readSync(this.fd, this.#buffer, 0, this.#buffer.length, this.#position);
      if (count === 0) break;
      this.#position += count;
      const text = this.#decoder.decode(this.#buffer.subarray(0, count), { stream: true });
      const lines = (this.#unfinished + text).split("\n");
      const unfinished = lines.pop() ?? "";
      for (const line of lines) this.#endLine(line, listener);
      this.#isRedrawn ||= unfinished.includes("\r");
      this.#unfinished = lastDrawing(unfinished) + (unfinished.endsWith("\r") ? "\r" : "");
      if (this.#unfinished.length >= LONGEST_LINE) this.#endLine(this.#unfinished, listener);
    }
    if (all && this.#unfinished) this.#endLine(this.#unfinished, listener);
    const status = this.#isRedrawn ? lastDrawing(this.#unfinished) : "";
    if (status !== this.#status) listener.emit({ type: "status", line: status });
    this.#status = status;
  }

  close(): void {
    closeSync(this.fd);
  }

  #endLine(line: string, listener: Listener): void {
    this.#unfinished = "";
    this.#isRedrawn = false;
    listener.emit({ type: "output", line: lastDrawing(line) });
  }
}

/** A progress bar draws its line again after each carriage return. This is what a terminal would be left showing. */
function lastDrawing(line: string): string {
  if (!line.includes("\r")) return line;
  return line.split("\r").findLast((drawing) => Bun.stripANSI(drawing) !== "") ?? "";
}
