import { sameReads } from "../../store/reads.ts";
import type { DatasetRef } from "../../store/store.ts";
import type { Pin, Provenance, SoundPin } from "../pins.ts";
import { compareProvenance, type Reason } from "./reasons.ts";

/** A step's pins, in the order of its outputs. */
export type Pins = readonly (Pin | undefined)[];

export type PinComparison = { kind: "as-pinned"; outputs: SoundPin[] } | { kind: "changed"; reasons: Reason[] };

/** An output that is not what its pin says. */
export interface Mismatch {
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
