import type { DatasetRef } from "../../store/store.ts";
import type { StepReport } from "../events.ts";
import type { Pin } from "../pins.ts";

export function reportOf(
  step: string,
  what: Pick<StepReport, "outcome" | "reasons"> & {
    outputs: readonly DatasetRef[];
    pins: readonly (Pin | undefined)[];
  },
): StepReport {
  const outputs = what.outputs.map(({ metadata, id }, i) => {
    const pin = what.pins[i];
    const previous = pin?.edited === false ? { id: pin.id, hashes: pin.metadata.hashes } : null;
    return { name: metadata.dataset_name, id, hashes: metadata.hashes, previous };
  });
  return { step, outcome: what.outcome, reasons: what.reasons, outputs };
}
