// The engine prints nothing. It emits these events, and cli/report/reporter.ts words them.

import type { EasydataError } from "../base/errors.ts";
import type { Hash } from "../base/hash.ts";
import type { Notice } from "../base/task.ts";
import type { Reason } from "./reasons.ts";

export interface OutputReport {
  name: string;
  id: Hash;
  hashes: Record<string, Hash>;
  /** What the pin said before; `null` if there was none. */
  previous: { id: Hash; hashes: Record<string, Hash> } | null;
}

export interface StepReport {
  step: string;
  /** "current" needed nothing, "restored" got an earlier result of the same recipe, and "skipped" was never reached. */
  outcome: "current" | "restored" | "ran" | "failed" | "skipped";
  reasons: Reason[];
  outputs: OutputReport[];
  duration_ms?: number | undefined;
  error?: EasydataError;
}

/** What the engine says as it works. */
export type EngineEvent =
  | Notice
  /** `members` tells how many of the steps each family has. A build plans again when it learns of more. */
  | { type: "planned"; steps: number; members?: ReadonlyMap<string, number> }
  /** It had ended as "current", but an output that is not at hand turns out to be needed. */
  | { type: "step-reopened"; step: string }
  | { type: "step-started"; step: string; reasons: Reason[] }
  | { type: "step-progress"; step: string; fraction: number }
  | { type: "step-status"; step: string; line: string }
  | { type: "step-output"; step: string; line: string }
  | { type: "step-ended"; report: StepReport };

export interface EngineTask {
  emit(event: EngineEvent): void;
  readonly signal: AbortSignal;
}
