// What a step printed, and what its run took. Both are kept under the result that the run gave, so that a result which
// comes back from the cache has its own log again. They stay on this machine, and no result depends on them.

import { closeSync, constants, copyFileSync, existsSync, openSync, writeFileSync, writeSync } from "node:fs";
import { dirname, join } from "node:path";
import { discard, inFolder } from "../base/disk/atomic.ts";
import { unlessItThrows } from "../base/errors.ts";
import { hashOnce, hexOf } from "../base/hash.ts";
import { canonicalJson } from "../base/json.ts";
import type { Paths } from "../catalog/settings.ts";
import type { Step } from "../graph/step.ts";
import { Records } from "../store/index.ts";
import { factsOf } from "../store/reads.ts";
import type { RecipeRecord } from "../store/records.ts";
import { type Pin, recordOfPins } from "./pins.ts";

/** What a run took. */
export interface Measures {
  /** In ISO 8601. */
  ended_at: string;
  duration_ms: number;
  /** `null` where the system does not tell. */
  peak_memory_bytes: number | null;
}

type Result = Pick<RecipeRecord, "recipe" | "read" | "outputs">;

/** Names a result by all that it was made from, and by what came out. */
export function keyOfResult({ recipe, read, outputs }: Result): string {
  return hexOf(hashOnce("xxh64", canonicalJson([recipe, factsOf(read), outputs.map(({ hashes }) => hashes)])));
}

function measuresIn(paths: Paths): Records<Measures> {
  return new Records(paths.index, "runs");
}

/** `null` if the result was not made from this copy of the project. */
export function measuresOf(paths: Paths, result: Result | undefined): Measures | null {
  return (result && measuresIn(paths).get(keyOfResult(result))) ?? null;
}

/** The same for a step's pinned result. */
export function measuresOfPin(
  paths: Paths,
  datasets: ReadonlyMap<string, { pin: Pin | undefined }>,
  step: Step | undefined,
): Measures | null {
  return measuresOf(paths, recordOfPins(step?.outputs.map((name) => datasets.get(name)?.pin) ?? []));
}

/** There is a file only if the result was made here, by a run that printed something. */
export function logOf(paths: Paths, result: Result): string {
  return measuresIn(paths).fileOf(keyOfResult(result), "log");
}

/** The path of a step's log and executed notebook, without the extension. */
export function logStem(paths: Paths, step: string): string {
  const fits = Buffer.byteLength(step) <= 200;
  return join(paths.logs, fits ? step : `${[...step].slice(0, 40).join("")}-${Bun.hash.crc32(step).toString(16)}`);
}

/** What a step printed in its latest run. A log that cannot be written fails nothing. */
export class StepLog {
  readonly path: string;
  readonly #paths: Paths;
  /** It is there from a run's first line until the step has a result, however the run ends. */
  readonly #unfinishedMark: string;
  #fd: number | undefined;
  #used = false;

  constructor(paths: Paths, step: string) {
    this.path = `${logStem(paths, step)}.log`;
    this.#unfinishedMark = `${logStem(paths, step)}.unfinished`;
    this.#paths = paths;
  }

  get isEmpty(): boolean {
    return !this.#used;
  }

  /** Whether it is the log of a run that is going on, or that gave no result. */
  get isUnfinished(): boolean {
    return existsSync(this.#unfinishedMark);
  }

  /** A log that cannot be written is no failure: every line has been shown all the same. */
  add(line: string): void {
    unlessItThrows(() => {
      if (!this.#used) {
        this.#fd = inFolder(dirname(this.path), () => openSync(this.path, "w"));
        writeFileSync(this.#unfinishedMark, "");
      }
      if (this.#fd !== undefined) writeSync(this.#fd, `${line}\n`);
    });
    this.#used = true;
  }

  /** Files the log under the result that its run gave. */
  keep(
    result: Result,
    { durationMs = 0, peakBytes }: { durationMs?: number | undefined; peakBytes?: number | undefined },
  ): void {
    unlessItThrows(() => {
      measuresIn(this.#paths).set(keyOfResult(result), {
        ended_at: new Date().toISOString(),
        duration_ms: Math.round(durationMs),
        peak_memory_bytes: peakBytes ?? null,
      });
      const kept = logOf(this.#paths, result);
      if (this.#used) copyFileSync(this.path, kept, constants.COPYFILE_FICLONE);
      for (const path of [this.#used ? this.#unfinishedMark : kept].filter(existsSync)) discard(path);
    });
  }

  /** Makes it the log of an earlier result, or none if that has none. */
  restore(result: Result): void {
    this.close();
    const kept = logOf(this.#paths, result);
    if (existsSync(kept)) unlessItThrows(() => inFolder(dirname(this.path), () => copyFileSync(kept, this.path)));
  }

  close(): void {
    if (this.#fd !== undefined) closeSync(this.#fd);
    else if (existsSync(this.path)) for (const path of [this.path, this.#unfinishedMark]) discard(path);
  }
}
