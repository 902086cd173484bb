import type { JobResult } from "../../steps/job.ts";
import type { DatasetRef } from "../../store/store.ts";
import type { ReadyStep } from "../decide.ts";
import type { Workspace } from "../workspace.ts";
import { type Execution, type Executor, observedPartOf, prepareJob } from "./executor.ts";
import { Allocator, type MachineLimits, needsOf } from "./resources.ts";
import { RunnerPool } from "./runner-pool.ts";
import type { Runners } from "./runners.ts";

/** Runs any step on this machine. It is the last executor of every build. */
export class LocalExecutor implements Executor {
  readonly #workspace: Workspace;
  readonly #allocator: Allocator;
  /** For each step that has a slot, the variables that tell it its share of the machine. */
  readonly #variables = new Map<string, Record<string, string>>();
  readonly #runners: RunnerPool;

  constructor(
    workspace: Workspace,
    limits: MachineLimits & { allocator?: Allocator | undefined; runners?: Runners | undefined },
  ) {
    this.#workspace = workspace;
    this.#allocator = limits.allocator ?? new Allocator(limits);
    this.#runners = new RunnerPool(workspace, limits.runners);
  }

  accepts(): boolean {
    return true;
  }

  async neededInputs({ inputs }: ReadyStep): Promise<DatasetRef[]> {
    return inputs;
  }

  async withSlot<T>({ step }: ReadyStep, work: () => Promise<T>): Promise<T> {
    const needs = needsOf(step.entry);
    this.#allocator.machine.requireGpus(step.name, needs);
    return this.#allocator.run(needs, (env) => {
      this.#variables.set(step.name, env);
      return work().finally(() => this.#variables.delete(step.name));
    });
  }

  async run(step: ReadyStep, execution: Execution): Promise<JobResult> {
    const env = this.#variables.get(step.step.name) ?? {};
    this.#runners.warmUp({ step: step.step.name, observed: observedPartOf(step) }, env);
    const job = await prepareJob(step, this.#workspace.project.algorithm);
    return this.#runners.run(job, execution.inputPaths, { ...execution, env });
  }

  close(): void {
    this.#runners.close();
  }
}
