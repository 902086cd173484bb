import { existsSync } from "node:fs";
import { basename, join, resolve } from "node:path";
import { discard, temporaryPath } from "../../base/disk/atomic.ts";
import { isMissing } from "../../base/disk/system-errors.ts";
import { unlessEmpty } from "../../base/json.ts";
import type { Project } from "../../catalog/project.ts";
import { findInterpreter } from "../../code/python/interpreter.ts";
import type { Use } from "../../observe/filter.ts";
import { Journal } from "../../observe/journal.ts";
import { LocalRecords } from "../../observe/local-record.ts";
import type { Watching } from "../../observe/system/protocol.ts";
import {
  allPathsOf,
  type Checkpoint,
  type Job,
  type JobFiles,
  type JobResult,
  outputFilesOf,
  type RunnerResult,
} from "../../steps/job.ts";
import { Runner, type StepTask, watchingFor, withBestWatching } from "../../steps/runner/runner.ts";
import { refOf } from "../../store/store.ts";
import { Replan } from "../errors.ts";
import { logStem } from "../logs.ts";
import { guardedIn } from "../outputs/check-paths.ts";
import type { Workspace } from "../workspace.ts";

export interface JobTask extends StepTask {
  /** Variables for the step, such as those that tell it its share of the machine. */
  env?: Record<string, string>;
}

/** Runs jobs in runner processes on this machine, and uses a process again where its last step left no trace. */
export class RunnerPool {
  readonly #workspace: Workspace;
  readonly #idle: IdleRunners;

  constructor(workspace: Workspace, idle = new IdleRunners(workspace.project)) {
    this.#idle = idle;
    this.#workspace = workspace;
  }

  /** Has a process start up now, so that it is ready by the time that a job has been prepared. */
  warmUp(job: Pick<Job, "step" | "observed">, env: Record<string, string>): void {
    const { way } = watchingFor(job, this.#workspace.project.paths.index);
    this.#idle.giveBack(this.#idle.take(env, job.observed && way));
  }

  /** Runs a job on the inputs at these paths, and takes its outputs into the cache. */
  run(job: Job, inputPaths: ReadonlyMap<string, string>, task: JobTask): Promise<JobResult> {
    return withBestWatching(job, { index: this.#workspace.project.paths.index, task }, ({ way, why }) => {
      const files = { ...this.#filesFor(job, inputPaths), env: task.env ?? {}, unwatched: why };
      return this.#withCheckpoint({ job, files }, task, () =>
        this.#runOn(this.#idle.take(files.env, job.observed && way), { job, files }, task),
      );
    });
  }

  close(): void {
    this.#idle.close();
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
    if (isThere()) for (const path of [checkpoint.notes, checkpoint.folder]) discard(path);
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
      this.#idle.giveBack(runner);
      if (existsSync(files.scratch)) discard(files.scratch);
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

/** The runner processes that wait for a step. One comes back only if its last step left no trace. */
export class IdleRunners {
  readonly #project: Project;
  #idle: Runner[] = [];

  constructor(project: Project) {
    this.#project = project;
  }

  /**
   * One that waits, or else a new one. It has to have been started with the step's variables, because native code and
   * `Bun.spawn` do not see later changes to `process.env`. A step that is not observed can run in any way of watching.
   */
  take(env: Record<string, string>, watching: Watching | undefined): Runner {
    for (const runner of this.#idle) if (!runner.reusable) runner.close();
    this.#idle = this.#idle.filter(({ reusable }) => reusable);
    const index = this.#idle.findLastIndex(
      ({ setUp }) => Bun.deepEquals(setUp.env, env) && setUp.watching === (watching ?? setUp.watching),
    );
    const [fitting] = index < 0 ? [] : this.#idle.splice(index, 1);
    if (fitting) return fitting;
    // The new one takes the place of another, so that there are never more than have run at once.
    this.#idle.shift()?.close();
    const { root, paths } = this.#project;
    return new Runner(root, paths.scratch, {
      env,
      watching: watching ?? "none",
      guarded: watching && guardedIn(this.#project),
    });
  }

  giveBack(runner: Runner): void {
    if (runner.reusable) this.#idle.push(runner);
    else runner.close();
  }

  close(): void {
    for (const runner of this.#idle.splice(0)) runner.close();
  }
}
