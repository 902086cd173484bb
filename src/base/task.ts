// Work that takes time: how it reports, how it is stopped, and how much of it runs at once.

import type { Location } from "./errors.ts";

/** What any layer may have to say while it works. Only the command line words these. */
export type Notice =
  | { type: "warning"; message: string; hint?: string | undefined; location?: Location | undefined }
  | { type: "note"; message: string }
  | {
      type: "transfer";
      action: "download" | "unpack" | "hash" | "push" | "pull" | "place";
      label: string;
      bytes: number;
      total?: number | undefined;
      /** The last notice of every transfer is "done" or "failed". */
      state: "running" | "done" | "failed";
    };

/** Handed to whatever takes time: where to report, and when to stop. */
export interface Task {
  emit(notice: Notice): void;
  readonly signal: AbortSignal;
}

const REPORT_INTERVAL_MS = 100;

export type Report = (bytes: number, total?: number) => void;

/** Runs a transfer, and tells the task how far it is: at the start, now and then, and at the end. */
export async function withProgress<T>(
  task: Task,
  what: Pick<Notice & { type: "transfer" }, "action" | "label">,
  work: (report: Report) => Promise<T>,
): Promise<T> {
  let latest: { bytes: number; total?: number | undefined } = { bytes: 0 };
  let toldAt = -Infinity;
  const tell = (state: "running" | "done" | "failed"): void =>
    task.emit({ type: "transfer", ...what, ...latest, state });
  tell("running");
  try {
    const result = await work((bytes, total) => {
      latest = { bytes, total };
      if (performance.now() - toldAt < REPORT_INTERVAL_MS) return;
      toldAt = performance.now();
      tell("running");
    });
    tell("done");
    return result;
  } catch (error) {
    tell("failed");
    throw error;
  }
}

/** Lets a set number of jobs run at once; the others wait their turn. */
export class Limiter {
  #free: number;
  readonly #waiting: (() => void)[] = [];
  #next = 0;

  constructor(slots: number) {
    this.#free = slots;
  }

  async run<T>(job: () => Promise<T>): Promise<T> {
    if (this.#free > 0) this.#free--;
    else await new Promise<void>((resolve) => this.#waiting.push(resolve));
    try {
      return await job();
    } finally {
      const waiter = this.#waiting[this.#next];
      if (waiter) this.#next++;
      else this.#free++;
      waiter?.();
    }
  }
}

/** Like `Promise.all`, but nothing is still at work when it rejects. */
export async function allSettledOrThrow<T>(promises: readonly Promise<T>[]): Promise<T[]> {
  const results = await Promise.allSettled(promises);
  return results.map((result) => {
    if (result.status === "rejected") throw result.reason;
    return result.value;
  });
}
