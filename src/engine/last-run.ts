import { basename } from "node:path";
import type { Paths } from "../catalog/settings.ts";
import { Records } from "../store/index.ts";
import { logStem } from "./step-log.ts";

/** What a step's last successful run took. It differs from run to run, so it is kept on this machine and in no pin. */
export interface LastRun {
  /** In ISO 8601. */
  ended_at: string;
  duration_ms: number;
  /** `null` where the system does not tell. */
  peak_memory_bytes: number | null;
}

function runsIn(paths: Paths): Records<LastRun> {
  return new Records(paths.index, "runs");
}

const unwritten: [Paths, step: string, LastRun][] = [];

/** The record is written once the next step has been started, which should not wait for it. */
export function recordLastRun(
  paths: Paths,
  step: string,
  { durationMs, peakBytes }: { durationMs?: number | undefined; peakBytes?: number | undefined },
): void {
  if (durationMs === undefined) return;
  const run: LastRun = {
    ended_at: new Date().toISOString(),
    duration_ms: Math.round(durationMs),
    peak_memory_bytes: peakBytes ?? null,
  };
  if (unwritten.length === 0) setImmediate(writeLastRuns);
  unwritten.push([paths, step, run]);
}

export function writeLastRuns(): void {
  for (const [paths, step, run] of unwritten.splice(0)) {
    try {
      runsIn(paths).set(basename(logStem(paths, step)), run);
    } catch {
      // The step's result does not depend on this record.
    }
  }
}

/** `null` if the step has not run from this copy of the project. */
export function readLastRun(paths: Paths, step: string): LastRun | null {
  return runsIn(paths).get(basename(logStem(paths, step))) ?? null;
}
