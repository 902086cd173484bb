import { isatty } from "node:tty";
import type { Subprocess } from "bun";
import { type EasydataError, errorFromJson, failure, interrupted } from "../../base/errors.ts";
import { ownCommand, ownEnvironment, RUNNER_ARGUMENT } from "../../base/own-process.ts";
import type { Foreground, FromRunner, Job, JobFiles, RunnerResult, StepSignal, ToRunner } from "../job.ts";
import { Output } from "./output.ts";
import { PeakMemory, withDescendants } from "./peak-memory.ts";

const OUTPUT_POLL_MS = 40;
/** How long a step has to heed `context.signal` before it is killed. */
const GRACE_MS = 250;
/** What a runner has printed stays on the disk for as long as it lives, which on a worker may be weeks. */
const MOST_KEPT_OUTPUT_BYTES = 16 * 2 ** 20;
/** `setTimeout` fires at once for a longer delay than this. */
const LONGEST_TIMER_MS = 2 ** 31 - 1;

export interface StepTask {
  emit(signal: StepSignal): void;
  readonly signal: AbortSignal;
}

/** Starts a runner process, and has it run steps one at a time. The code of that process is in serve.ts. */
export class Runner {
  /** False once the process has ended, or has run a step that may have left a trace. */
  reusable = true;
  /** The variables that it was started with, on top of this process's. */
  readonly env: Record<string, string>;
  readonly #child: Subprocess;
  readonly #leadsGroup: boolean;
  readonly #output: Output;
  #listener: ((message: FromRunner) => void) | undefined;
  #onExit: (() => void) | undefined;

  constructor(root: string, scratchFolder: string, { env, foreground }: Pick<JobFiles, "env" | "foreground">) {
    this.env = env;
    this.#leadsGroup = !foreground && process.platform !== "win32";
    const attached = foreground && foregroundOptions(root, foreground);
    this.#output = new Output(scratchFolder);
    this.#child = Bun.spawn([...ownCommand(), RUNNER_ARGUMENT], {
      cwd: root,
      env: {
        ...ownEnvironment(),
        ...env,
        ...attached?.env,
        PWD: root,
        TZ: "UTC",
        LC_ALL: "C.UTF-8",
        BUN_FEATURE_FLAG_NO_ORPHANS: "1",
      },
      stdio: attached?.stdio ?? ["ignore", this.#output.fd, this.#output.fd],
      // In a process group of its own, it does not get Ctrl-C, and one signal from us stops all that the step started.
      detached: this.#leadsGroup,
      serialization: "json",
      ipc: (message: FromRunner) => this.#listener?.(message),
      onExit: () => {
        this.reusable = false;
        this.#onExit?.();
      },
    });
  }

  async run(job: Job, files: JobFiles, task: StepTask): Promise<RunnerResult> {
    const { promise, resolve, reject } = Promise.withResolvers<RunnerResult>();
    const startedAt = performance.now();
    const memory = new PeakMemory(this.#child.pid);
    const timers: Timer[] = [setInterval(() => this.#output.drain(task), OUTPUT_POLL_MS)];
    let stopped: EasydataError | undefined;
    const stop = (why: EasydataError): void => {
      stopped ??= why;
      // With no group to end, the step's processes can be found only while their parents live.
      if (files.foreground) this.#kill();
      else this.#send({ type: "abort" });
      timers.push(setTimeout(() => reject(stopped), GRACE_MS));
    };
    const interrupt = (): void => stop(interrupted());
    this.reusable = false;
    this.#listener = (message) => {
      if (message.type === "signal") return task.emit(message.signal);
      if (stopped) return reject(stopped);
      if (message.type === "failed") return reject(errorFromJson(message.error));
      this.reusable = message.reusable && this.#output.bytesRead < MOST_KEPT_OUTPUT_BYTES;
      resolve({ ...message.result, durationMs: performance.now() - startedAt, peakBytes: memory.finish() });
    };
    this.#onExit = () => reject(stopped ?? this.#died(job));
    if (job.timeout) {
      const delay = Math.min(job.timeout * 1000, LONGEST_TIMER_MS);
      timers.push(setTimeout(() => stop(timedOut(job)), delay));
    }
    task.signal.addEventListener("abort", interrupt);
    this.#send({ type: "job", job, files });
    if (task.signal.aborted) interrupt();
    try {
      return await promise;
    } finally {
      memory.finish();
      for (const timer of timers) clearTimeout(timer);
      task.signal.removeEventListener("abort", interrupt);
      this.#listener = undefined;
      this.#onExit = undefined;
      if (!this.reusable) this.#kill();
      this.#output.drain(task, { all: true });
    }
  }

  close(): void {
    this.#kill();
    this.#child.unref();
    this.#output.close();
  }

  #send(message: ToRunner): void {
    try {
      this.#child.send(message);
    } catch {
      // It has died, which onExit reports.
    }
  }

  #kill(): void {
    const { pid, exitCode, signalCode } = this.#child;
    // The id of a process that has ended may be another's by now. That of a group is not, while the group has members.
    if (!this.#leadsGroup && (exitCode !== null || signalCode !== null)) return;
    // A negative id stands for the whole process group. In the foreground, that group is not the runner's to end.
    for (const id of this.#leadsGroup ? [-pid] : withDescendants(pid)) {
      try {
        process.kill(id, "SIGKILL");
      } catch {
        // It is gone already.
      }
    }
  }

  #died({ step }: Job): EasydataError {
    const { signalCode, exitCode } = this.#child;
    const how = signalCode ? `was killed by ${signalCode}` : `ended with exit code ${exitCode}`;
    const hint =
      signalCode === "SIGKILL"
        ? 'It may have run out of memory. Try a lower -j, or declare its "memory" under "resources".'
        : "See what it printed.";
    return failure("STEP_FAILED", `Step "${step}" failed: its process ${how}`, { hint });
  }
}

function timedOut({ step, timeout }: Job): EasydataError {
  return failure("STEP_TIMEOUT", `Step "${step}" timed out after ${timeout} s`, {
    hint: 'Look for an endless loop, or raise the step\'s "timeout".',
  });
}

const STDIN = 0;
const STDOUT = 1;
const STDERR = 2;

/**
 * How to start a runner that has the terminal. It stays in edata's process group, because only the group in the
 * foreground may read from the terminal. src/python/edata/_debug.py reads the variables.
 */
function foregroundOptions(
  root: string,
  { realRoot, inspector, keepsStdoutClear }: Foreground,
): { env: Record<string, string>; stdio: ["inherit", number, number] } {
  const env = {
    EDATA_DEBUG_ROOT: root,
    EDATA_DEBUG_REAL_ROOT: realRoot,
    ...(isatty(STDIN) && { EDATA_DEBUG_TERMINAL: "1" }),
    ...(inspector && { BUN_INSPECT: `${inspector}?wait=1` }),
  };
  return { env, stdio: ["inherit", keepsStdoutClear ? STDERR : STDOUT, STDERR] };
}
