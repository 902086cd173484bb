import type { Redis } from "ioredis";

/**
 * The workers, each with the time until which it counts as alive. BullMQ's own count goes by CLIENT LIST, which hosted
 * servers forbid, and which takes in frozen workers and those of other databases.
 */
const WORKERS_KEY = "edata:workers";

/** By the server's clock, which is the only one that all machines share. */
async function now(redis: Redis): Promise<number> {
  const [seconds, microseconds] = await redis.time();
  return Number(seconds) * 1000 + Number(microseconds) / 1000;
}

export async function signIn(redis: Redis, worker: string, forMs: number): Promise<void> {
  const time = await now(redis);
  await redis.zadd(WORKERS_KEY, time + forMs, worker);
  await redis.zremrangebyscore(WORKERS_KEY, 0, time);
}

export async function signOut(redis: Redis, worker: string): Promise<void> {
  await redis.zrem(WORKERS_KEY, worker);
}

export async function hasWorkers(redis: Redis): Promise<boolean> {
  return (await redis.zcount(WORKERS_KEY, await now(redis), "+inf")) > 0;
}
