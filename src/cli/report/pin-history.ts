import { failure, hasCode } from "../../base/errors.ts";
import type { Project } from "../../catalog/project.ts";
import { type Pin, pinFromEntry, readSoundPin, type SoundPin } from "../../engine/pins.ts";
import { compareProvenance, type Reason } from "../../engine/plan/reasons.ts";
import { pinTextsAtRevision } from "../../store/git.ts";

export interface StepChange {
  step: string;
  reasons: Reason[];
}

/** History cannot be corrected, so an old pin that does not parse counts as edited. */
function oldPin(project: Project, name: string, text: string | undefined): Pin | undefined {
  try {
    return text ? pinFromEntry(name, project.pins.parse(name, text)) : undefined;
  } catch (error) {
    if (hasCode(error, "BAD_CATALOG")) return { edited: true };
    throw error;
  }
}

export function pinAt(project: Project, revision: string, name: string): SoundPin | undefined {
  const pin = oldPin(project, name, pinTextsAtRevision(project, revision, name).get(name));
  if (!pin?.edited) return pin;
  throw failure("PIN_EDITED", `The pin of "${name}" at ${revision} was edited by hand, and names no stored version`, {
    hint: "Compare with another revision.",
  });
}

/** What changed in the dataset's recipe, and then in the recipe of each input that changed, and so on upstream. */
export function changesSince(project: Project, revision: string, old: SoundPin): StepChange[] {
  const changes = new Map<string, StepChange>();
  const pending = new Map([[old.metadata.dataset_name, old]]);
  let history: Map<string, string> | undefined;
  // The loop also visits the inputs that it adds to `pending`.
  for (const [name, { made: before }] of pending) {
    const after = readSoundPin(project, name)?.made;
    if (!before || !after) continue;
    const reasons = compareProvenance(before, after);
    if (reasons.length > 0) changes.set(after.step, { step: after.step, reasons });
    for (const reason of reasons) {
      if (reason.type !== "input") continue;
      history ??= pinTextsAtRevision(project, revision);
      const pin = oldPin(project, reason.dataset, history.get(reason.dataset));
      if (pin?.edited === false) pending.set(reason.dataset, pin);
    }
  }
  return [...changes.values()];
}
