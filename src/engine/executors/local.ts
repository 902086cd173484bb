import { Limiter } from "../../base/limiter.ts";
import type { JobResult } from "../../steps/job.ts";
import type { DatasetRef } from "../../store/store.ts";
import type { ReadyStep } from "../plan/ready-step.ts";
import type { Workspace } from "../workspace.ts";
import type { Execution, Executor } from "./executor.ts";
import { prepareJob } from "./prepare-job.ts";
import { RunnerPool } from "./runner-pool.ts";

/** Runs any step on this machine. It is the last executor of every build. */
export class LocalExecutor implements Executor {
  readonly #workspace: Workspace;
  readonly #slots: Limiter;
  readonly #runners: RunnerPool;

  constructor(workspace: Workspace, jobs: number) {
    this.#workspace = workspace;
    this.#slots = new Limiter(jobs);
    this.#runners = new RunnerPool(workspace);
  }

  accepts(): boolean {
    return true;
  }

  async neededInputs({ inputs }: ReadyStep): Promise<DatasetRef[]> {
    return inputs;
  }

  withSlot<T>(_step: ReadyStep, work: () => Promise<T>): Promise<T> {
    return this.#slots.run(work);
  }

  async run(step: ReadyStep, execution: Execution): Promise<JobResult> {
    this.#runners.warmUp();
    const job = await prepareJob(step, this.#workspace.project.algorithm);
    return this.#runners.run(job, execution.inputPaths, execution);
  }

  close(): void {
    this.#runners.close();
  }
}
