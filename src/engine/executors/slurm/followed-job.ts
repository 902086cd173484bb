import { setTimeout as sleep } from "node:timers/promises";
import { type EasydataError, errorFromJson, failure, interrupted } from "../../../base/errors.ts";
import type { JobResult } from "../../../steps/job.ts";
import { Blocked } from "../../errors.ts";
import type { Execution } from "../executor.ts";
import { endedBySlurm, FORGOTTEN, hasEnded, isStuck } from "./commands.ts";
import { type JobFolder, waitUntil } from "./job-folder.ts";
import type { JobState, Monitor } from "./monitor.ts";

const SHORTEST_PAUSE_MS = 100;
const LONGEST_PAUSE_MS = 2000;
/** The pause between two looks at the job's folder is this part of the time that the job has been followed. */
const PAUSE_PER_ELAPSED = 1 / 30;

/** One step's Slurm job, from the requester's side. */
export class FollowedJob {
  readonly #step: string;
  readonly #folder: JobFolder;
  readonly #monitor: Monitor;
  readonly #execution: Execution;
  /** A listing from before this time says nothing about the job. */
  readonly #since = performance.now();
  /** Empty for another build's job, until squeue has named it. */
  #id: string;
  #shownReason = "";
  #warnedReason = "";

  constructor(job: { step: string; id: string; folder: JobFolder }, monitor: Monitor, execution: Execution) {
    this.#step = job.step;
    this.#id = job.id;
    this.#folder = job.folder;
    this.#monitor = monitor;
    this.#execution = execution;
  }

  /** Waits for the first news of the job from squeue. */
  async firstState(): Promise<JobState> {
    for (;;) {
      const job = this.#state({ hurry: true });
      if (job) return job;
      if (this.#execution.signal.aborted) throw interrupted();
      await this.#pause();
    }
  }

  /** Relays what the step says until its job has ended, and returns its result. The folder is gone after that. */
  async result(): Promise<JobResult> {
    const job = await this.#untilEnded();
    try {
      return await this.#resultOf(job);
    } finally {
      if (!this.#execution.signal.aborted) this.#folder.remove();
    }
  }

  /** Cancels the job, and waits until it can write nothing more. */
  async cancelAndWait(): Promise<void> {
    await this.#monitor.cancel(this.#id);
    while (!hasEnded(this.#state({ hurry: true })?.state ?? "")) {
      if (this.#execution.signal.aborted) throw interrupted();
      await this.#pause();
    }
  }

  async #untilEnded(): Promise<JobState> {
    const { signal, isStopping } = this.#execution;
    for (;;) {
      if (signal.aborted) return this.#withdraw(interrupted());
      const answer = this.#folder.readAnswer();
      await this.#relay();
      const job = this.#state({ hurry: answer !== undefined || isStopping() });
      // A site's epilog can keep a job COMPLETING for long. Only a failure has to wait for Slurm's own account of it.
      const isDelivered = job?.state === "COMPLETING" && answer !== undefined && "result" in answer;
      if (job && (hasEnded(job.state) || isDelivered)) return job;
      const isPending = job?.state === "PENDING" && !this.#folder.hasStarted;
      if (isPending && isStopping()) return this.#withdraw(new Blocked());
      this.#showWait(isPending ? job.reason : "");
      await this.#pause();
    }
  }

  async #resultOf(job: JobState): Promise<JobResult> {
    const folder = this.#folder;
    // Slurm keeps no record of a task of an array that is cancelled while it is pending.
    const state = job.state === FORGOTTEN && !folder.hasStarted ? "CANCELLED" : job.state;
    const slurmsAccount = endedBySlurm(this.#step, { id: this.#id, state });
    const hasLastWords = (): boolean => job.state !== "COMPLETED" && folder.readSlurmOutput() !== "";
    if (!slurmsAccount) await waitUntil(() => folder.readAnswer() !== undefined || hasLastWords(), this.#execution);
    const answer = folder.readAnswer();
    await this.#relay();
    if (answer && "result" in answer) return answer.result;
    for (const line of folder.readSlurmOutput().split("\n").filter(Boolean))
      this.#execution.emit({ type: "output", line });
    if (slurmsAccount) throw slurmsAccount;
    if (!answer) throw this.#noAnswer(job);
    const message = `${answer.error.message}\n  in Slurm job ${this.#id} on ${answer.node}`;
    throw errorFromJson({ ...answer.error, message });
  }

  #noAnswer({ state }: JobState): EasydataError {
    const how = state === FORGOTTEN ? "is no longer known to Slurm" : `ended as ${state}`;
    return failure("STEP_FAILED", `Slurm job ${this.#id} of step "${this.#step}" ${how}, and left no result`, {
      hint: "It may have been killed. The nodes must see the project and edata at the same paths as this machine.",
    });
  }

  async #withdraw(why: Error): Promise<never> {
    await this.#monitor.cancel(this.#id);
    // A result that is there already is kept for the next build.
    if (!this.#folder.readAnswer()) this.#folder.remove();
    throw why;
  }

  #state({ hurry }: { hurry: boolean }): JobState | undefined {
    const job = this.#monitor.stateOf(this.#folder, { since: this.#since, hurry });
    this.#id ||= job?.id ?? "";
    return job;
  }

  async #relay(): Promise<void> {
    for (const signal of await this.#folder.readNewSignals()) this.#execution.emit(signal);
  }

  #showWait(reason: string): void {
    const shown = reason === "None" ? "" : reason;
    if (shown !== this.#shownReason)
      this.#execution.emit({ type: "status", line: shown && `pending in Slurm (${shown})` });
    this.#shownReason = shown;
    if (shown === this.#warnedReason || !isStuck(shown, { isAlone: this.#monitor.nothingRuns })) return;
    this.#warnedReason = shown;
    const [array] = this.#id.split("_");
    const message = `Slurm job ${array} may never start: its reason is ${shown}`;
    this.#execution.emit({ type: "warning", message, hint: `See "scontrol show job ${array}". Ctrl-C cancels it.` });
  }

  /** Ctrl-C ends the pause at once. */
  async #pause(): Promise<void> {
    const wanted = (performance.now() - this.#since) * PAUSE_PER_ELAPSED;
    const pause = Math.min(Math.max(wanted, SHORTEST_PAUSE_MS), LONGEST_PAUSE_MS);
    await sleep(pause, undefined, { signal: this.#execution.signal }).catch(() => undefined);
  }
}
