import { existsSync } from "node:fs";
import { basename, join, resolve } from "node:path";
import { discard, discardInBackground, temporaryPath } from "../../base/disk/atomic.ts";
import { isMissing } from "../../base/disk/system-errors.ts";
import { unlessEmpty } from "../../base/json.ts";
import { findInterpreter } from "../../code/python/interpreter.ts";
import type { Use } from "../../observe/filter.ts";
import { Journal } from "../../observe/journal.ts";
import { LocalRecords } from "../../observe/local-record.ts";
import type { Guarded, Watching } from "../../observe/system/protocol.ts";
import {
  allPathsOf,
  type Checkpoint,
  type Job,
  type JobFiles,
  type JobResult,
  outputFilesOf,
  type RunnerResult,
} from "../../steps/job.ts";
import { PYTHON_FUNCTION } from "../../steps/kinds/list.ts";
import { type Runner, type StepTask, watchingFor, withBestWatching } from "../../steps/runner/runner.ts";
import { refOf } from "../../store/store.ts";
import { Replan } from "../errors.ts";
import { logStem } from "../logs.ts";
import { guardedIn } from "../outputs/check-paths.ts";
import type { Workspace } from "../workspace.ts";
import { Runners, type Wanted } from "./runners.ts";

export interface JobTask extends StepTask {
  /** Variables for the step, such as those that tell it its share of the machine. */
  env?: Record<string, string>;
}

/** Runs jobs in runner processes on this machine, and uses a process again where its last step left no trace. */
export class RunnerPool {
  readonly #workspace: Workspace;
  readonly #runners: Runners;
  readonly #ownsRunners: boolean;
  readonly #since = Date.now();
  #guarded: Guarded | undefined;

  /** Runners that are given outlast the pool. */
  constructor(workspace: Workspace, runners?: Runners) {
    this.#runners = runners ?? new Runners();
    this.#ownsRunners = !runners;
    this.#workspace = workspace;
  }

  /** Has a process start up now, so that it is ready by the time that a job has been prepared. */
  warmUp(job: Pick<Job, "step" | "observed">, env: Record<string, string>): void {
    const { way } = watchingFor(job, this.#workspace.project.paths.index);
    this.#runners.giveBack(this.#runners.take(this.#workspace.project, this.#wanted(env, job.observed && way)));
  }

  /** Runs a job on the inputs at these paths, and takes its outputs into the cache. */
  run(job: Job, inputPaths: ReadonlyMap<string, string>, task: JobTask): Promise<JobResult> {
    return withBestWatching(job, { index: this.#workspace.project.paths.index, task }, ({ way, why }) => {
      const files = { ...this.#filesFor(job, inputPaths), env: task.env ?? {}, unwatched: why, since: this.#since };
      return this.#withCheckpoint({ job, files }, task, async () => {
        const [project, wanted] = [this.#workspace.project, this.#wanted(files.env, job.observed && way)];
        const ranPython = job.actions.some(({ name }) => PYTHON_FUNCTION.test(name));
        const runner = ranPython
          ? await this.#runners.takeForPython(project, wanted)
          : this.#runners.take(project, wanted);
        return this.#runOn(runner, { job, files }, task).finally(() => this.#runners.giveBack(runner, { ranPython }));
      });
    });
  }

  close(): void {
    if (this.#ownsRunners) this.#runners.close();
  }

  #wanted(env: Record<string, string>, watching: Watching | undefined): Wanted {
    if (!watching) return { env };
    this.#guarded ??= guardedIn(this.#workspace.project);
    return { env, watching, guarded: this.#guarded };
  }

  async #withCheckpoint(
    { job, files }: { job: Job; files: JobFiles },
    task: JobTask,
    run: () => Promise<JobResult>,
  ): Promise<JobResult> {
    const { checkpoint } = files;
    if (!checkpoint) return run();
    const workspace = this.#workspace;
    const isThere = (): boolean => [checkpoint.notes, checkpoint.folder].some((path) => existsSync(path));
    const about = {
      job,
      files,
      checkpoint,
      useOf: (journal: Journal, startedAt: number) => useOf(workspace, journal, { job, files, startedAt }),
    };
    const earlier = isThere() ? await (await import("./checkpoint.ts")).resume(workspace, about, task) : undefined;
    const result = await run().catch(async (error: unknown) => {
      // What cannot be done now is done before the next run.
      if (isThere()) await (await import("./checkpoint.ts")).settle(workspace, about).catch(() => undefined);
      throw error;
    });
    if (isThere()) for (const path of [checkpoint.notes, checkpoint.folder]) discardInBackground(path);
    if (!earlier || !result.use) return result;
    return { ...result, use: (await import("./checkpoint.ts")).withEarlier(result.use, earlier) };
  }

  async #runOn(runner: Runner, { job, files }: { job: Job; files: JobFiles }, task: JobTask): Promise<JobResult> {
    let startedAt = 0;
    const runAndStore = async (): Promise<RunnerResult> => {
      startedAt = Date.now();
      const result = await runner.run(job, files, task);
      await this.#store(result, files);
      return result;
    };
    try {
      const { journal, signatures: _, ...result } = await this.#withFilesInPlace({ job, files }, runAndStore);
      return {
        ...result,
        use: journal && (await useOf(this.#workspace, new Journal(journal), { job, files, startedAt })),
      };
    } catch (error) {
      for (const path of files.outputs) discard(path);
      // A clean-up in another process may have deleted an input meanwhile.
      const lostInput = files.inputs.some((path) => !existsSync(path));
      throw lostInput && !(error instanceof Replan) ? new Replan(error) : error;
    } finally {
      if (existsSync(files.scratch)) discardInBackground(files.scratch);
    }
  }

  async #withFilesInPlace(at: { job: Job; files: JobFiles }, run: () => Promise<RunnerResult>): Promise<RunnerResult> {
    const { inputPaths, outputPaths, inputs } = at.job;
    const hasFileset = inputs.some((metadata) => refOf(metadata).kind.type === "source");
    if (!unlessEmpty(inputPaths) && !unlessEmpty(outputPaths) && !hasFileset) return run();
    const { withFilesInPlace } = await import("../outputs/around-job.ts");
    return withFilesInPlace(this.#workspace, at, run);
  }

  #filesFor(job: Job, inputPaths: ReadonlyMap<string, string>): Omit<JobFiles, "env"> {
    const { project, store } = this.#workspace;
    return {
      root: project.root,
      inputs: job.inputs.map((metadata) => inputPaths.get(metadata.dataset_name) ?? ""),
      outputs: job.outputs.map(() => store.temporary()),
      cache: project.paths.cache,
      index: project.paths.index,
      scratch: temporaryPath(project.paths.scratch),
      logStem: logStem(project.paths, job.step),
      checkpoint: job.observed && this.#checkpointOf(job),
    };
  }

  #checkpointOf({ step, recipeHash, actions }: Job): Checkpoint {
    const { project } = this.#workspace;
    const name = basename(logStem(project.paths, step));
    const callsPython = actions.some((action) => action.name.includes(":"));
    return {
      folder: join(project.paths.checkpoints, name),
      notes: join(project.paths.checkpoints, `.${name}.notes`),
      stamp: `${recipeHash} ${callsPython ? findInterpreter(project.mirrorOf ?? project).program : ""}`,
      key: this.#workspace.cache(LocalRecords).key,
    };
  }

  async #store(result: RunnerResult, files: JobFiles): Promise<void> {
    try {
      for (const [i, metadata] of result.outputs.entries()) {
        await this.#workspace.store.commit(files.outputs[i] ?? "", refOf(metadata));
      }
    } catch (error) {
      // Someone deleted the cache's folder while the step ran.
      throw isMissing(error) ? new Replan(error) : error;
    }
  }
}

/** What a run used, of all that it was seen to do. */
export async function useOf(
  workspace: Workspace,
  journal: Journal,
  { job, files, startedAt }: { job: Job; files: JobFiles; startedAt: number },
): Promise<Use> {
  const { filterJournal } = await import("../../observe/filter.ts");
  const { openResult } = await import("../results.ts");
  const declared = [
    ...outputFilesOf(job).map(({ path }) => path),
    ...Object.values(job.inputPaths).flatMap(allPathsOf),
  ];
  // All that is in a folder under `depends_on` is in the recipe.
  const ownPaths = [...declared, ...job.dependsOn.files].map((path) => resolve(files.root, path));
  // The files of a datasource's fileset are part of that input, wherever they lie.
  for (const [i, ref] of job.inputs.map(refOf).entries()) {
    if (ref.kind.type !== "source") continue;
    const { blobs } = await openResult(workspace, ref, files.inputs[i] ?? "");
    for (const { path } of blobs) ownPaths.push(path);
  }
  return filterJournal(workspace, journal, {
    step: job.step,
    recipeHash: job.recipeHash,
    startedAt,
    ignore: job.observed?.ignore ?? {},
    declared: new Set(Object.keys({ ...job.recipe.files, ...job.recipe.keys })),
    ownPaths,
    givenVariables: [...job.dependsOn.env, ...Object.keys(files.env)],
  });
}
