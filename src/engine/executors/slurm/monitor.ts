import { setTimeout as sleep } from "node:timers/promises";
import { failure, messageOf, throwIfInterrupted } from "../../../base/errors.ts";
import type { Task } from "../../../base/task.ts";
import { cancelJobs, causeOf, FORGOTTEN, hasEnded, type ListedJob, listJobs } from "./commands.ts";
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
  /** How many of the user's jobs had not ended, whoever submitted them. */
  queued: number;
}

/** Asks Slurm about all of a build's jobs at once, and no more often than it has to. */
export class Monitor {
  readonly #task: Task;
  readonly #startedAt = performance.now();
  #listing: Listing = { askedAt: -Infinity, jobs: new Map(), queued: 0 };
  /** How many listings in a row had none of the user's jobs running. */
  #idleListings = 0;
  /** The tags of submissions that got no answer, and were not in the queue afterwards. */
  readonly #disowned = new Set<string>();
  #triedAt = -Infinity;
  #asking: Promise<void> | undefined;
  #downSince: number | undefined;
  #cancelling: { ids: string[]; done: Promise<void> } | undefined;

  constructor(task: Task) {
    this.#task = task;
  }

  /** Gets a listing now, and waits for a controller that does not answer. Even after Ctrl-C it asks once. */
  async connect(): Promise<void> {
    const { signal } = this.#task;
    for (const since = performance.now(); ; await backOff(since, signal)) {
      try {
        return await this.#list();
      } catch (error) {
        if (causeOf(error) !== "no answer") throw error;
        this.#task.emit({ type: "warning", message: messageOf(error), hint: "edata keeps asking." });
        throwIfInterrupted(signal);
        throwIfDownTooLong(since);
      }
    }
  }

  /** The id of the folder's job, if the last listing had it. */
  idOf(folder: JobFolder): string | undefined {
    return this.#listing.jobs.get(keyOf(folder))?.id;
  }

  /** Whether the user had no job at all in the queue at the last listing. */
  get isQueueEmpty(): boolean {
    return this.#listing.queued === 0;
  }

  /** One listing will not do, since it may fall between the end of one job and the start of the next. */
  get nothingRuns(): boolean {
    return this.#idleListings > 1;
  }

  /** Cancels the jobs with this tag, should they turn up after all. */
  disown(tag: string): void {
    this.#disowned.add(tag);
  }

  /**
   * The state of a job as of some time after `since`; `undefined` while there is no listing that recent.
   * It never waits for squeue, but has it asked when that is due.
   */
  stateOf(folder: JobFolder, { since, hurry }: { since: number; hurry: boolean }): JobState | undefined {
    const now = performance.now();
    throwIfDownTooLong(this.#downSince);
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
      const keyed = jobs.map((job) => [keyOf({ tag: tagOf(job), index: job.index }), job] as const);
      if (askedAt < this.#listing.askedAt) return;
      const queued = jobs.filter(({ state }) => !hasEnded(state));
      this.#listing = { askedAt, jobs: new Map(keyed), queued: queued.length };
      this.#idleListings = queued.every(({ state }) => state === "PENDING") ? this.#idleListings + 1 : 0;
      await Promise.all(queued.filter((job) => this.#disowned.has(tagOf(job))).map(({ id }) => this.cancel(id)));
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

export function throwIfDownTooLong(since: number | undefined): void {
  if (since === undefined || performance.now() - since < OUTAGE_PATIENCE_MS) return;
  throw failure("QUEUE_FAILED", `Slurm has not answered for ${OUTAGE_PATIENCE_MS / 60_000} minutes`, {
    hint: "The jobs are left as they are. Once Slurm is back, build again to take them over.",
  });
}

/** Waits before Slurm is asked again, the longer the longer the trouble has lasted. Ctrl-C ends the wait at once. */
export async function backOff(since: number, signal: AbortSignal): Promise<void> {
  const wanted = (performance.now() - since) * PAUSE_PER_ELAPSED;
  const pause = Math.min(Math.max(wanted, SHORTEST_PAUSE_MS), LONGEST_PAUSE_MS);
  await sleep(pause, undefined, { signal }).catch(() => undefined);
}

function tagOf({ name }: ListedJob): string {
  return name.split(".").at(-1) ?? "";
}

function keyOf({ tag, index }: { tag: string; index: number }): string {
  return `${tag} ${index}`;
}
