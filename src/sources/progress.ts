import type { Task } from "../base/task.ts";

const REPORT_INTERVAL_MS = 100;

export type Report = (bytes: number, total?: number) => void;

/** Runs a transfer, and tells the task how far it is: at the start, now and then, and at the end. */
export async function withProgress<T>(
  task: Task,
  what: { action: "download" | "unpack"; label: string },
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
