// What is kept of a step's last run on this machine: its log, and what it took. No result depends on either.

import { closeSync, existsSync, openSync, writeSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { discard, inFolder } from "../base/disk/atomic.ts";
import type { Paths } from "../catalog/settings.ts";
import { Records } from "../store/index.ts";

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
