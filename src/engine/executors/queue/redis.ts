import { Redis, type RedisOptions } from "ioredis";
import { EasydataError, failure, messageOf } from "../../../base/errors.ts";

const CONNECT_MS = 3000;
const RECONNECT_MS = 500;

/** Hosted servers often forbid `@dangerous` commands, so we use none. ioredis and BullMQ would begin with one, INFO. */
export const WITHOUT_INFO = { skipVersionCheck: true };

/** The address without its password, for messages. */
export function queueLabel(url: string): string {
  const parsed = URL.parse(url);
  // A password with a bare "/", "?" or "#" would be read as host, port and path, and so be shown.
  const isPlain = parsed?.host && /^\/?\d*$/.test(parsed.pathname) && !`${parsed.search}${parsed.hash}`.includes("@");
  if (isPlain && /^rediss?:\/\//.test(url) && !/%(?![\da-f]{2})/i.test(url))
    return `${parsed.protocol}//${parsed.host}${parsed.pathname}`;
  throw failure("BAD_USAGE", "--queue is not the address of a Redis server", {
    hint: "Write it like redis://:password@host:6379/0, or rediss:// for TLS. Percent-encode / ? # and % in the password.",
  });
}

/** Whether Redis is there and says no, for want of memory or permission, so that waiting cannot help. */
export function isRefusal(error: unknown): boolean {
  return error instanceof Error && error.name === "ReplyError" && !/^(LOADING|BUSY|TRYAGAIN)\b/.test(error.message);
}

export function redisError(what: string, url: string, cause: unknown): EasydataError {
  return failure("QUEUE_FAILED", `${what} Redis at ${queueLabel(url)}: ${messageOf(cause) || "connection refused"}`, {
    hint: 'Check the address and password, and that "redis-server" is running there. Without --queue, steps run on this machine.',
  });
}

/** Fails at once if Redis is not there. A connection that was made and is lost keeps trying to come back. */
export async function connectRedis(
  url: string,
  options: Pick<RedisOptions, "maxRetriesPerRequest" | "enableOfflineQueue" | "commandTimeout">,
): Promise<Redis> {
  queueLabel(url);
  let connected = false;
  let lastError: unknown;
  const redis = new Redis(url, {
    ...options,
    lazyConnect: true,
    enableReadyCheck: false,
    connectTimeout: CONNECT_MS,
    retryStrategy: () => (connected ? RECONNECT_MS : null),
  });
  redis.on("error", (error) => {
    lastError = error;
  });
  const { promise: silence, reject } = Promise.withResolvers<never>();
  const timer = setTimeout(() => reject(new Error("it does not answer")), CONNECT_MS);
  try {
    await Promise.race([redis.connect().then(() => redis.ping()), silence]);
    // ioredis goes on in database 0 when the one that was asked for does not exist.
    if (lastError) throw lastError;
    if (await Promise.race([isCluster(redis), silence])) throw clusterError(url);
    connected = true;
    return redis;
  } catch (error) {
    redis.disconnect();
    if (error instanceof EasydataError) throw error;
    throw redisError("Cannot reach", url, lastError ?? error);
  } finally {
    clearTimeout(timer);
  }
}

/** These keys lie in different slots. Any user of the queue may ask for them, where INFO and CLUSTER may be forbidden. */
async function isCluster(redis: Redis): Promise<boolean> {
  try {
    await redis.exists("bull:edata:meta", "bull:edata:wait");
    return false;
  } catch (error) {
    return /^(CROSSSLOT|MOVED|ASK|CLUSTERDOWN)\b/.test(messageOf(error));
  }
}

function clusterError(url: string): EasydataError {
  return failure("QUEUE_FAILED", `Redis at ${queueLabel(url)} is a Redis Cluster, which edata does not support`, {
    hint: "Use a single server, or turn cluster mode off. One is enough, because data does not go through the queue.",
  });
}
