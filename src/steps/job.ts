import type { ErrorJson } from "../base/errors.ts";
import type { Hash, ValueAlgorithm } from "../base/hash.ts";
import type { JsonObject } from "../base/json.ts";
import type { Notice } from "../base/task.ts";
import type { SealedMetadata } from "../dataset/metadata.ts";
import type { Params } from "../graph/params.ts";
import type { Action } from "./kind.ts";
import type { Recipe } from "./recipe.ts";
import type { SeenUse } from "./seen-use.ts";

/**
 * A step as it is sent to whatever runs it: a process here, or a worker elsewhere.
 * It is plain JSON, with no path of this machine unless it reads a datasource.
 */
export interface Job {
  step: string;
  recipe: Recipe;
  recipeHash: Hash;
  algorithm: ValueAlgorithm;
  seed: number | string;
  params: Params;
  inputs: SealedMetadata[];
  outputs: string[];
  /** For each output, the keys that the entry merges over its metadata. */
  metadata: Record<string, JsonObject>;
  /** For the outputs that are files or folders, their paths from the project's root. A folder's ends in a slash. */
  outputPaths: Record<string, string>;
  actions: Action[];
  /** What `depends_on` names. */
  dependsOn: { files: string[]; env: string[] };
  /** In seconds. */
  timeout?: number | undefined;
}

/** Where a job's files are on the machine that runs it. */
export interface JobFiles {
  root: string;
  /** In the order of the job's inputs. */
  inputs: string[];
  /** In the order of the job's outputs. */
  outputs: string[];
  scratch: string;
  /** The path of the step's log, without an extension. */
  logStem: string;
  /** Variables that the step gets on top of the runner's own. */
  env: Record<string, string>;
}

export interface JobResult {
  outputs: SealedMetadata[];
  guessed?: JsonObject | undefined;
  seen?: SeenUse | undefined;
  /** The most memory that the step's processes had at one time, where the system tells. */
  peakBytes?: number | undefined;
  /** How long it ran, without the time that it waited in a queue. */
  durationMs?: number | undefined;
}

/** What a running step says. */
export type StepSignal =
  | Notice
  | { type: "progress"; fraction: number }
  | { type: "output"; line: string }
  /** A line that the next one replaces, such as a progress bar. It is shown, and not logged. */
  | { type: "status"; line: string };

export type ToRunner = { type: "job"; job: Job; files: JobFiles } | { type: "abort" };

export type FromRunner =
  | { type: "signal"; signal: StepSignal }
  | { type: "done"; result: JobResult; reusable: boolean }
  | { type: "failed"; error: ErrorJson };
