import { existsSync } from "node:fs";
import { discard, temporaryPath } from "../../base/disk/atomic.ts";
import { isMissing } from "../../base/disk/system-errors.ts";
import type { Job, JobFiles, JobResult } from "../../steps/job.ts";
import { Runner, type StepTask } from "../../steps/runner/runner.ts";
import { refOf } from "../../store/store.ts";
import { Replan } from "../interruptions.ts";
import { logStem } from "../step-log.ts";
import type { Workspace } from "../workspace.ts";

export interface JobTask extends StepTask {
  /** Variables for the step, such as those that tell it its share of the machine. */
  env?: Record<string, string>;
}

/** Runs jobs in runner processes on this machine, and uses a process again where its last step left no trace. */
export class RunnerPool {
  readonly #workspace: Workspace;
  #idle: Runner[] = [];

  constructor(workspace: Workspace) {
    this.#workspace = workspace;
  }

  /** Has a process start up now, so that it is ready by the time that a job has been prepared. */
  warmUp(): void {
    const runner = this.#take();
    this.#idle.push(runner);
  }

  /** Runs a job on the inputs at these paths, and takes its outputs into the cache. */
  async run(job: Job, inputPaths: ReadonlyMap<string, string>, task: JobTask): Promise<JobResult> {
    const files = { ...this.#filesFor(job, inputPaths), env: task.env ?? {} };
    const runner = this.#take();
    try {
      const result = await runner.run(job, files, task);
      await this.#store(result, files);
      return result;
    } catch (error) {
      for (const path of files.outputs) discard(path);
      // A clean-up in another process may have deleted an input meanwhile.
      const lostInput = files.inputs.some((path) => !existsSync(path));
      throw lostInput && !(error instanceof Replan) ? new Replan(error) : error;
    } finally {
      if (runner.reusable) this.#idle.push(runner);
      else runner.close();
      if (existsSync(files.scratch)) discard(files.scratch);
    }
  }

  close(): void {
    for (const runner of this.#idle.splice(0)) runner.close();
  }

  #filesFor(job: Job, inputPaths: ReadonlyMap<string, string>): Omit<JobFiles, "env"> {
    const { project, store } = this.#workspace;
    return {
      root: project.root,
      inputs: job.inputs.map((metadata) => inputPaths.get(metadata.dataset_name) ?? ""),
      outputs: job.outputs.map(() => store.temporary()),
      scratch: temporaryPath(project.paths.scratch),
      logStem: logStem(project.paths, job.step),
    };
  }

  async #store(result: JobResult, files: JobFiles): Promise<void> {
    try {
      for (const [i, metadata] of result.outputs.entries()) {
        await this.#workspace.store.commit(files.outputs[i] ?? "", refOf(metadata));
      }
    } catch (error) {
      // Someone deleted the cache's folder while the step ran.
      throw isMissing(error) ? new Replan(error) : error;
    }
  }

  #take(): Runner {
    for (const runner of this.#idle) if (!runner.reusable) runner.close();
    this.#idle = this.#idle.filter(({ reusable }) => reusable);
    const { root, paths } = this.#workspace.project;
    return this.#idle.pop() ?? new Runner(root, paths.scratch);
  }
}
