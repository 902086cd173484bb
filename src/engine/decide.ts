// Whether one step is kept, restored or run, and why. The reason is recorded in the branch that decides, and `status`,
// `--dry-run`, `build` and `--json` all word those reasons. Nothing here does I/O: what it needs to know of stored
// results, it asks through `Lookups`.

import type { EasydataError } from "../base/errors.ts";
import { type Hash, hashOnce, type ValueAlgorithm } from "../base/hash.ts";
import { canonicalJson, getOwn, sortKeys, unlessEmpty } from "../base/json.ts";
import type { Project } from "../catalog/project.ts";
import { metadataFrom } from "../dataset/lineage.ts";
import { type Metadata, type SealedMetadata, seal } from "../dataset/metadata.ts";
import { sourceKeyOf } from "../steps/kind.ts";
import { hashRecipe, type Recipe } from "../steps/recipe.ts";
import { sameReads } from "../store/reads.ts";
import type { RecipeRecord } from "../store/records.ts";
import { type DatasetRef, refOf } from "../store/store.ts";
import { mismatch, notPinned, pinEdited } from "./errors.ts";
import type { InspectedStep } from "./inspect.ts";
import { type Pin, type Provenance, provenanceIn, type SoundPin } from "./pins.ts";
import { compareProvenance, type Reason } from "./reasons.ts";

/** An inspected step whose inputs are known, and with them its whole recipe. */
export interface ReadyStep extends InspectedStep {
  inputs: DatasetRef[];
  provenance: Provenance;
  /** Neither its inputs nor its outputs may leave this machine. */
  private: boolean;
}

/** Today's recipe of a step, given the ids of its inputs. */
export function provenanceOf(
  { step, transformations, dependedFiles, dependedEnv, dependedKeys, secrets, read, localChanges }: InspectedStep,
  inputIds: readonly Hash[],
  algorithm: ValueAlgorithm,
): Provenance {
  const recipe: Recipe = {
    inputs: unlessEmpty(inputIds.map((id, i) => ({ name: step.inputs[i] ?? "", id }))),
    outputs: step.outputs,
    paths: unlessEmpty(sortKeys({ ...step.files, ...step.fileLists })),
    transformations: transformations.map(({ recipe }, i) =>
      secrets?.code[i] ? { ...recipe, code: secrets.code[i] } : recipe,
    ),
    params: unlessEmpty(step.params),
    seed: step.seed,
    metadata: unlessEmpty(step.metadata) && hashOnce(algorithm, canonicalJson(step.metadata)),
    files: dependedFiles?.hashes,
    env: dependedEnv,
    keys: dependedKeys?.values,
    ...secrets?.shown,
  };
  return { step: step.name, recipe, recipeHash: hashRecipe(recipe, algorithm), read, localChanges };
}

/** What the planner may ask about stored results. */
export interface Lookups {
  /** For the places in error messages. */
  project: Project;
  /** An earlier result of the step's recipe, if what it read still holds and all of its outputs can still be had. */
  findRecord(step: ReadyStep): Promise<RecipeRecord | undefined>;
  /** The record of the result that the step's pins name, if it says what they inherit and they can still be had. */
  findPinnedRecord(step: ReadyStep): Promise<RecipeRecord | undefined>;
}

export interface Demands {
  /** The step is to run even if its result is at hand. */
  exhaustive?: boolean | undefined;
  /** With `exhaustive`: a result that is not the pinned one is no fault, and moves the pin. */
  mayDiffer?: boolean | undefined;
  /** No pin may move. */
  frozen?: boolean | undefined;
  /** An output that is needed, and that is neither on this machine nor in the shared cache. */
  missing?: string | undefined;
  /** The steps that have to run before its inputs are known. Until then, its recipe has the pinned ids for those. */
  waitsFor?: readonly string[];
}

/** What to do about a step. `status` and `--dry-run` print it, and `build` carries it out. */
export type Decision = { reasons: Reason[] } & (
  | { action: "keep"; outputs: DatasetRef[] }
  /** With `dataFrom`, the outputs are those earlier results under new metadata. */
  | { action: "restore"; outputs: DatasetRef[]; record: RecipeRecord; dataFrom?: DatasetRef[] | undefined }
  /** With `outputs`, the step is as pinned, and has to give those again. */
  | { action: "run"; outputs: DatasetRef[] | undefined }
  /** It runs only if a step that it waits for gives a new result. */
  | { action: "wait" }
  | { action: "fail"; error: EasydataError }
);

/** Refuses a step whose pins rule out any build. This needs no inputs, so a build asks before it runs anything. */
export function checkPins(
  { step, pins }: Pick<InspectedStep, "step" | "pins">,
  { frozen }: Demands,
  project: Project,
): (Decision & { action: "fail" }) | undefined {
  for (const [i, dataset] of step.outputs.entries()) {
    const pin = pins[i];
    if (pin?.edited) {
      return { action: "fail", reasons: [{ type: "pin-edited", dataset }], error: pinEdited(project, dataset) };
    }
    if (frozen && !pin) {
      return { action: "fail", reasons: [{ type: "new", dataset }], error: notPinned(project, dataset) };
    }
  }
  return undefined;
}

/** The one place that decides whether a step is kept, restored or run. */
export async function decide(planned: ReadyStep, demands: Demands, lookups: Lookups): Promise<Decision> {
  const refusal = checkPins(planned, demands, lookups.project);
  if (refusal) return refusal;
  const { exhaustive, mayDiffer, missing, waitsFor = [] } = demands;
  const comparison = comparePins(planned.provenance, planned.pins);
  const waiting = waitsFor.map((step): Reason => ({ type: "waiting", step }));

  if (comparison.kind === "changed") {
    const reasons = [...comparison.reasons, ...waiting];
    const mayRestore = !exhaustive && waiting.length === 0;
    const restoring = mayRestore ? await restore(planned, { ...demands, reasons }, lookups) : undefined;
    return restoring ?? { action: "run", reasons, outputs: undefined };
  }

  const { outputs } = comparison;
  if (waiting.length > 0) {
    return exhaustive ? { action: "run", reasons: waiting, outputs: undefined } : { action: "wait", reasons: waiting };
  }
  if (exhaustive) return { action: "run", reasons: [{ type: "exhaustive" }], outputs: mayDiffer ? undefined : outputs };
  if (missing !== undefined) return { action: "run", reasons: [{ type: "missing", dataset: missing }], outputs };
  return { action: "keep", reasons: [], outputs };
}

/** The decision to take an earlier result of the same recipe, if there is one that the pins allow. */
async function restore(
  planned: ReadyStep,
  { frozen, reasons }: Demands & { reasons: Reason[] },
  lookups: Lookups,
): Promise<Decision | undefined> {
  const { step, provenance, pins } = planned;
  const found = await findEarlierResult(planned, lookups);
  if (!found) return undefined;
  const { record, dataFrom } = found;
  const outputs = record.outputs.map(refOf);
  if (firstBrokenPin(provenance, outputs, pins)) return undefined;
  const moved = frozen && firstMismatch(outputs, pins);
  if (!moved) return { action: "restore", reasons, outputs, record, dataFrom };
  return { action: "fail", reasons, error: mismatch(lookups.project, moved, { step: step.name, sameRecipe: false }) };
}

/** A result of this very recipe, or else the pinned one where only metadata has changed that the step did not look at. */
async function findEarlierResult(
  ready: ReadyStep,
  lookups: Lookups,
): Promise<{ record: RecipeRecord; dataFrom?: DatasetRef[] } | undefined> {
  const same = await lookups.findRecord(ready);
  if (same) return { record: same };
  const pinned = provenanceIn(ready.pins);
  if (!pinned || !mayDifferOnlyInMetadata(pinned, ready)) return undefined;
  const earlier = await lookups.findPinnedRecord(ready);
  const record = earlier && withInheritedMetadata(earlier, ready);
  return record && { record, dataFrom: earlier.outputs.map(refOf) };
}

/** A step's pins, in the order of its outputs. */
export type Pins = readonly (Pin | undefined)[];

type PinComparison = { kind: "as-pinned"; outputs: SoundPin[] } | { kind: "changed"; reasons: Reason[] };

/** An output that is not what its pin says. */
interface Mismatch {
  got: DatasetRef;
  pinned: SoundPin;
}

/** Whether a step is as its pins say, and if not, why. */
export function comparePins(today: Provenance, pins: Pins): PinComparison {
  const outputs: SoundPin[] = [];
  const newOutputs: Reason[] = [];
  let outdated: Provenance | undefined;
  for (const [i, dataset] of today.recipe.outputs.entries()) {
    const pin = pins[i];
    if (!pin || pin.edited || !pin.made) newOutputs.push({ type: "new", dataset });
    else if (isPinOf(today, pin)) outputs.push(pin);
    else outdated ??= pin.made;
  }
  if (outputs.length === pins.length) return { kind: "as-pinned", outputs };
  const changes = outdated ? compareProvenance(outdated, today) : [];
  return { kind: "changed", reasons: [...changes, ...newOutputs] };
}

/** Whether the pin is of today's recipe, and all that the step read is as it was then. */
function isPinOf(today: Provenance, pin: Pin | undefined): boolean {
  if (today.localChanges?.length) return false;
  return pin?.edited === false && pin.made?.recipeHash === today.recipeHash && sameReads(pin.made.read, today.read);
}

/** The first output that is not what its pin says. */
export function firstMismatch(outputs: readonly DatasetRef[], pins: Pins): Mismatch | undefined {
  for (const [i, got] of outputs.entries()) {
    const pinned = pins[i];
    if (pinned && !pinned.edited && pinned.id !== got.id) return { got, pinned };
  }
  return undefined;
}

/** The first output that differs from a pin of this very recipe. One such pin binds, even if a sibling's is missing. */
export function firstBrokenPin(today: Provenance, outputs: readonly DatasetRef[], pins: Pins): Mismatch | undefined {
  const pinsOfRecipe = pins.map((pin) => (isPinOf(today, pin) ? pin : undefined));
  return firstMismatch(outputs, pinsOfRecipe);
}

/** The hash of what a step sees of its inputs without looking at their metadata. */
export function hashInputData(inputs: readonly SealedMetadata[]): Hash {
  const seen = inputs.map(({ dataset_name, hashes, fileset }) => ({ dataset_name, hashes, fileset }));
  return hashOnce("sha256", canonicalJson(seen));
}

/** Whether nothing has changed since a step was pinned, except perhaps the metadata of its inputs, sources and outputs. */
function mayDifferOnlyInMetadata(pinned: Provenance, { provenance, transformations }: ReadyStep): boolean {
  const withoutMetadata = (recipe: Recipe): string =>
    JSON.stringify({
      ...recipe,
      metadata: undefined,
      inputs: recipe.inputs?.map(({ name }) => name),
      transformations: recipe.transformations.map((each, i) =>
        transformations[i]?.source?.metadata ? { ...each, source: { ...each.source, metadata: undefined } } : each,
      ),
    });
  const [before, today] = [pinned.recipe, provenance.recipe].map((recipe) => JSON.parse(withoutMetadata(recipe)));
  const sameAlgorithm = pinned.recipeHash.length === provenance.recipeHash.length;
  const usesTheSame = sameReads(pinned.read, provenance.read) && !provenance.localChanges?.length;
  return sameAlgorithm && usesTheSame && hasSameMembers(before, today);
}

/** The order of a recipe's own keys means nothing, but that of the keys in its kwargs does. */
function hasSameMembers(a: Record<string, unknown>, b: Record<string, unknown>): boolean {
  return Object.keys({ ...a, ...b }).every((key) => JSON.stringify(a[key]) === JSON.stringify(b[key]));
}

/** The record of today's recipe, worked out from that of a run which did not look at the metadata that has changed. */
function withInheritedMetadata(earlier: RecipeRecord, ready: ReadyStep): RecipeRecord | undefined {
  const { step, inputs, transformations, provenance } = ready;
  const { inherits } = earlier;
  if (inherits?.inputs !== hashInputData(inputs.map(({ metadata }) => metadata))) return undefined;
  const sources = new Map<string, Metadata>(inputs.map(({ metadata }) => [metadata.dataset_name, metadata]));
  for (const [i, { source }] of transformations.entries()) {
    if (source?.metadata) sources.set(sourceKeyOf(i), source.metadata);
  }
  const outputs: SealedMetadata[] = [];
  for (const [i, { dataset_name: name, hashes }] of earlier.outputs.entries()) {
    const lineage = inherits.outputs[i];
    if (!lineage) return undefined;
    outputs.push(seal({ ...metadataFrom(lineage, sources), ...getOwn(step.metadata, name) }, name, hashes));
  }
  return { ...earlier, recipe: provenance.recipeHash, outputs };
}
