import { formatCount } from "../../base/words.ts";
import type { StepReport } from "../../engine/events.ts";

const OUTCOMES = {
  ran: "ran",
  restored: "restored",
  current: "up to date",
  failed: "failed",
  interrupted: "interrupted",
  skipped: "not reached",
};

export function outcomeWords({ outcome, error }: StepReport): string {
  return OUTCOMES[error?.code === "INTERRUPTED" ? "interrupted" : outcome];
}

/** "4 ran, 3 interrupted" */
export function countOutcomes(reports: Iterable<StepReport>): string {
  const groups = Map.groupBy(reports, outcomeWords);
  const counts = Object.values(OUTCOMES).flatMap((words) => {
    const count = groups.get(words)?.length;
    return count ? [`${formatCount(count)} ${words}`] : [];
  });
  return counts.join(", ");
}
