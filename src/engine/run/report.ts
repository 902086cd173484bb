import type { DatasetRef } from "../../store/store.ts";
import type { StepReport } from "../events.ts";
import type { ReadyStep } from "../plan/ready-step.ts";
import type { StepResult } from "../traversal.ts";

/** How a step ended well: what its outputs are, and what there is to say about it. */
export interface StepOutcome extends StepResult {
  report: StepReport;
}

/** The step's `pins` are those from before the build moved any. */
export function outcomeOf(
  { step, pins }: Pick<ReadyStep, "step" | "pins">,
  outputs: DatasetRef[],
  how: Pick<StepReport, "outcome" | "reasons">,
): StepOutcome {
  const reports = outputs.map(({ metadata, id }, i) => {
    const pin = pins[i];
    const previous = pin?.edited === false ? { id: pin.id, hashes: pin.metadata.hashes } : null;
    return { name: metadata.dataset_name, id, hashes: metadata.hashes, previous };
  });
  return { outputs, report: { step: step.name, outcome: how.outcome, reasons: how.reasons, outputs: reports } };
}

export function notReached(step: string): StepReport {
  return { step, outcome: "skipped", reasons: [], outputs: [] };
}
