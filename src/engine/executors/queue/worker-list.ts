import type { Redis } from "ioredis";

/**
 * The workers, each with the time until which it counts as alive. BullMQ's own count goes by CLIENT LIST, which hosted
 * servers forbid, and which takes in frozen workers and those of other databases.
 */
const WORKERS_KEY = "edata:workers";

/** A worker, and what it has for steps. */
export interface ListedWorker {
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
