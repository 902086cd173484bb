import { mkdirSync } from "node:fs";
import { seededRandom } from "../../base/random.ts";
import type { Job, JobFiles, StepSignal } from "../job.ts";
import type { Context } from "../transformer.ts";

const PROGRESS_EVERY_MS = 50;

// Libraries keep a reference to Math.random, so one function stays in place and only its source changes.
let random = Math.random;
Math.random = () => random();

/** Starts `Math.random` and `context.random` anew from a step's seed. */
export function seedRandom(seed: number | string): void {
  random = seededRandom(seed);
}

/** The `context` that a step's functions get. */
export function makeContext(
  job: Job,
  files: JobFiles,
  task: { say(signal: StepSignal): void; signal: AbortSignal },
): Context {
  let reportedAt = -Infinity;
  return {
    outputs: [job.outputs[0] ?? "", ...job.outputs.slice(1)],
    params: { ...job.params },
    random: () => random(),
    log: (...values) => console.log(...values),
    progress(done, total = 1) {
      const fraction = done / total;
      const isTooSoon = performance.now() - reportedAt < PROGRESS_EVERY_MS;
      if (isTooSoon || !Number.isFinite(fraction)) return;
      reportedAt = performance.now();
      task.say({ type: "progress", fraction: Math.min(Math.max(fraction, 0), 1) });
    },
    signal: task.signal,
    get scratch() {
      mkdirSync(files.scratch, { recursive: true });
      return files.scratch;
    },
  };
}
