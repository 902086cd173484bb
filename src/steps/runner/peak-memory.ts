import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { unlessItThrows } from "../../base/errors.ts";

const SHORTEST_PAUSE_MS = 30;
const LONGEST_PAUSE_MS = 1000;
/** The pause between two samples is this part of the time that the step has run. */
const PAUSE_PER_ELAPSED = 1 / 20;
/** Written to `clear_refs`, this sets a process's peak back to its present size. See proc(5). */
const RESET_PEAK = "5";
/** A Python that waits to fork for steps. Its pages that a step has are in the size of that step's own process. */
const PYTHON_SERVER = /^Name:\s*edata-server$/m;
const PRESENT_SIZE = /^VmRSS:\s*(\d+) kB/m;
const PEAK_SIZE = /^VmHWM:\s*(\d+) kB/m;

/**
 * Follows the memory of a runner and of all that it starts, for one step. The system's own totals cannot serve, as they
 * cover a process's whole life and a runner takes many steps. Only Linux tells; elsewhere there is no peak.
 * Some tens of MB of it are the runner's own, and a program that ends between two samples is missed.
 */
export class PeakMemory {
  readonly #pid: number;
  readonly #startedAt = performance.now();
  #peak = 0;
  #timer: Timer | undefined;

  constructor(pid: number) {
    this.#pid = pid;
    if (process.platform !== "linux") return;
    unlessItThrows(() => writeFileSync(`/proc/${pid}/clear_refs`, RESET_PEAK));
    this.#sampleLater();
  }

  /** Stops, and returns the peak in bytes. */
  finish(): number | undefined {
    if (this.#timer) this.#sample([this.#pid]);
    clearTimeout(this.#timer);
    this.#timer = undefined;
    return this.#peak || undefined;
  }

  #sampleLater(): void {
    const pause = (performance.now() - this.#startedAt) * PAUSE_PER_ELAPSED;
    const sample = (): void => {
      this.#sample(withDescendants(this.#pid));
      this.#sampleLater();
    };
    this.#timer = setTimeout(sample, Math.min(Math.max(pause, SHORTEST_PAUSE_MS), LONGEST_PAUSE_MS));
  }

  /** The processes' sizes are summed. Each one's own peak counts too, since it may have come between two samples. */
  #sample(pids: readonly number[]): void {
    let total = 0;
    for (const pid of pids) {
      const status = unlessItThrows(() => readFileSync(`/proc/${pid}/status`, "latin1")) ?? "";
      if (PYTHON_SERVER.test(status)) continue;
      const bytes = (field: RegExp): number => Number(field.exec(status)?.[1] ?? 0) * 1024;
      total += bytes(PRESENT_SIZE);
      this.#peak = Math.max(this.#peak, total, bytes(PEAK_SIZE));
    }
  }
}

/** Only on Linux does it find any. */
export function withDescendants(pid: number): number[] {
  // A process may end at any moment, and its files go with it.
  const threads = unlessItThrows(() => readdirSync(`/proc/${pid}/task`)) ?? [];
  const lists = threads.map(
    (id) => unlessItThrows(() => readFileSync(`/proc/${pid}/task/${id}/children`, "latin1")) ?? "",
  );
  const children = lists.join(" ").split(" ").filter(Boolean).map(Number);
  return [pid, ...children.flatMap(withDescendants)];
}
