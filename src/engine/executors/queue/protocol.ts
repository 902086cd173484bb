// What requesters and workers keep in Redis: the queues, their requests and answers, and the list of workers.

import type { Redis } from "ioredis";
import type { ErrorJson } from "../../../base/errors.ts";
import type { Hash } from "../../../base/hash.ts";
import { VERSION } from "../../../base/own-process.ts";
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
const PROTOCOL = 5;

export const QUEUE_VERSION = `${VERSION} (queue protocol ${PROTOCOL})`;

/** A step on the queue. It carries the requester's code, and names its data, which is in the shared cache. */
export interface RunRequest {
  /** Only a worker with the same `QUEUE_VERSION` reads the rest alike. */
  version: string;
  job: Job;
  needs: Resources;
  /** The requester's shared cache, for a worker that has none set up. */
  remote: string;
  /** For a trial, the text of each file of settings that it has changed. */
  edited?: Record<string, string> | undefined;
}

/** A step that fails is an answer too: to the queue, a job only fails when its workers keep dying. */
export type Answer = { worker: string } & (
  | { kind: "done"; recipeHash: Hash; result: JobResult }
  | { kind: "failed"; error: ErrorJson }
  | { kind: "refused"; differences: string[] }
);

/**
 * The workers, each with the time until which it counts as alive. BullMQ's own count goes by CLIENT LIST, which hosted
 * servers forbid, and which takes in frozen workers and those of other databases.
 */
const WORKERS_KEY = "edata:workers";

/** A worker, and what it has for steps. */
interface ListedWorker {
  name: string;
  cpus: number;
  memoryBytes: number;
  gpus: number;
}

/** By the server's clock, which is the only one that all machines share. */
async function now(redis: Redis): Promise<number> {
  const [seconds, microseconds] = await redis.time();
  return Number(seconds) * 1000 + Number(microseconds) / 1000;
}

export async function signIn(redis: Redis, worker: ListedWorker, forMs: number): Promise<void> {
  const time = await now(redis);
  await redis.zadd(WORKERS_KEY, time + forMs, JSON.stringify(worker));
  await redis.zremrangebyscore(WORKERS_KEY, 0, time);
}

export async function signOut(redis: Redis, worker: ListedWorker): Promise<void> {
  await redis.zrem(WORKERS_KEY, JSON.stringify(worker));
}

/** The most GPUs that any live worker has; `undefined` if there is no worker. */
export async function mostGpusOfWorkers(redis: Redis): Promise<number | undefined> {
  const members = await redis.zrangebyscore(WORKERS_KEY, await now(redis), "+inf");
  const counts = members.map((member) => (JSON.parse(member) as ListedWorker).gpus);
  return counts.length > 0 ? Math.max(...counts) : undefined;
}
