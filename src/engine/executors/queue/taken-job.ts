import type { Job } from "bullmq";
import { errorFromJson, throwIfInterrupted } from "../../../base/errors.ts";
import type { Project } from "../../../catalog/project.ts";
import type { StepSignal } from "../../../steps/job.ts";
import { remoteOf } from "../../../store/remote/address.ts";
import type { EngineTask } from "../../events.ts";
import { Workspace } from "../../workspace.ts";
import type { IdleRunners } from "../idle-runners.ts";
import { answerRequest } from "./answer.ts";
import type { CacheKeeper } from "./cache-keeper.ts";
import type { Answer, RunRequest } from "./protocol.ts";

const RELAY_EVERY_MS = 100;
/** Redis holds a job's output in memory, so only this many lines of it are sent. The worker prints them all. */
const MOST_RELAYED_LINES = 20_000;
/** For the same reason, a progress bar is sent no more often than this. */
const STATUS_EVERY_MS = 2000;
/** Slurm and systemd signal every process of a job. A step that died of that has not failed, and is handed back. */
const SIGNAL_SPREAD_MS = 250;

interface Taker {
  project: Project;
  task: EngineTask;
  /** The worker's name. */
  name: string;
  /** The variables that tell the step its share of the machine. */
  env: Record<string, string>;
  idle: IdleRunners;
  cache: CacheKeeper;
  /** Another worker started the step, and did not finish it. */
  isTakeOver: boolean;
}

/** Runs a step that a worker has taken, and relays what it says to the requester. */
export async function runTakenJob(
  job: Job<RunRequest, Answer>,
  { project, task, name, env, idle, cache, isTakeOver }: Taker,
): Promise<Answer> {
  const request = job.data;
  const step = job.name;
  const pending: StepSignal[] = [];
  let lines = 0;
  let statusSentAt = -Infinity;
  const relay = async (): Promise<void> => {
    if (pending.length > 0) await job.log(JSON.stringify(pending.splice(0))).catch(() => undefined);
  };
  const emit = (signal: StepSignal): void => {
    if (signal.type === "status" && signal.line !== "") {
      if (performance.now() - statusSentAt < STATUS_EVERY_MS) return;
      statusSentAt = performance.now();
    }
    if (signal.type === "output") task.emit({ type: "step-output", step, line: signal.line });
    if (signal.type !== "output" || ++lines <= MOST_RELAYED_LINES) pending.push(signal);
    else if (lines === MOST_RELAYED_LINES + 1)
      pending.push({ type: "output", line: `… the rest is in the output of worker ${name}` });
  };
  if (isTakeOver) emit({ type: "note", message: `Worker ${name} takes over step "${step}"` });
  const timer = setInterval(relay, RELAY_EVERY_MS);
  const started = performance.now();
  try {
    using _inputs = await cache.hold(request.job.inputs);
    throwIfInterrupted(task.signal);
    const config = { ...project.config, remote: remoteOf(project) ?? request.remote };
    await using workspace = new Workspace({ ...project, config }, task, { frozen: true });
    task.emit({ type: "step-started", step, reasons: [] });
    const worker = { worker: name, task: { emit, signal: task.signal, env }, idle };
    const answer = await answerRequest(workspace, request, worker);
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
