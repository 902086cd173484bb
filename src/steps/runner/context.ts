import { mkdirSync } from "node:fs";
import { resolve } from "node:path";
import { failure } from "../../base/errors.ts";
import { getOwn } from "../../base/json.ts";
import { seededRandom } from "../../base/random.ts";
import { didYouMean } from "../../base/words.ts";
import type { Journal } from "../../observe/journal.ts";
import type { Job, JobFiles, StepSignal } from "../job.ts";
import type { Context } from "../transformer.ts";
import { openCheckpoint } from "./checkpoint.ts";

const PROGRESS_EVERY_MS = 50;

// Libraries keep a reference to Math.random, so one function stays in place and only its source changes.
let random = Math.random;
Math.random = () => random();

/** Starts `Math.random` and `context.random` anew from a step's seed. */
export function seedRandom(seed: number | string): void {
  random = seededRandom(seed);
}

/** The absolute path of an output or an input that is declared under `files`. */
export function declaredPathOf(job: Job, { root }: JobFiles, dataset: string): string | undefined {
  const input = getOwn(job.inputPaths, dataset);
  const path = getOwn(job.outputPaths, dataset) ?? (input?.key === "files" ? input.path : undefined);
  return path && resolve(root, path);
}

/** The `context` that a step's functions get. */
export function makeContext(
  job: Job,
  files: JobFiles,
  task: { say(signal: StepSignal): void; signal: AbortSignal; journal: Journal },
): Context {
  const startedAt = Date.now();
  let checkpoint: string | undefined;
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
    path(dataset) {
      const path = declaredPathOf(job, files, dataset);
      if (path) return path;
      const known = [...Object.keys(job.outputPaths), ...Object.keys(job.inputPaths)].filter(
        (name) => name !== dataset,
      );
      throw failure("STEP_FAILED", `It asks for the path of "${dataset}", which is no file or folder of this step`, {
        hint:
          didYouMean(String(dataset), known) ??
          'Only the inputs and outputs that are declared under "files" have a path.',
      });
    },
    signal: task.signal,
    get checkpoint() {
      checkpoint ??= openCheckpoint(files, { journal: task.journal, startedAt });
      return checkpoint;
    },
    get scratch() {
      mkdirSync(files.scratch, { recursive: true });
      return files.scratch;
    },
  };
}
