import { hostname } from "node:os";
import { type Job, WaitingError, Worker } from "bullmq";
import { messageOf } from "../../../base/errors.ts";
import { formatBytes, plural } from "../../../base/words.ts";
import type { Project } from "../../../catalog/project.ts";
import type { EngineTask } from "../../events.ts";
import { Allocator, type MachineLimits } from "../resources.ts";
import { Runners } from "../runners.ts";

import { runTakenJob } from "./answer.ts";
import { CacheKeeper, type CacheLimit } from "./cache-keeper.ts";
import { type Answer, QUEUE_VERSION, queueNameFor, type RunRequest, signIn, signOut } from "./protocol.ts";
import { connectRedis, isRefusal, queueLabel, redisError, WITHOUT_INFO } from "./redis.ts";

/** How many workers may die on one step before the step is held to blame. */
const MOST_LOST_WORKERS = 3;
/** How long a worker that has passed a step on leaves it to the others. */
const PASS_PAUSE_MS = 1000;

interface WorkerOptions extends MachineLimits {
  url: string;
  /** How long a worker may be silent before its steps go to another. */
  lostAfterMs: number;
  cacheLimit: CacheLimit;
}

/**
 * Takes steps from the queue until it is interrupted. They run in runner processes, so this one stays free to renew its
 * claims, however long a step keeps a core busy.
 */
export async function serveQueue(project: Project, task: EngineTask, options: WorkerOptions): Promise<void> {
  const { url, lostAfterMs } = options;
  const name = `${hostname()}:${process.pid}`;
  const allocator = new Allocator(options);
  const { cpus, memoryBytes, gpus } = allocator.machine;
  const listed = { name, cpus, memoryBytes, gpus: gpus.length };
  const connection = await connectRedis(url, { maxRetriesPerRequest: null });
  const idle = new Runners();
  const cache = new CacheKeeper(project, task, options.cacheLimit);
  const underWay = new Set<Promise<unknown>>();

  const take = async (job: Job<RunRequest, Answer>, token?: string): Promise<Answer> => {
    const { version, needs } = job.data;
    if (version !== QUEUE_VERSION) {
      const difference = `it has edata ${QUEUE_VERSION}, not ${version}`;
      task.emit({ type: "note", message: `Refused step "${job.name}": ${difference}` });
      return { worker: name, kind: "refused", differences: [difference] };
    }
    const passes = Number(job.progress);
    // Another worker may have room now. Once a step has gone round, it waits here, so that small ones cannot starve it.
    if (!allocator.hasRoomFor(needs) && (passes === 0 || allocator.hasWaiters)) {
      await job.updateProgress(passes + 1);
      await job.moveToWait(token);
      await Bun.sleep(PASS_PAUSE_MS);
      throw new WaitingError();
    }
    const isTakeOver = job.attemptsStarted - passes > 1;
    try {
      return await allocator.run(needs, (env) =>
        runTakenJob(job, { project, task, name, env, idle, cache, isTakeOver }),
      );
    } catch (error) {
      if (!task.signal.aborted) throw error;
      // Hands the step back at once, where a worker that is killed leaves it to time out.
      await job.moveToWait(token);
      throw new WaitingError();
    }
  };
  const track = (job: Job<RunRequest, Answer>, token?: string): Promise<Answer> => {
    const running = take(job, token).finally(() => underWay.delete(running));
    underWay.add(running);
    return running;
  };
  const warn = (error: unknown): void => {
    const why = isRefusal(error)
      ? `refuses a request: ${messageOf(error)}`
      : "does not answer; the worker waits for it";
    if (isRefusal(error) || connection.status !== "ready")
      task.emit({ type: "warning", message: `Redis at ${queueLabel(url)} ${why}` });
  };
  const listenFor = (gpusOfStep: number): Worker<RunRequest, Answer> => {
    const worker = new Worker<RunRequest, Answer>(queueNameFor(gpusOfStep), track, {
      ...WITHOUT_INFO,
      connection,
      concurrency: gpusOfStep === 0 ? allocator.jobs : Math.min(allocator.jobs, Math.floor(gpus.length / gpusOfStep)),
      lockDuration: lostAfterMs,
      lockRenewTime: lostAfterMs / 5,
      stalledInterval: lostAfterMs / 4,
      maxStalledCount: MOST_LOST_WORKERS,
      runRetryDelay: 500,
    });
    return worker.on("error", warn);
  };
  // Each listener adds its own handlers to the connection.
  connection.setMaxListeners(0);
  const listeners = Array.from({ length: gpus.length + 1 }, (_, count) => listenFor(count));
  await Promise.all(listeners.map((listener) => listener.waitUntilReady()));

  await signIn(connection, listed, lostAfterMs).catch((error) => Promise.reject(redisError("Cannot use", url, error)));
  const beat = (): void => {
    if (connection.status === "ready") signIn(connection, listed, lostAfterMs).catch(warn);
  };
  const heartbeat = setInterval(beat, lostAfterMs / 5);
  connection.on("ready", beat);
  const has = `${plural(cpus, "core")}, ${formatBytes(memoryBytes)} and ${plural(gpus.length, "GPU")}`;
  const message = `Worker ${name} is waiting for steps on ${queueLabel(url)}, with ${has}. Ctrl-C stops it.`;
  task.emit({ type: "note", message });

  if (!task.signal.aborted) await new Promise((resolve) => task.signal.addEventListener("abort", resolve));
  clearInterval(heartbeat);
  await Promise.all(listeners.map((listener) => listener.pause(true)));
  if (connection.status === "ready") await Promise.allSettled([signOut(connection, listed), ...underWay]);
  idle.close();
  connection.disconnect();
}
