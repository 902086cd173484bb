import { basename, join } from "node:path";
import { messageOf, throwIfInterrupted } from "../../../base/errors.ts";
import { ownCommand } from "../../../base/own-process.ts";
import type { Task } from "../../../base/task.ts";
import { plural } from "../../../base/words.ts";
import type { Project } from "../../../catalog/project.ts";
import { entryNameOf } from "../../../graph/step.ts";
import { Blocked } from "../../errors.ts";
import { submitScript } from "./commands.ts";
import { JobFolder, type SlurmRequest } from "./job-folder.ts";
import { sbatchArguments } from "./sbatch-options.ts";

/** The members of a family become ready one by one. They are submitted once no more have come for this long. */
const GATHER_MS = 200;
/** Slurm's default `MaxArraySize` allows this many. */
const LARGEST_ARRAY = 1000;
const ARRAY_REFUSED = /job array/i;

interface SubmittedJob {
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
  readonly #gathering = new Map<string, { members: Member[]; timer: Timer }>();
  /** One sbatch runs at a time. */
  #lastCall = Promise.resolve();
  #largestArray = LARGEST_ARRAY;

  constructor(project: Project, task: Task) {
    this.#project = project;
    this.#task = task;
  }

  submit(request: SlurmRequest, isUnwanted: () => boolean): Promise<SubmittedJob> {
    const entry = entryNameOf(request.job.step);
    const submitted = Promise.withResolvers<SubmittedJob>();
    const { members = [], timer } = this.#gathering.get(entry) ?? {};
    clearTimeout(timer);
    members.push({ request, isUnwanted, submitted });
    const send = (): void => {
      this.#gathering.delete(entry);
      this.#lastCall = this.#lastCall.then(() => this.#submitAll(members));
    };
    const isFamily = entry !== request.job.step;
    this.#gathering.set(entry, { members, timer: setTimeout(send, isFamily ? GATHER_MS : 0) });
    return submitted.promise;
  }

  async #submitAll(members: readonly Member[]): Promise<void> {
    for (let done = 0; done < members.length; ) {
      const batch = members.slice(done, done + this.#largestArray);
      try {
        await this.#submitBatch(batch);
      } catch (error) {
        // A site may allow only smaller arrays, or none.
        if (batch.length > 1 && ARRAY_REFUSED.test(messageOf(error))) {
          this.#largestArray = Math.ceil(batch.length / 2);
          continue;
        }
        for (const { submitted } of batch) submitted.reject(error);
      }
      done += batch.length;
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
    const folders: JobFolder[] = [];
    try {
      for (const [index, { request }] of batch.entries())
        folders.push(JobFolder.create(parent, request, { tag, index }));
      const id = await submitScript(args, batchScript(root, folders));
      const what = isArray ? `${plural(batch.length, "step")} of "${entryNameOf(job.step)}"` : `step "${job.step}"`;
      this.#task.emit({ type: "note", message: `Submitted ${what} as Slurm job ${isArray ? "array " : ""}${id}` });
      for (const [i, folder] of folders.entries())
        batch[i]?.submitted.resolve({ id: isArray ? `${id}_${i}` : id, folder });
    } catch (error) {
      for (const folder of folders) folder.remove();
      throw error;
    }
  }
}

/** In a pattern, "%%" stands for "%". A backslash cannot be written at all, so there Slurm's own messages are lost. */
function outputPattern(folder: string, name: string): string {
  return folder.includes("\\") ? "/dev/null" : join(folder.replaceAll("%", "%%"), name);
}

/** The script names only edata, the project and the jobs' folders. All of the user's own text is in the requests. */
function batchScript(root: string, folders: readonly JobFolder[]): string {
  const names = folders.map(({ path }) => basename(path));
  const command = [...ownCommand(), "-C", root, "worker", "--slurm-job"].map(shellWord);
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

function shellWord(text: string): string {
  return `'${text.replaceAll("'", "'\\''")}'`;
}
