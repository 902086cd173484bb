import { constants, tmpdir } from "node:os";
import { isatty } from "node:tty";
import type { Subprocess } from "bun";
import { type EasydataError, errorFromJson, failure, interrupted } from "../../base/errors.ts";
import { ownCommand, ownEnvironment, RUNNER_ARGUMENT, WATCHER_ARGUMENT } from "../../base/own-process.ts";
import { entryNameOf } from "../../graph/step.ts";
import type { BestWatching, RunnerEnded, Watching, Way } from "../../observe/system/protocol.ts";
import { allowedWatching, GUARD_VARIABLE, type Guarded } from "../../observe/system/protocol.ts";
import { Records } from "../../store/index.ts";
import type { Foreground, FromRunner, Job, JobFiles, RunnerResult, StepSignal, ToRunner } from "../job.ts";
import { Output } from "./output.ts";
import { PeakMemory, withDescendants } from "./peak-memory.ts";

/** The C locale, with text in UTF-8. macOS has no C.UTF-8 before version 15, so there it is put together. */
const C_LOCALE =
  process.platform === "darwin"
    ? {
        LC_ALL: "",
        LC_CTYPE: "en_US.UTF-8",
        LC_COLLATE: "C",
        LC_MESSAGES: "C",
        LC_MONETARY: "C",
        LC_NUMERIC: "C",
        LC_TIME: "C",
      }
    : { LC_ALL: "C.UTF-8" };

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

/** How a runner is started. It can run only the steps that would start it so. */
export interface RunnerSetUp extends Pick<JobFiles, "env" | "foreground"> {
  watching: Watching;
  guarded?: Guarded | undefined;
}

/** A runner's watcher has ended a run that it would have broken. */
class WatcherGaveUp extends Error {
  readonly needs: Watching;

  constructor({ needs, why }: NonNullable<RunnerEnded["gaveUp"]>) {
    super(why);
    this.needs = needs;
  }
}

/** If edata is killed, it can stop nothing. So a shell waits on a pipe from it, and kills a group when that closes. */
const GUARD = 'read -r line; kill -s KILL -- "-$0"';

/** Starts a runner process, and has it run steps one at a time. The code of that process is in serve.ts. */
export class Runner {
  /** False once the process has ended, or has run a step that may have left a trace. */
  reusable = true;
  readonly setUp: RunnerSetUp;
  /** The runner, or the watcher that starts it. */
  readonly #child: Subprocess;
  readonly #leadsGroup: boolean;
  readonly #output: Output;
  /** What the runner says of itself as it starts. */
  readonly #started = Promise.withResolvers<FromRunner & { type: "started" }>();
  #pid: number | undefined;
  #guard: Subprocess | undefined;
  #ending: Omit<RunnerEnded, "type"> | "watcher" | undefined;
  #listener: ((message: FromRunner) => void) | undefined;
  #onEnd: (() => void) | undefined;

  constructor(root: string, scratchFolder: string, setUp: RunnerSetUp) {
    const { env, foreground, watching } = setUp;
    this.setUp = setUp;
    this.#leadsGroup = !foreground && process.platform !== "win32";
    const isWatched = watching !== "none";
    const attached = foreground && foregroundOptions(root, foreground, isWatched);
    const role = isWatched ? [WATCHER_ARGUMENT, watching, foreground ? "foreground" : "background"] : [RUNNER_ARGUMENT];
    this.#output = new Output(scratchFolder);
    this.#child = Bun.spawn([...ownCommand(), ...role], {
      cwd: root,
      env: {
        ...ownEnvironment(),
        ...env,
        ...attached?.env,
        ...(setUp.guarded?.isMirrored && { EDATA_MIRROR: root, EDATA_MIRROR_OF: setUp.guarded.root }),
        PWD: root,
        TZ: "UTC",
        ...C_LOCALE,
        ...(isWatched ? { [GUARD_VARIABLE]: JSON.stringify(setUp.guarded) } : { BUN_FEATURE_FLAG_NO_ORPHANS: "1" }),
      },
      stdio: attached?.stdio ?? ["ignore", this.#output.fd, this.#output.fd],
      // In a process group of its own, it does not get Ctrl-C, and one signal from us stops all that the step started.
      detached: this.#leadsGroup,
      serialization: "json",
      ipc: (message: FromRunner) => {
        if (message.type === "ended") this.#end(message);
        else if (message.type !== "started") this.#listener?.(message);
        else {
          this.#pid = message.pid;
          this.#started.resolve(message);
        }
      },
      onExit: (_child, exitCode, signal) => {
        // A watcher that ends as it should has had its last word by then, or that is about to be read.
        if (!isWatched) this.#end({ exitCode, signal });
        else if (exitCode !== 0) this.#end("watcher");
      },
      onDisconnect: () => {
        if (isWatched) this.#child.exited.then(() => this.#end("watcher"));
      },
    });
  }

  async run(job: Job, files: JobFiles, task: StepTask): Promise<RunnerResult> {
    const { promise, resolve, reject } = Promise.withResolvers<RunnerResult>();
    const startedAt = performance.now();
    let memory: PeakMemory | undefined;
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
      if (message.type !== "done") return;
      this.reusable = message.reusable && this.#output.bytesRead < MOST_KEPT_OUTPUT_BYTES;
      resolve({ ...message.result, durationMs: performance.now() - startedAt, peakBytes: memory?.finish() });
    };
    this.#onEnd = () => reject(stopped ?? this.#died(job));
    if (this.#ending) this.#onEnd();
    if (job.timeout) {
      const delay = Math.min(job.timeout * 1000, LONGEST_TIMER_MS);
      timers.push(setTimeout(() => stop(timedOut(job)), delay));
    }
    task.signal.addEventListener("abort", interrupt);
    if (task.signal.aborted) interrupt();
    try {
      const { pid } = await Promise.race([this.#started.promise, promise.then(() => this.#started.promise)]);
      memory = new PeakMemory(pid);
      if (job.observed) this.#guardGroup(pid);
      if (!stopped) this.#send({ type: "job", job, files });
      return await promise;
    } finally {
      memory?.finish();
      for (const timer of timers) clearTimeout(timer);
      task.signal.removeEventListener("abort", interrupt);
      this.#listener = undefined;
      this.#onEnd = undefined;
      if (!this.reusable) this.#kill();
      this.#output.drain(task, { all: true });
    }
  }

  /** The way in which the system turns out to watch it, if any. */
  wayOfWatching(): Promise<Way | undefined> {
    return Promise.race([this.#started.promise.then(({ way }) => way), this.#child.exited.then(() => undefined)]);
  }

  close(): void {
    this.#kill();
    this.#child.unref();
    this.#guard?.kill("SIGKILL");
    this.#output.close();
  }

  #end(ending: Omit<RunnerEnded, "type"> | "watcher"): void {
    this.#ending ??= ending;
    this.reusable = false;
    this.#onEnd?.();
  }

  #guardGroup(pid: number): void {
    if (this.#guard || !this.#leadsGroup) return;
    this.#guard = Bun.spawn(["/bin/sh", "-c", GUARD, String(pid)], {
      stdio: ["pipe", "ignore", "ignore"],
      detached: true,
    });
    this.#guard.unref();
  }

  #send(message: ToRunner): void {
    try {
      this.#child.send(message);
    } catch {
      // It has died, which onExit reports.
    }
  }

  #kill(): void {
    const pid = this.#pid;
    // A runner that has yet to start has run nothing, and ends with its parent.
    if (pid === undefined) {
      this.#child.kill("SIGKILL");
      return;
    }
    // The id of a process that has ended may be another's by now. That of a group is not, while the group has members.
    if (!this.#leadsGroup && this.#ending !== undefined) return;
    // A negative id stands for the whole process group. In the foreground, that group is not the runner's to end.
    for (const id of this.#leadsGroup ? [-pid] : withDescendants(pid)) {
      try {
        process.kill(id, "SIGKILL");
      } catch {
        // It is gone already.
      }
    }
  }

  #died({ step }: Job): Error {
    const ending = this.#ending ?? "watcher";
    if (ending === "watcher") {
      return failure("STEP_FAILED", `Step "${step}" failed: the process that watched it ended`, {
        hint: 'Run the command again. If it happens each time, give the step "watch": false.',
      });
    }
    if (ending.gaveUp) return new WatcherGaveUp(ending.gaveUp);
    const { exitCode, signal } = ending;
    const signalCode = Object.entries(constants.signals).find(([name, number]) =>
      [name, number].includes(signal ?? 0),
    )?.[0];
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
  isWatched: boolean,
): { env: Record<string, string>; stdio: ["inherit" | "ignore", number, number] } {
  const env = {
    ...(realRoot && { EDATA_DEBUG_ROOT: root, EDATA_DEBUG_REAL_ROOT: realRoot }),
    ...(realRoot && isatty(STDIN) && { EDATA_DEBUG_TERMINAL: "1" }),
    ...(inspector && { [isWatched ? "EDATA_INSPECT" : "BUN_INSPECT"]: `${inspector}?wait=1` }),
  };
  // A command that is being recorded must not get data that a build could not give it.
  return { env, stdio: [realRoot || isatty(STDIN) ? "inherit" : "ignore", keepsStdoutClear ? STDERR : STDOUT, STDERR] };
}

/** The best way that a job can be watched in here. */
export function watchingFor({ step, observed }: Pick<Job, "step" | "observed">, index: string): BestWatching {
  if (!observed?.watch) return { way: "none", why: 'its entry has "watch": false' };
  const allowed = allowedWatching();
  return (allowed.way !== "none" && new Records<BestWatching>(index, "watching").get(entryNameOf(step))) || allowed;
}

/** Where that way turns out to break a job, it starts again in another, and so do all later runs of its entry here. */
export async function withBestWatching<T>(
  job: Job,
  { index, task }: { index: string; task: StepTask },
  run: (watching: BestWatching) => Promise<T>,
): Promise<T> {
  for (;;) {
    try {
      return await run(watchingFor(job, index));
    } catch (error) {
      if (!(error instanceof WatcherGaveUp)) throw error;
      const { needs: way, message: why } = error;
      new Records<BestWatching>(index, "watching").set(entryNameOf(job.step), { way, why });
      const how = way === "none" ? "unwatched" : "watched through ptrace";
      task.emit({
        type: "note",
        message: `Step "${job.step}" starts again, and runs ${how} from now on, because ${why}`,
      });
    }
  }
}

/** Starts a runner only to learn which way of watching this system allows. */
export async function tryWatching(best: Way): Promise<Way | undefined> {
  const runner = new Runner(tmpdir(), tmpdir(), { env: {}, watching: best });
  return await runner.wayOfWatching().finally(() => runner.close());
}
