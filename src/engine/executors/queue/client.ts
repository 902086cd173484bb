import { Queue } from "bullmq";
import type { Redis } from "ioredis";
import { EasydataError, failure, interrupted } from "../../../base/errors.ts";
import { parseOrUndefined } from "../../../base/json.ts";
import type { Task } from "../../../base/task.ts";
import { plural } from "../../../base/words.ts";
import type { StepSignal } from "../../../steps/job.ts";
import type { StepTask } from "../../../steps/runner/runner.ts";
import { Blocked } from "../../errors.ts";
import { type Answer, mostGpusOfWorkers, queueNameFor, type RunRequest } from "./protocol.ts";
import { connectRedis, isRefusal, queueLabel, redisError, WITHOUT_INFO } from "./redis.ts";

const FIRST_POLL_MS = 10;
const SLOWEST_POLL_MS = 250;
const COUNT_WORKERS_EVERY_MS = 1000;
/** Time enough for every requester of a step to read its answer. */
const KEEP_ANSWERS = { age: 600 };

interface Submission {
  id: string;
  request: RunRequest;
  /** Whether the answer that an earlier build got can be believed. */
  stillHolds(answer: Answer): Promise<boolean>;
  /** Whether to withdraw the step, if no worker has started it. */
  isUnwanted(): boolean;
}

/**
 * The requester's end of the queue. It asks about its jobs again and again, and listens for no events: so nothing can
 * be missed, and a job that a restart of Redis has lost is simply seen to be gone, and added again.
 */
export class QueueClient {
  readonly #url: string;
  readonly #redis: Redis;
  /** By the number of GPUs that their steps need. */
  readonly #queues = new Map<number, Queue<RunRequest, Answer>>();
  readonly #task: Task;
  readonly #patienceMs: number;
  #countedAt = -Infinity;
  #mostGpus: Promise<number | undefined> | undefined;
  /** Since when there has been no worker with at least this many GPUs. */
  readonly #noWorkerSince = new Map<number, number>();
  #downSince: number | undefined;
  /** One error for all the steps that wait, so that it is told once. */
  #failure: EasydataError | undefined;

  private constructor(url: string, redis: Redis, options: { task: Task; patienceMs: number }) {
    this.#url = url;
    this.#redis = redis;
    this.#task = options.task;
    this.#patienceMs = options.patienceMs;
  }

  /** `patienceMs` is how long steps may wait while there is no worker at all, or Redis has gone away. */
  static async connect(url: string, options: { task: Task; patienceMs: number }): Promise<QueueClient> {
    const redis = await connectRedis(url, { maxRetriesPerRequest: 0, enableOfflineQueue: false, commandTimeout: 5000 });
    return new QueueClient(url, redis, options);
  }

  /** Has a step run, and relays what it says. A job that is under way with the same id is joined. */
  async ask(submission: Submission, task: StepTask): Promise<Answer> {
    const { id, request } = submission;
    const gpus = request.needs.gpus ?? 0;
    const queue = this.#queueFor(gpus);
    let isOurs = false;
    let relayed = 0;
    const poll = async (): Promise<Answer | undefined> => {
      const state = await queue.getJobState(id);
      const ended = state === "completed" || state === "failed" ? await queue.getJob(id) : undefined;
      const hasStarted = isOurs && (ended !== undefined || state === "active");
      if (!hasStarted && submission.isUnwanted()) throw new Blocked();
      if (ended && !isOurs) {
        // The job is left from an earlier build. Unless its answer still holds, it makes way for a new one.
        const stillHolds = state === "completed" && (await submission.stillHolds(ended.returnvalue));
        if (!stillHolds) {
          await queue.remove(id);
          return undefined;
        }
      }
      if (state === "unknown") {
        const options = { jobId: id, removeOnComplete: KEEP_ANSWERS, removeOnFail: KEEP_ANSWERS };
        await queue.add(request.job.step, request, options);
        relayed = 0;
      }
      isOurs = true;
      const { logs } = await queue.getJobLogs(id, relayed);
      relayed += logs.length;
      for (const row of logs) for (const signal of (parseOrUndefined(row) ?? []) as StepSignal[]) task.emit(signal);
      if (ended && state === "failed") {
        throw failure("QUEUE_FAILED", `No worker could finish step "${request.job.step}": ${ended.failedReason}`, {
          hint: "It may be killing its workers, for instance by running out of memory. See their output.",
        });
      }
      if (!ended) await this.#checkWorkers(gpus);
      return ended?.returnvalue;
    };
    try {
      return await this.#pollUntilAnswered(poll, task.signal);
    } catch (error) {
      // A job that is running cannot be removed; its result will be in the shared cache next time.
      if (isOurs) await queue.remove(id).catch(() => undefined);
      throw error;
    }
  }

  /** The most GPUs that any worker has; `undefined` if there is no worker. The answer may be a second old. */
  mostGpus(): Promise<number | undefined> {
    const now = performance.now();
    if (this.#mostGpus && now - this.#countedAt < COUNT_WORKERS_EVERY_MS) return this.#mostGpus;
    this.#countedAt = now;
    this.#mostGpus = mostGpusOfWorkers(this.#redis);
    return this.#mostGpus;
  }

  close(): void {
    this.#redis.disconnect();
  }

  #queueFor(gpus: number): Queue<RunRequest, Answer> {
    const known = this.#queues.get(gpus);
    if (known) return known;
    const options = { ...WITHOUT_INFO, connection: this.#redis, skipWaitingForReady: true };
    const queue = new Queue<RunRequest, Answer>(queueNameFor(gpus), options);
    // Each call reports its own failure.
    queue.on("error", () => {});
    this.#queues.set(gpus, queue);
    return queue;
  }

  async #pollUntilAnswered(poll: () => Promise<Answer | undefined>, signal: AbortSignal): Promise<Answer> {
    for (let pause = FIRST_POLL_MS; !signal.aborted; pause = Math.min(pause * 1.2, SLOWEST_POLL_MS)) {
      if (this.#failure) throw this.#failure;
      try {
        const answer = await poll();
        this.#downSince = undefined;
        if (answer) return answer;
      } catch (error) {
        if (error instanceof EasydataError || error instanceof Blocked) throw error;
        this.#waitOutOutage(error);
      }
      await Bun.sleep(pause);
    }
    throw interrupted();
  }

  #waitOutOutage(error: unknown): void {
    this.#noWorkerSince.clear();
    this.#downSince ??= performance.now();
    if (isRefusal(error)) this.#failure ??= redisError("Cannot use", this.#url, error);
    else if (performance.now() - this.#downSince >= this.#patienceMs)
      this.#failure ??= redisError("Lost", this.#url, "it has not come back");
    else this.#warnOfWait(`Redis at ${queueLabel(this.#url)} does not answer`);
  }

  async #checkWorkers(gpus: number): Promise<void> {
    const mostGpus = await this.mostGpus();
    if (mostGpus !== undefined && mostGpus >= gpus) {
      this.#noWorkerSince.delete(gpus);
      return;
    }
    const since = this.#noWorkerSince.get(gpus) ?? performance.now();
    this.#noWorkerSince.set(gpus, since);
    const label = queueLabel(this.#url);
    const message = `There is no worker${gpus > 0 ? ` with ${plural(gpus, "GPU")}` : ""} on ${label}`;
    const hint = `Start one with "edata worker --queue ${label}".`;
    if (performance.now() - since < this.#patienceMs) this.#warnOfWait(message, hint);
    else this.#failure ??= failure("QUEUE_FAILED", message, { hint: `${hint} --queue-wait sets how long to wait.` });
  }

  #warnOfWait(why: string, hint?: string): void {
    this.#task.emit({ type: "warning", message: `${why}; waiting up to ${this.#patienceMs / 1000} s`, hint });
  }
}
