import type { DatasetRef } from "../../store/store.ts";
import type { Pin, Provenance, SoundPin } from "../pins.ts";
import { compareProvenance, type Reason } from "./reasons.ts";

export type Verdict =
  | { kind: "as-pinned"; outputs: SoundPin[] }
  | { kind: "changed"; reasons: Reason[] }
  | { kind: "edited"; dataset: string };

/**
 * Whether a step is as its pins say, and if not, why. Building, `status` and `--dry-run` all ask here, so they agree.
 * `pins` is in the order of the recipe's outputs.
 */
export function judge(today: Provenance, pins: readonly (Pin | undefined)[]): Verdict {
  const outputs: SoundPin[] = [];
  const reasons: Reason[] = [];
  let stale: Provenance | undefined;
  for (const [i, dataset] of today.recipe.outputs.entries()) {
    const pin = pins[i];
    if (pin?.edited) return { kind: "edited", dataset };
    if (!pin?.made) reasons.push({ type: "new", dataset });
    else if (pin.made.recipeHash === today.recipeHash) outputs.push(pin);
    else stale ??= pin.made;
  }
  if (outputs.length === pins.length) return { kind: "as-pinned", outputs };
  return { kind: "changed", reasons: stale ? [...compareProvenance(stale, today), ...reasons] : reasons };
}

/** The first output that is not what its pin says. */
export function firstMismatch(
  outputs: readonly DatasetRef[],
  pins: readonly (Pin | undefined)[],
): { got: DatasetRef; pinned: SoundPin } | undefined {
  for (const [i, got] of outputs.entries()) {
    const pinned = pins[i];
    if (pinned && !pinned.edited && pinned.id !== got.id) return { got, pinned };
  }
  return undefined;
}

/** The first output that differs from a pin of this very recipe. One such pin binds, even if a sibling's is missing. */
export function firstBrokenPin(
  today: Provenance,
  outputs: readonly DatasetRef[],
  pins: readonly (Pin | undefined)[],
): ReturnType<typeof firstMismatch> {
  return firstMismatch(
    outputs,
    pins.map((pin) => (pin?.edited === false && pin.made?.recipeHash === today.recipeHash ? pin : undefined)),
  );
}
