import { failure } from "../../base/errors.ts";
import type { Project } from "../../catalog/project.ts";
import { Revision } from "../../engine/history/revision.ts";
import { readSoundPin, type SoundPin } from "../../engine/pins.ts";
import { compareProvenance, type Reason } from "../../engine/reasons.ts";

export interface StepChange {
  step: string;
  reasons: Reason[];
}

export function pinAt(project: Project, revision: string, name: string): SoundPin | undefined {
  const pin = new Revision(project, revision).pin(name);
  if (!pin?.edited) return pin;
  throw failure("PIN_EDITED", `The pin of "${name}" at ${revision} was edited by hand, and names no stored version`, {
    hint: "Compare with another revision.",
  });
}

/** What changed in the dataset's recipe, and then in the recipe of each input that changed, and so on upstream. */
export function changesSince(project: Project, revision: string, old: SoundPin): StepChange[] {
  const changes = new Map<string, StepChange>();
  const pending = new Map([[old.metadata.dataset_name, old]]);
  let history: Revision | undefined;
  // The loop also visits the inputs that it adds to `pending`.
  for (const [name, { made: before }] of pending) {
    const after = readSoundPin(project, name)?.made;
    if (!before || !after) continue;
    const reasons = compareProvenance(before, after);
    if (reasons.length > 0) changes.set(after.step, { step: after.step, reasons });
    for (const reason of reasons) {
      if (reason.type !== "input") continue;
      history ??= new Revision(project, revision);
      const pin = history.soundPin(reason.dataset);
      if (pin) pending.set(reason.dataset, pin);
    }
  }
  return [...changes.values()];
}
