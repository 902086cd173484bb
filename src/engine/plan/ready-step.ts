import { type Hash, hashOnce, type ValueAlgorithm } from "../../base/hash.ts";
import { canonicalJson, sortKeys } from "../../base/json.ts";
import { hashRecipe, type Recipe, unlessEmpty } from "../../steps/recipe.ts";
import type { DatasetRef } from "../../store/store.ts";
import type { InspectedStep } from "../inspect.ts";
import type { Provenance } from "../pins.ts";

/** An inspected step whose inputs are known, and with them its whole recipe. */
export interface ReadyStep extends InspectedStep {
  inputs: DatasetRef[];
  provenance: Provenance;
  /** Neither its inputs nor its outputs may leave this machine. */
  private: boolean;
}

/** Today's recipe of a step, given the ids of its inputs. */
export function provenanceOf(
  { step, transformations, dependedFiles, dependedEnv, dependedKeys, read }: InspectedStep,
  inputIds: readonly Hash[],
  algorithm: ValueAlgorithm,
): Provenance {
  const recipe: Recipe = {
    inputs: unlessEmpty(inputIds.map((id, i) => ({ name: step.inputs[i] ?? "", id }))),
    outputs: step.outputs,
    paths: unlessEmpty(sortKeys(step.files)),
    transformations: transformations.map((transformation) => transformation.recipe),
    params: unlessEmpty(step.params),
    seed: step.seed,
    metadata: unlessEmpty(step.metadata) && hashOnce(algorithm, canonicalJson(step.metadata)),
    files: dependedFiles?.hashes,
    env: dependedEnv,
    keys: dependedKeys?.values,
  };
  return { step: step.name, recipe, recipeHash: hashRecipe(recipe, algorithm), read };
}
