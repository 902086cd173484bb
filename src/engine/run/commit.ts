import type { Task } from "../../base/task.ts";
import type { Project } from "../../catalog/project.ts";
import { missedReads, readsNothing } from "../../store/reads.ts";
import { type RecipeRecord, writeRecord } from "../../store/records.ts";
import { refOf } from "../../store/store.ts";
import { mismatch } from "../errors.ts";
import { provenanceIn, recordOfPins, writePins } from "../pins.ts";
import { comparePins, firstBrokenPin, firstMismatch } from "../plan/compare-pins.ts";
import type { ReadyStep } from "../plan/ready-step.ts";

export interface CommitOptions {
  project: Project;
  task: Task;
  /** No pin may move. */
  frozen: boolean;
  /** A pin moves even if its recipe has not changed. */
  accept: boolean;
  /** The step ran because that was asked for. */
  exhaustive: boolean;
}

/** Checks a result against the step's pins, records it, and moves the pins. The caller holds the step's lock. */
export function commitResult(ready: ReadyStep, record: RecipeRecord, options: CommitOptions): void {
  const { project, task, frozen, accept, exhaustive } = options;
  const { provenance, pins } = ready;
  const step = ready.step.name;
  const outputs = record.outputs.map(refOf);
  const broken = firstBrokenPin(provenance, outputs, pins);
  if (broken && !accept) {
    const mayDiffer = ready.step.entry.repeatable === false && !frozen;
    const missed = missedReads(provenanceIn(pins)?.read, record.read);
    if (!mayDiffer) throw mismatch(project, broken, { step, sameRecipe: true, exhaustive, missed });
    const name = broken.got.metadata.dataset_name;
    task.emit({
      type: "warning",
      message: `Step "${step}" is not repeatable, and gave another "${name}". Its pin moves`,
    });
  }

  const sameRecipe = comparePins(provenance, pins).kind === "as-pinned";
  const moved = firstMismatch(outputs, pins);
  // A result that came by git and `pull` has no record here yet. With one, undoing the edit brings it back.
  const pinned = sameRecipe ? undefined : recordOfPins(pins);
  if (pinned) writeRecord(project.paths.cache, pinned);
  writeRecord(project.paths.cache, record);
  if (frozen && moved) throw mismatch(project, moved, { step, sameRecipe });

  const lacksReads = readsNothing(provenanceIn(pins)?.read) && !readsNothing(record.read);
  if (frozen || (sameRecipe && !moved && !lacksReads && !accept)) return;
  writePins(project, outputs, { ...provenance, guessed: record.guessed, read: record.read });
}
