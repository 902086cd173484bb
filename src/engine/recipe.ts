import { type Hash, hashOnce, type ValueAlgorithm } from "../base/hash.ts";
import type { Params } from "../graph/params.ts";
import type { TransformationRecipe } from "../steps/kind.ts";

/** All that decides a step's result. It is stored in pins, in this order of keys, and empty members are left out. */
export interface Recipe {
  inputs?: { name: string; id: Hash }[] | undefined;
  outputs: string[];
  transformations: TransformationRecipe[];
  params?: Params | undefined;
  seed: number | string;
  /** The hash of the entry's `metadata`. */
  metadata?: Hash | undefined;
  /** From `depends_on`. */
  files?: Record<string, Hash | null> | undefined;
  env?: Record<string, Hash | null> | undefined;
}

/** Keys are not sorted for this: their order within kwargs is something that a function can see. */
export function hashRecipe(recipe: unknown, algorithm: ValueAlgorithm): Hash {
  return hashOnce(algorithm, JSON.stringify(recipe));
}
