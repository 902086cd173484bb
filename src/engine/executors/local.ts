import { existsSync } from "node:fs";
import { discard, temporaryPath } from "../../base/disk/atomic.ts";
import { isMissing } from "../../base/disk/system-errors.ts";
import { allSettledOrThrow, Limiter } from "../../base/limiter.ts";
import type { JobResult, StepWork } from "../../steps/job.ts";
import { Runner, type StepTask } from "../../steps/runner/runner.ts";
import { refOf } from "../../store/store.ts";
import { Replan } from "../interruptions.ts";
import { logStem } from "../step-log.ts";
import type { Workspace } from "../workspace.ts";
import type { Executor, Order, Staged } from "./executor.ts";

/** Runs steps in runner processes on this machine, and uses a process again where its last step left no trace. */
export class LocalExecutor implements Executor {
  readonly #workspace: Workspace;
  readonly #slots: Limiter;
  #idle: Runner[] = [];

  constructor(workspace: Workspace, jobs: number) {
    this.#workspace = workspace;
    this.#slots = new Limiter(jobs);
  }

  async stage(order: Order): Promise<Staged> {
    const paths = await allSettledOrThrow(order.inputs.map(order.materialise));
    const inputFiles = order.inputs.map(({ metadata }, i): [string, string] => [metadata.dataset_name, paths[i] ?? ""]);
    return { slots: this.#slots, run: (task) => this.run(order.work, inputFiles, task) };
  }

  async run(
    getWork: () => Promise<StepWork>,
    inputFiles: [name: string, path: string][],
    task: StepTask,
  ): Promise<JobResult> {
    const { project, store } = this.#workspace;
    // The process starts up while the work is being prepared.
    const runner = this.#take();
    const scratch = temporaryPath(project.paths.scratch);
    let outputFiles: string[] = [];
    try {
      const work = await getWork();
      outputFiles = work.outputs.map(() => store.temporary());
      const job = {
        ...work,
        root: project.root,
        inputFiles,
        outputFiles,
        scratch,
        logStem: logStem(project.paths, work.step),
      };
      const result = await runner.run(job, task).catch((error: unknown) => {
        throw inputFiles.every(([, path]) => existsSync(path)) ? error : new Replan(error);
      });
      for (const [i, metadata] of result.outputs.entries()) {
        const file = outputFiles[i] ?? "";
        await store.commit(file, refOf(metadata)).catch((error: unknown) => {
          throw isMissing(error) ? new Replan(error) : error;
        });
      }
      outputFiles = [];
      return result;
    } finally {
      if (runner.reusable) this.#idle.push(runner);
      else runner.close();
      for (const path of outputFiles) discard(path);
      if (existsSync(scratch)) discard(scratch);
    }
  }

  async close(): Promise<void> {
    for (const runner of this.#idle.splice(0)) runner.close();
  }

  #take(): Runner {
    for (const dead of this.#idle.filter(({ reusable }) => !reusable)) dead.close();
    this.#idle = this.#idle.filter(({ reusable }) => reusable);
    const { root, paths } = this.#workspace.project;
    return this.#idle.pop() ?? new Runner(root, paths.scratch);
  }
}
