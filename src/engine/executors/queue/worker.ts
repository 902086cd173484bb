import { hostname } from "node:os";
import { type Job, WaitingError, Worker } from "bullmq";
import { errorFromJson, messageOf, throwIfInterrupted } from "../../../base/errors.ts";
import type { Project } from "../../../catalog/project.ts";
import type { StepSignal } from "../../../steps/job.ts";
import { remoteOf } from "../../../store/remote/address.ts";
import type { EngineTask } from "../../events.ts";
import { Workspace } from "../../workspace.ts";
import { answerRequest } from "./answer.ts";
import { type Answer, QUEUE_NAME, type RunRequest } from "./protocol.ts";
import { connectRedis, isRefusal, queueLabel, redisError } from "./redis.ts";
import { signIn, signOut } from "./worker-list.ts";

const RELAY_EVERY_MS = 100;
/** Redis holds a job's output in memory, so only this many lines of it are sent. The worker prints them all. */
const MOST_RELAYED_LINES = 20_000;
/** How many workers may die on one step before the step is held to blame. */
const MOST_LOST_WORKERS = 3;
/** Slurm and systemd signal every process of a job. A step that died of that has not failed, and is handed back. */
const SIGNAL_SPREAD_MS = 250;

export interface WorkerOptions {
  url: string;
  jobs: number;
  /** How long a worker may be silent before its steps go to another. */
  lostAfterMs: number;
}

/**
 * Takes steps from the queue until it is interrupted. They run in runner processes, so this one stays free to renew its
 * claims, however long a step keeps a core busy.
 */
export async function serveQueue(
  project: Project,
  task: EngineTask,
  { url, jobs, lostAfterMs }: WorkerOptions,
): Promise<void> {
  const name = `${hostname()}:${process.pid}`;
  const connection = await connectRedis(url, { maxRetriesPerRequest: null });
  const underWay = new Set<Promise<unknown>>();
  const take = async (job: Job<RunRequest, Answer>, token?: string): Promise<Answer> => {
    try {
      return await runJob(job, { project, task, name });
    } catch (error) {
      if (!task.signal.aborted) throw error;
      // Hands the step back at once, where a worker that is killed leaves it to time out.
      await job.moveToWait(token);
      throw new WaitingError();
    }
  };
  const worker = new Worker<RunRequest, Answer>(
    QUEUE_NAME,
    (job, token) => {
      const running = take(job, token).finally(() => underWay.delete(running));
      underWay.add(running);
      return running;
    },
    {
      connection,
      concurrency: jobs,
      lockDuration: lostAfterMs,
      lockRenewTime: lostAfterMs / 5,
      stalledInterval: lostAfterMs / 4,
      maxStalledCount: MOST_LOST_WORKERS,
      runRetryDelay: 500,
    },
  );
  const warn = (error: unknown): void => {
    const why = isRefusal(error)
      ? `refuses a request: ${messageOf(error)}`
      : "does not answer; the worker waits for it";
    if (isRefusal(error) || connection.status !== "ready")
      task.emit({ type: "warning", message: `Redis at ${queueLabel(url)} ${why}` });
  };
  worker.on("error", warn);
  await worker.waitUntilReady();
  await signIn(connection, name, lostAfterMs).catch((error) => Promise.reject(redisError("Cannot use", url, error)));
  const beat = (): void => {
    if (connection.status === "ready") signIn(connection, name, lostAfterMs).catch(warn);
  };
  const heartbeat = setInterval(beat, lostAfterMs / 5);
  connection.on("ready", beat);
  task.emit({ type: "note", message: `Worker ${name} is waiting for steps on ${queueLabel(url)}. Ctrl-C stops it.` });
  if (!task.signal.aborted) await new Promise((resolve) => task.signal.addEventListener("abort", resolve));
  clearInterval(heartbeat);
  await worker.pause(true);
  if (connection.status === "ready") await Promise.allSettled([signOut(connection, name), ...underWay]);
  connection.disconnect();
}

async function runJob(
  job: Job<RunRequest, Answer>,
  { project, task, name }: { project: Project; task: EngineTask; name: string },
): Promise<Answer> {
  const request = job.data;
  const step = job.name;
  const pending: StepSignal[] = [];
  let lines = 0;
  const relay = async (): Promise<void> => {
    if (pending.length > 0) await job.log(JSON.stringify(pending.splice(0))).catch(() => undefined);
  };
  const emit = (signal: StepSignal): void => {
    if (signal.type === "output") task.emit({ type: "step-output", step, line: signal.line });
    if (signal.type !== "output" || ++lines <= MOST_RELAYED_LINES) pending.push(signal);
    else if (lines === MOST_RELAYED_LINES + 1)
      pending.push({ type: "output", line: `… the rest is in the output of worker ${name}` });
  };
  if (job.attemptsStarted > 1) emit({ type: "note", message: `Worker ${name} takes over step "${step}"` });
  const timer = setInterval(relay, RELAY_EVERY_MS);
  const started = performance.now();
  try {
    const config = { ...project.config, remote: remoteOf(project) ?? request.remote };
    await using workspace = new Workspace({ ...project, config }, task, { frozen: true });
    task.emit({ type: "step-started", step, reasons: [] });
    const answer = await answerRequest(workspace, request, { worker: name, task: { emit, signal: task.signal } });
    if (answer.kind === "failed") {
      await Bun.sleep(SIGNAL_SPREAD_MS);
      throwIfInterrupted(task.signal);
    }
    if (answer.kind === "refused")
      task.emit({ type: "note", message: `Refused step "${step}": ${answer.differences.join("; ")}` });
    const outcome = ({ done: "ran", failed: "failed", refused: "skipped" } as const)[answer.kind];
    const error = answer.kind === "failed" ? errorFromJson(answer.error) : undefined;
    task.emit({
      type: "step-ended",
      report: { step, outcome, reasons: [], outputs: [], duration_ms: performance.now() - started, error },
    });
    return answer;
  } finally {
    clearInterval(timer);
    await relay();
  }
}
