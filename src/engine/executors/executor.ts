import type { JobResult } from "../../steps/job.ts";
import type { StepTask } from "../../steps/runner/runner.ts";
import type { DatasetRef } from "../../store/store.ts";
import type { InspectedStep } from "../inspect.ts";
import type { ReadyStep } from "../plan/ready-step.ts";
import type { Resources } from "./resources/needs.ts";

/** One run of a step, as an executor is asked for it. */
export interface Execution extends StepTask {
  /** The local paths of the inputs that `neededInputs` asked for, by name. */
  inputPaths: ReadonlyMap<string, string>;
  /** The step is to run even if someone has run it before. */
  exhaustive: boolean;
  /** Whether the build starts no more steps. A step that is still waiting its turn elsewhere is then withdrawn. */
  isStopping(): boolean;
}

/** Runs steps somewhere. A build has a list of executors, and gives each step to the first that accepts it. */
export interface Executor {
  accepts(step: ReadyStep): boolean;
  /** Whether the GPUs that a step needs can be had there. It is asked before any step runs, and may throw the reason. */
  hasGpusFor?(step: InspectedStep): Promise<boolean>;
  /** The inputs that have to be on this machine before the step starts. The build pulls or rebuilds them. */
  neededInputs(step: ReadyStep): Promise<DatasetRef[]>;
  /** Calls `work` once there is room for the step. */
  withSlot<T>(step: ReadyStep, work: () => Promise<T>): Promise<T>;
  /** When it resolves, the outputs are in the cache or the shared cache. It throws `Declined` to pass the step on. */
  run(step: ReadyStep, execution: Execution): Promise<JobResult>;
  close(): void | Promise<void>;
}

/** Throws unless the step's GPUs can be had from the executor, or else on this machine. */
export async function requireGpus(
  inspected: InspectedStep,
  { executor, resources }: { executor?: Executor | undefined; resources?: Resources | undefined },
): Promise<void> {
  if (await executor?.hasGpusFor?.(inspected)) return;
  const { Machine } = await import("./resources/machine.ts");
  new Machine(resources).requireGpus(inspected.step.entryName, { gpus: inspected.step.entry.resources?.gpus });
}
