// On a cluster with a shared disk, each step is a Slurm job, and nothing else has to run. The request and the answer
// are files in the job's folder (`job-folder.ts`), `node.ts` runs the step on the node, and results go straight into
// the project's cache.
//
// A job may outlive the build that submitted it, so the next build takes it over or cancels it. A file that a node
// wrote may take a minute to appear here. The controller is shared with other people, so a family is one job array
// (`submitter.ts`), and one call of squeue serves all jobs (`monitor.ts`).

import { EasydataError, failure } from "../../../base/errors.ts";
import { Limiter } from "../../../base/task.ts";
import type { Step } from "../../../graph/step.ts";
import { differencesFromHere } from "../../../observe/conclude.ts";
import type { JobResult } from "../../../steps/job.ts";
import { type DatasetRef, refOf } from "../../../store/store.ts";
import type { ReadyStep } from "../../decide.ts";
import type { InspectedStep } from "../../inspect.ts";
import type { Workspace } from "../../workspace.ts";
import { type Execution, type Executor, prepareJob } from "../executor.ts";
import { QUEUE_VERSION } from "../queue/protocol.ts";
import { needsOf } from "../resources.ts";
import { hasEnded, requireSlurm, testSubmission } from "./commands.ts";
import { FollowedJob } from "./followed-job.ts";
import { firstMissingFile, JobFolder, SHARED_DISK_PATIENCE_MS, type SlurmRequest } from "./job-folder.ts";
import { Monitor } from "./monitor.ts";
import { sbatchArguments, sbatchOptionsOf } from "./sbatch-options.ts";
import { Submitter } from "./submitter.ts";

const DEFAULT_JOBS = 100;
/** How long the folder of a killed build's job is kept for a build that wants its result. */
const KEEP_LEFTOVERS_MS = 30 * 86_400_000;

/** Runs steps as Slurm jobs. The nodes use the project's own cache, and this process alone writes pins. */
export class SlurmExecutor implements Executor {
  readonly #workspace: Workspace;
  readonly #folder: string;
  readonly #slots: Limiter;
  readonly #monitor: Monitor;
  readonly #submitter: Submitter;

  private constructor(workspace: Workspace, jobs: number) {
    const { project, task } = workspace;
    this.#workspace = workspace;
    this.#folder = project.paths.slurm;
    this.#slots = new Limiter(jobs);
    this.#monitor = new Monitor(task);
    this.#submitter = new Submitter(project, task, this.#monitor);
  }

  /** Throws if Slurm is not there or an option is bad, so that the build fails before any step runs. */
  static async connect(
    workspace: Workspace,
    { steps, jobs = DEFAULT_JOBS }: { steps: readonly Step[]; jobs: number | undefined },
  ): Promise<SlurmExecutor> {
    const oneOfEachEntry = new Map(steps.map((step) => [step.entryName, step]));
    for (const step of oneOfEachEntry.values()) sbatchOptionsOf(workspace.project, step);
    requireSlurm();
    const executor = new SlurmExecutor(workspace, jobs);
    await executor.#monitor.connect();
    executor.#removeOldLeftovers();
    return executor;
  }

  /** A quick step is worth a job only if its entry asks for something. */
  accepts({ step, transformations }: InspectedStep): boolean {
    if (transformations.some(({ runs }) => runs === "here")) return false;
    const { resources, slurm } = step.entry;
    return resources !== undefined || slurm !== undefined || !transformations.every(({ runs }) => runs === "quick");
  }

  async hasGpusFor(inspected: InspectedStep): Promise<boolean> {
    if (!this.accepts(inspected)) return false;
    const args = sbatchArguments(sbatchOptionsOf(this.#workspace.project, inspected.step));
    await this.#namingStep(inspected.step, testSubmission(args));
    return true;
  }

  async neededInputs({ inputs }: ReadyStep): Promise<DatasetRef[]> {
    return inputs;
  }

  withSlot<T>(_step: ReadyStep, work: () => Promise<T>): Promise<T> {
    return this.#slots.run(work);
  }

  async run(ready: ReadyStep, execution: Execution): Promise<JobResult> {
    const { project } = this.#workspace;
    const { step } = ready;
    const request: SlurmRequest = {
      version: QUEUE_VERSION,
      job: await prepareJob(ready, project.algorithm),
      needs: needsOf(step.entry),
      inputPaths: [...execution.inputPaths],
      options: sbatchOptionsOf(project, step),
      mirrorOf: project.mirrorOf?.root,
    };
    // This build holds the step's lock, so whatever is there for the step was left by a build that has ended.
    for (const folder of JobFolder.ofStep(this.#folder, step.name)) {
      const adopted = await this.#adopt(folder, { ready, wanted: request }, execution);
      if (adopted) return adopted;
    }
    const submitted = await this.#namingStep(step, this.#submitter.submit(request, execution.isStopping));
    const result = await new FollowedJob({ step: step.name, ...submitted }, this.#monitor, execution).result();
    return this.#whenVisible(result, request);
  }

  close(): void {
    // Each step's run has seen its own job end, or has cancelled it.
  }

  /** The result of an earlier build's job, if that is or will be what `wanted` asks for. Any other job is cancelled. */
  async #adopt(
    folder: JobFolder,
    { ready, wanted }: { ready: ReadyStep; wanted: SlurmRequest },
    execution: Execution,
  ): Promise<JobResult | undefined> {
    const { step, recipeHash } = wanted.job;
    const earlier = folder.readRequest();
    const followed = new FollowedJob({ step, id: "", folder }, this.#monitor, execution);
    const { id, state } = await followed.firstState();
    const answer = folder.readAnswer();
    const isDone = answer !== undefined && "result" in answer;
    const isSameRun =
      !execution.exhaustive && earlier?.version === wanted.version && earlier.job.recipeHash === recipeHash;
    const isUnderWay = !hasEnded(state) && Bun.deepEquals(earlier?.options, wanted.options);

    if (!isSameRun || !(isDone || isUnderWay)) {
      if (!hasEnded(state)) {
        execution.emit({ type: "note", message: `Cancelling Slurm job ${id}, an outdated run of step "${step}"` });
        await followed.cancelAndWait();
      }
      folder.remove();
      return undefined;
    }
    const message = isDone
      ? `Using the result that an earlier build's Slurm job left for step "${step}"`
      : `Taking over Slurm job ${id}, which an earlier build submitted for step "${step}"`;
    execution.emit({ type: "note", message });
    const result = await followed.result();
    // No pin has protected the outputs of a job that has ended, so a clean-up may have taken them.
    const isLost = hasEnded(state) && (await this.#firstMissing(result, 0)) !== undefined;
    if (isLost || (await differencesFromHere(this.#workspace, ready, result.use)).length > 0) return undefined;
    return this.#whenVisible(result, wanted);
  }

  async #whenVisible(result: JobResult, { job }: SlurmRequest): Promise<JobResult> {
    const missing = await this.#firstMissing(result, SHARED_DISK_PATIENCE_MS);
    if (missing === undefined) return result;
    throw failure("QUEUE_FAILED", `Step "${job.step}" ran on a node, but ${missing} has not appeared here`, {
      hint: "Keep the project and its cache on a disk that the nodes share.",
    });
  }

  #firstMissing({ outputs }: JobResult, patienceMs: number): Promise<string | undefined> {
    const { store } = this.#workspace;
    const stored = outputs.map(refOf).map((ref) => ({ ref, path: store.cacheFile(ref.id) }));
    return firstMissingFile(this.#workspace, stored, patienceMs);
  }

  /** The members of an array share one error, so it names their entry. */
  async #namingStep<T>(step: Step, submission: Promise<T>): Promise<T> {
    try {
      return await submission;
    } catch (error) {
      if (!(error instanceof EasydataError) || error.code !== "QUEUE_FAILED") throw error;
      const location = this.#workspace.graph.locate(step, [step.entry.slurm ? "slurm" : "resources"]);
      throw failure(error.code, `Cannot submit step "${step.entryName}": ${error.message}`, {
        location,
        hint: error.hint,
      });
    }
  }

  #removeOldLeftovers(): void {
    for (const folder of JobFolder.allIn(this.#folder)) {
      const isOld = folder.requestedAt > 0 && Date.now() - folder.requestedAt > KEEP_LEFTOVERS_MS;
      if (isOld && this.#monitor.idOf(folder) === undefined) folder.remove();
    }
  }
}
