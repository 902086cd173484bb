// An executor runs a step somewhere: here, on a worker or as a Slurm job. Each gets the same `Job`, which is plain
// JSON, and leaves the outputs in a cache. None writes a pin, so a result counts only once the build that asked for it
// has checked it.

import type { ValueAlgorithm } from "../../base/hash.ts";
import type { Action, Job, JobResult } from "../../steps/job.ts";
import type { StepTask } from "../../steps/runner/runner.ts";
import { resultKindOf } from "../../store/listing.ts";
import type { DatasetRef } from "../../store/store.ts";
import type { ReadyStep } from "../decide.ts";
import type { InspectedStep } from "../inspect.ts";
import type { Resources } from "./resources.ts";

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
  const { Machine } = await import("./resources.ts");
  new Machine(resources).requireGpus(inspected.step.entryName, { gpus: inspected.step.entry.resources?.gpus });
}

export function observedPartOf({ observed, step }: InspectedStep): Job["observed"] {
  return observed && { watch: step.entry.watch !== false, ignore: observed.ignore, code: observed.code };
}

/** Downloads, unpacks and compiles what a step needs, and packs it for whatever runs it. */
export async function prepareJob(ready: ReadyStep, algorithm: ValueAlgorithm): Promise<Job> {
  const { step, provenance, inputs, transformations } = ready;
  if (ready.dependedFiles?.refusal) throw ready.dependedFiles.refusal;
  const actions: Action[] = [];
  for (const [i, { name, kwargs }] of step.transformations.entries()) {
    const inspected = transformations[i];
    actions.push({ name, kwargs: inspected?.kwargs ?? kwargs, payload: await inspected?.prepare() });
  }
  const sourceKinds = transformations.map(({ source }) => resultKindOf(source?.metadata ?? {}));
  return {
    step: step.name,
    // Whatever runs the job compares its own secrets with these.
    recipe: {
      ...provenance.recipe,
      transformations: transformations.map(({ recipe }) => recipe),
      files: ready.dependedFiles?.hashes,
      env: ready.dependedEnv,
      keys: ready.dependedKeys?.values,
    },
    recipeHash: provenance.recipeHash,
    algorithm,
    seed: step.seed,
    params: step.params,
    inputs: inputs.map(({ metadata }) => metadata),
    givenKinds: [...inputs.map(({ kind }) => kind), ...sourceKinds].filter(({ type }) => type !== "value"),
    outputs: step.outputs,
    metadata: step.metadata,
    outputPaths: step.files,
    fileLists: step.fileLists,
    temporary: step.temporary,
    inputPaths: ready.inputPaths,
    actions,
    dependsOn: step.dependsOn,
    variables: ready.dependedKeys?.variables ?? {},
    observed: observedPartOf(ready),
    timeout: step.entry.timeout,
  };
}
