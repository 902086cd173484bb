import type { ErrorJson } from "../../../base/errors.ts";
import type { Hash } from "../../../base/hash.ts";
import type { SealedMetadata } from "../../../dataset/metadata.ts";
import type { JobResult, StepWork } from "../../../steps/job.ts";
import type { Recipe } from "../../recipe.ts";

export const QUEUE_NAME = "edata";

/** A step on the queue. It carries the requester's code, and names its data, which is in the shared cache. */
export interface RunRequest {
  /** Of edata. Only the same version reads the rest alike. */
  version: string;
  recipe: Recipe;
  recipeHash: Hash;
  work: StepWork;
  inputs: SealedMetadata[];
  /** The patterns behind `recipe.files`. */
  filePatterns: string[];
  /** The requester's shared cache, for a worker that has none set up. */
  remote: string;
}

/** A step that fails is an answer too: to the queue, a job only fails when its workers keep dying. */
export type Answer = { worker: string } & (
  | { kind: "done"; recipeHash: Hash; result: JobResult }
  | { kind: "failed"; error: ErrorJson }
  | { kind: "refused"; differences: string[] }
);
