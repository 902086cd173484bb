import type { ValueAlgorithm } from "../../base/hash.ts";
import type { Job } from "../../steps/job.ts";
import type { Action } from "../../steps/kind.ts";
import { resultKindOf } from "../../store/listing.ts";
import type { ReadyStep } from "../plan/ready-step.ts";

/** Downloads, unpacks and compiles what a step needs, and packs it for whatever runs it. */
export async function prepareJob(ready: ReadyStep, algorithm: ValueAlgorithm): Promise<Job> {
  const { step, provenance, inputs, transformations } = ready;
  if (ready.dependedFiles?.refusal) throw ready.dependedFiles.refusal;
  const actions: Action[] = [];
  for (const [i, { name, kwargs }] of step.transformations.entries()) {
    const inspected = transformations[i];
    actions.push({ name, kwargs: inspected?.kwargs ?? kwargs, payload: await inspected?.prepare() });
  }
  const sourceKinds = transformations.map(({ givenMetadata = {} }) => resultKindOf(givenMetadata));
  return {
    step: step.name,
    recipe: provenance.recipe,
    recipeHash: provenance.recipeHash,
    algorithm,
    seed: step.seed,
    params: step.params,
    inputs: inputs.map(({ metadata }) => metadata),
    givenKinds: [...inputs.map(({ kind }) => kind), ...sourceKinds].filter(({ type }) => type !== "value"),
    outputs: step.outputs,
    metadata: step.metadata,
    outputPaths: step.files,
    inputPaths: ready.inputPaths,
    actions,
    dependsOn: step.dependsOn,
    variables: ready.dependedKeys?.variables ?? {},
    timeout: step.entry.timeout,
  };
}
