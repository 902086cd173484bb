import type { EasydataError } from "../../base/errors.ts";
import type { Project } from "../../catalog/project.ts";
import type { RecipeRecord } from "../../store/records.ts";
import { type DatasetRef, refOf } from "../../store/store.ts";
import { mismatch, notPinned, pinEdited } from "../errors.ts";
import type { InspectedStep } from "../inspect.ts";
import { provenanceIn } from "../pins.ts";
import { comparePins, firstBrokenPin, firstMismatch } from "./compare-pins.ts";
import { mayDifferOnlyInMetadata, withInheritedMetadata } from "./inherit.ts";
import type { ReadyStep } from "./ready-step.ts";
import type { Reason } from "./reasons.ts";

/** What the planner may ask about stored results. It does no I/O of its own. */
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
  const { exhaustive, missing, waitsFor = [] } = demands;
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
  if (exhaustive) return { action: "run", reasons: [{ type: "exhaustive" }], outputs };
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
