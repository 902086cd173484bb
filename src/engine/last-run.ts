import { writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { inFolder } from "../base/disk/atomic.ts";
import { readTextIfExists } from "../base/disk/files.ts";
import { isRecord, parseOrUndefined } from "../base/json.ts";
import type { Paths } from "../catalog/settings.ts";
import { logStem } from "./step-log.ts";

/** What a step's last successful run took. It differs from run to run, so it is kept on this machine and in no pin. */
export interface LastRun {
  /** In ISO 8601. */
  ended_at: string;
  duration_ms: number;
  /** `null` where the system does not tell. */
  peak_memory_bytes: number | null;
}

function fileOf(paths: Paths, step: string): string {
  return join(paths.index, "runs", `${basename(logStem(paths, step))}.json`);
}

/** By their files. */
const unwritten = new Map<string, LastRun>();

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
  if (unwritten.size === 0) setImmediate(writeLastRuns);
  unwritten.set(fileOf(paths, step), run);
}

export function writeLastRuns(): void {
  for (const [file, run] of unwritten) {
    try {
      inFolder(dirname(file), () => writeFileSync(file, JSON.stringify(run)));
    } catch {
      // The step's result does not depend on this record.
    }
  }
  unwritten.clear();
}

/** `null` if the step has not run from this copy of the project, or if its record makes no sense. */
export function readLastRun(paths: Paths, step: string): LastRun | null {
  const run = parseOrUndefined(readTextIfExists(fileOf(paths, step)));
  if (!isRecord(run) || typeof run.ended_at !== "string" || typeof run.duration_ms !== "number") return null;
  const peak = typeof run.peak_memory_bytes === "number" ? run.peak_memory_bytes : null;
  return { ended_at: run.ended_at, duration_ms: run.duration_ms, peak_memory_bytes: peak };
}
