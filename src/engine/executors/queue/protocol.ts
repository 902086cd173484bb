import type { ErrorJson } from "../../../base/errors.ts";
import type { Hash } from "../../../base/hash.ts";
import { VERSION } from "../../../base/version.ts";
import type { Job, JobResult } from "../../../steps/job.ts";
import type { Resources } from "../resources.ts";

/** Steps that need GPUs have a queue for each number of them, so that only a worker with enough ever takes one. */
export function queueNameFor(gpus: number): string {
  return gpus === 0 ? "edata" : `edata-gpus-${gpus}`;
}

/**
 * Raise it with every change to a request or to a job. It is sent as part of the version, which a worker compares
 * before it reads anything else.
 */
const PROTOCOL = 4;

export const QUEUE_VERSION = `${VERSION} (queue protocol ${PROTOCOL})`;

/** A step on the queue. It carries the requester's code, and names its data, which is in the shared cache. */
export interface RunRequest {
  /** Only a worker with the same `QUEUE_VERSION` reads the rest alike. */
  version: string;
  job: Job;
  needs: Resources;
  /** The requester's shared cache, for a worker that has none set up. */
  remote: string;
}

/** A step that fails is an answer too: to the queue, a job only fails when its workers keep dying. */
export type Answer = { worker: string } & (
  | { kind: "done"; recipeHash: Hash; result: JobResult }
  | { kind: "failed"; error: ErrorJson }
  | { kind: "refused"; differences: string[] }
);
