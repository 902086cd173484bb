import { failure, messageOf } from "../../../base/errors.ts";
import type { Task } from "../../../base/task.ts";
import { cancelJobs, FORGOTTEN, type ListedJob, listJobs } from "./commands.ts";
import type { JobFolder } from "./job-folder.ts";

const SHORTEST_PAUSE_MS = 1000;
const LONGEST_PAUSE_MS = 30_000;
/** When a job has answered, squeue is asked this much sooner, so that the next job need not wait. */
const HURRY = 6;
/** The pause is this part of the time that the build has run, so a long build asks seldom. */
const PAUSE_PER_ELAPSED = 1 / 5;
const OUTAGE_PATIENCE_MS = 15 * 60_000;

export type JobState = Pick<ListedJob, "id" | "state" | "reason">;

/** What squeue said, and when it was asked. */
interface Listing {
  askedAt: number;
  /** By the tag at the end of their names, and their index. */
  jobs: Map<string, ListedJob>;
}

/** Asks Slurm about all of a build's jobs at once, and no more often than it has to. */
export class Monitor {
  readonly #task: Task;
  readonly #startedAt = performance.now();
  #listing: Listing = { askedAt: -Infinity, jobs: new Map() };
  #triedAt = -Infinity;
  #asking: Promise<void> | undefined;
  #downSince: number | undefined;
  #cancelling: { ids: string[]; done: Promise<void> } | undefined;

  constructor(task: Task) {
    this.#task = task;
  }

  /** Throws unless Slurm answers. */
  async connect(): Promise<void> {
    await this.#list();
  }

  /** Whether the last listing had the folder's job. */
  knows(folder: JobFolder): boolean {
    return this.#listing.jobs.has(keyOf(folder));
  }

  /**
   * The state of a job as of some time after `since`; `undefined` while there is no listing that recent.
   * It never waits for squeue, but has it asked when that is due.
   */
  stateOf(folder: JobFolder, { since, hurry }: { since: number; hurry: boolean }): JobState | undefined {
    const now = performance.now();
    if (now - (this.#downSince ?? now) > OUTAGE_PATIENCE_MS) {
      throw failure("QUEUE_FAILED", `Slurm has not answered for ${OUTAGE_PATIENCE_MS / 60_000} minutes`, {
        hint: "The jobs are left as they are. Once Slurm is back, build again to take them over.",
      });
    }
    const pause = Math.min((now - this.#startedAt) * PAUSE_PER_ELAPSED, LONGEST_PAUSE_MS) / (hurry ? HURRY : 1);
    if (now - this.#triedAt >= Math.max(pause, SHORTEST_PAUSE_MS)) this.#asking ??= this.#listOrWarn();
    if (this.#listing.askedAt < since) return undefined;
    return this.#listing.jobs.get(keyOf(folder)) ?? { id: "", state: FORGOTTEN, reason: "" };
  }

  /** Jobs that are cancelled at about the same time go in one call. */
  cancel(id: string): Promise<void> {
    this.#cancelling ??= { ids: [], done: this.#cancelSoon() };
    this.#cancelling.ids.push(id);
    return this.#cancelling.done;
  }

  async #cancelSoon(): Promise<void> {
    await Bun.sleep(20);
    const ids = this.#cancelling?.ids ?? [];
    this.#cancelling = undefined;
    try {
      await cancelJobs(ids);
    } catch (error) {
      this.#task.emit({ type: "warning", message: messageOf(error), hint: `Run "scancel ${ids.join(" ")}".` });
    }
  }

  async #list(): Promise<void> {
    const askedAt = performance.now();
    try {
      const jobs = await listJobs();
      const keyed = jobs.map(
        (job) => [keyOf({ tag: job.name.split(".").at(-1) ?? "", index: job.index }), job] as const,
      );
      this.#listing = { askedAt, jobs: new Map(keyed) };
    } finally {
      this.#triedAt = performance.now();
    }
  }

  async #listOrWarn(): Promise<void> {
    try {
      await this.#list();
      this.#downSince = undefined;
    } catch (error) {
      this.#downSince ??= performance.now();
      this.#task.emit({ type: "warning", message: messageOf(error), hint: "The jobs go on, and edata keeps asking." });
    } finally {
      this.#asking = undefined;
    }
  }
}

function keyOf({ tag, index }: { tag: string; index: number }): string {
  return `${tag} ${index}`;
}
