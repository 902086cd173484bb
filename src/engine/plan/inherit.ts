import { type Hash, hashOnce } from "../../base/hash.ts";
import { canonicalJson, getOwn } from "../../base/json.ts";
import { metadataFrom } from "../../dataset/lineage.ts";
import { type Metadata, type SealedMetadata, seal } from "../../dataset/metadata.ts";
import { sourceKeyOf } from "../../steps/kind.ts";
import type { Recipe } from "../../steps/recipe.ts";
import { sameReads } from "../../store/reads.ts";
import type { RecipeRecord } from "../../store/records.ts";
import type { Provenance } from "../pins.ts";
import type { ReadyStep } from "./ready-step.ts";

/** The hash of what a step sees of its inputs without looking at their metadata. */
export function hashInputData(inputs: readonly SealedMetadata[]): Hash {
  const seen = inputs.map(({ dataset_name, hashes, fileset }) => ({ dataset_name, hashes, fileset }));
  return hashOnce("sha256", canonicalJson(seen));
}

/** Whether nothing has changed since a step was pinned, except perhaps the metadata of its inputs, sources and outputs. */
export function mayDifferOnlyInMetadata(pinned: Provenance, { provenance, transformations }: ReadyStep): boolean {
  const withoutMetadata = (recipe: Recipe): string =>
    JSON.stringify({
      ...recipe,
      metadata: undefined,
      inputs: recipe.inputs?.map(({ name }) => name),
      transformations: recipe.transformations.map((each, i) =>
        transformations[i]?.givenMetadata ? { ...each, source: { ...each.source, metadata: undefined } } : each,
      ),
    });
  const [before, today] = [pinned.recipe, provenance.recipe].map((recipe) => JSON.parse(withoutMetadata(recipe)));
  const sameAlgorithm = pinned.recipeHash.length === provenance.recipeHash.length;
  return sameAlgorithm && sameReads(pinned.read, provenance.read) && hasSameMembers(before, today);
}

/** The order of a recipe's own keys means nothing, but that of the keys in its kwargs does. */
function hasSameMembers(a: Record<string, unknown>, b: Record<string, unknown>): boolean {
  return Object.keys({ ...a, ...b }).every((key) => JSON.stringify(a[key]) === JSON.stringify(b[key]));
}

/** The record of today's recipe, worked out from that of a run which did not look at the metadata that has changed. */
export function withInheritedMetadata(earlier: RecipeRecord, ready: ReadyStep): RecipeRecord | undefined {
  const { step, inputs, transformations, provenance } = ready;
  const { inherits } = earlier;
  if (inherits?.inputs !== hashInputData(inputs.map(({ metadata }) => metadata))) return undefined;
  const sources = new Map<string, Metadata>(inputs.map(({ metadata }) => [metadata.dataset_name, metadata]));
  for (const [i, { givenMetadata }] of transformations.entries()) {
    if (givenMetadata) sources.set(sourceKeyOf(i), givenMetadata);
  }
  const outputs: SealedMetadata[] = [];
  for (const [i, { dataset_name: name, hashes }] of earlier.outputs.entries()) {
    const lineage = inherits.outputs[i];
    if (!lineage) return undefined;
    outputs.push(seal({ ...metadataFrom(lineage, sources), ...getOwn(step.metadata, name) }, name, hashes));
  }
  return { ...earlier, recipe: provenance.recipeHash, outputs };
}
