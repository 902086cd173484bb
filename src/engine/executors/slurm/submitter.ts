import { basename, join } from "node:path";
import { messageOf, throwIfInterrupted } from "../../../base/errors.ts";
import { ownCommand } from "../../../base/own-process.ts";
import { Limiter, type Task } from "../../../base/task.ts";
import { plural, singleQuoted } from "../../../base/words.ts";
import type { Project } from "../../../catalog/project.ts";
import { entryNameOf } from "../../../graph/step.ts";
import { Blocked } from "../../errors.ts";
import { causeOf, submitScript } from "./commands.ts";
import { JobFolder, type SlurmRequest } from "./job-folder.ts";
import { backOff, type Monitor, throwIfDownTooLong } from "./monitor.ts";
import { sbatchArguments } from "./sbatch-options.ts";

/** The members of a family become ready one by one. They are submitted once no more have come for this long. */
const GATHER_MS = 200;
/** Slurm's default `MaxArraySize` allows this many. */
const LARGEST_ARRAY = 1000;

interface SubmittedJob {
  /** Empty if Slurm has never said it. */
  id: string;
  folder: JobFolder;
}

interface Member {
  request: SlurmRequest;
  isUnwanted(): boolean;
  submitted: PromiseWithResolvers<SubmittedJob>;
}

/** Submits steps with sbatch. The members of a family that are ready together go as one job array. */
export class Submitter {
  readonly #project: Project;
  readonly #task: Task;
  readonly #monitor: Monitor;
  readonly #gathering = new Map<string, { members: Member[]; timer: Timer }>();
  /** Jobs that fall under the same limits are submitted in turn, so only the first of them asks a full queue again. */
  readonly #lines = new Map<string, Limiter>();
  #largestArray = LARGEST_ARRAY;

  constructor(project: Project, task: Task, monitor: Monitor) {
    this.#project = project;
    this.#task = task;
    this.#monitor = monitor;
  }

  submit(request: SlurmRequest, isUnwanted: () => boolean): Promise<SubmittedJob> {
    const entry = entryNameOf(request.job.step);
    const submitted = Promise.withResolvers<SubmittedJob>();
    const { members = [], timer } = this.#gathering.get(entry) ?? {};
    clearTimeout(timer);
    members.push({ request, isUnwanted, submitted });
    const send = (): void => {
      this.#gathering.delete(entry);
      const { account, partition, qos } = request.options;
      const line = this.#lines.getOrInsert([account, partition, qos].join(), new Limiter(1));
      void line.run(() => this.#submitAll(members));
    };
    const isFamily = entry !== request.job.step;
    this.#gathering.set(entry, { members, timer: setTimeout(send, isFamily ? GATHER_MS : 0) });
    return submitted.promise;
  }

  async #submitAll(members: readonly Member[]): Promise<void> {
    let room = Infinity;
    for (let done = 0; done < members.length; ) {
      const batch = members.slice(done, done + Math.min(room, this.#largestArray));
      try {
        await this.#submitWhenPossible(batch);
      } catch (error) {
        // A site may allow only smaller arrays, or none, and its queue may have room for only some of the tasks.
        const cause = causeOf(error);
        if (batch.length > 1 && cause !== "refused") {
          room = Math.ceil(batch.length / 2);
          if (cause === "array size") this.#largestArray = room;
          continue;
        }
        for (const { submitted } of batch) submitted.reject(error);
      }
      done += batch.length;
    }
  }

  /** Waits for a controller that does not answer, and with a single job for room in the queue. */
  async #submitWhenPossible(batch: readonly Member[]): Promise<void> {
    let downSince: number | undefined;
    let wasQueueEmpty = false;
    for (const since = performance.now(); ; await backOff(since, this.#task.signal)) {
      try {
        return await this.#submitBatch(batch);
      } catch (error) {
        const cause = causeOf(error);
        if (cause === "no answer") {
          downSince ??= performance.now();
          throwIfDownTooLong(downSince);
          this.#task.emit({ type: "warning", message: messageOf(error), hint: "edata submits the job again." });
          continue;
        }
        if (batch.length > 1 || (cause !== "own limit" && cause !== "shared limit")) throw error;
        // A limit that refuses a user's only job is one of zero, as for an account that may not submit.
        if (cause === "own limit" && wasQueueEmpty) throw error;
        downSince = undefined;
        await this.#monitor.connect();
        wasQueueEmpty = this.#monitor.isQueueEmpty;
        const hint = "The other steps are submitted as jobs end.";
        this.#task.emit({ type: "warning", message: "Slurm's limit on the number of queued jobs is reached", hint });
      }
    }
  }

  async #submitBatch(batch: readonly Member[]): Promise<void> {
    const [first] = batch;
    throwIfInterrupted(this.#task.signal);
    if (!first || first.isUnwanted()) throw new Blocked();
    const { root, paths } = this.#project;
    const parent = paths.slurm;
    const tag = JobFolder.newTag();
    const isArray = batch.length > 1;
    const { options, job } = first.request;
    const args = [
      `--chdir=${root}`,
      `--output=${outputPattern(parent, `${tag}-${isArray ? "%a" : "0"}.out`)}`,
      ...(isArray ? [`--array=0-${batch.length - 1}`] : []),
      ...sbatchArguments({ ...options, "job-name": `${options["job-name"]}.${tag}` }),
    ];
    const folders = batch.map(({ request }, index) => JobFolder.create(parent, request, { tag, index }));
    const id = await submitScript(args, batchScript(root, folders)).catch((error) => this.#idAfter(error, folders));
    const what = isArray ? `${plural(batch.length, "step")} of "${entryNameOf(job.step)}"` : `step "${job.step}"`;
    this.#task.emit({ type: "note", message: `Submitted ${what} as Slurm job ${isArray ? "array " : ""}${id}` });
    for (const [i, folder] of folders.entries())
      batch[i]?.submitted.resolve({ id: id && isArray ? `${id}_${i}` : id, folder });
  }

  /**
   * The id of a job that Slurm took although its answer was lost. For any other, this throws the error of sbatch, and
   * removes the job's folders, without which it could run nothing. Until that is known they stay, for a later build.
   */
  async #idAfter(error: unknown, folders: readonly JobFolder[]): Promise<string> {
    if (causeOf(error) === "no answer") {
      await this.#monitor.connect();
      const [id] = folders.flatMap((folder) => this.#monitor.idOf(folder) ?? []);
      if (id !== undefined || folders.some(({ hasStarted }) => hasStarted)) return id?.split("_")[0] ?? "";
      for (const { tag } of folders) this.#monitor.disown(tag);
    }
    for (const folder of folders) folder.remove();
    throw error;
  }
}

/** In a pattern, "%%" stands for "%". A backslash cannot be written at all, so there Slurm's own messages are lost. */
function outputPattern(folder: string, name: string): string {
  return folder.includes("\\") ? "/dev/null" : join(folder.replaceAll("%", "%%"), name);
}

/** The script names only edata, the project and the jobs' folders. All of the user's own text is in the requests. */
function batchScript(root: string, folders: readonly JobFolder[]): string {
  const names = folders.map(({ path }) => basename(path));
  const command = [...ownCommand(), "-C", root, "worker", "--slurm-job"].map(singleQuoted);
  return [
    "#!/bin/sh",
    `set -- ${names.join(" ")}`,
    ...(names.length > 1 ? ['shift "$SLURM_ARRAY_TASK_ID"'] : []),
    `${command.join(" ")} "$1"`,
    // The shell stays, to say so if edata is killed.
    "exit $?",
    "",
  ].join("\n");
}
