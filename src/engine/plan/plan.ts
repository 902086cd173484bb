import type { EasydataError } from "../../base/errors.ts";
import type { Family } from "../../graph/families/family.ts";
import type { Step } from "../../graph/step.ts";
import type { DatasetRef } from "../../store/store.ts";
import type { SoundPin } from "../pins.ts";
import type { Reason } from "./reasons.ts";

/**
 * - current: as pinned, and at hand
 * - missing: as pinned, but not at hand; it would be pulled or rebuilt
 * - stale: its recipe has changed
 * - new: it has no pin
 * - waiting: something upstream has to run first
 * - error: its step cannot be planned, or its pin was edited
 */
export type State = "current" | "missing" | "stale" | "new" | "waiting" | "error";

/** What a build would do to a step. With "maybe", that depends on the result of a step that has yet to run. */
export type PlannedAction = "run" | "restore" | "maybe" | "none";

export interface StepPlan {
  step: Step;
  state: State;
  action: PlannedAction;
  reasons: Reason[];
  /** Its recipe was built before, so nothing would have to run. */
  restorable: boolean;
  error?: EasydataError | undefined;
}

export interface DatasetPlan {
  name: string;
  state: State;
  step: Step | undefined;
  pin: SoundPin | undefined;
  /** What a build would make it, where that is known without running a step. */
  expected?: DatasetRef | undefined;
  /** A sound local copy of what is pinned. */
  path: string | undefined;
  /** It, or something that it is made from, is marked private; or its step cannot be read, and so might be. */
  private: boolean;
  /** A build would download it from the shared cache. */
  pulled: boolean;
  error?: EasydataError | undefined;
}

/** A family whose members come from files, from a dataset or from another family. */
export interface FamilyPlan {
  family: Family;
  /** The datasets that have to be built or fetched before its members are known. Until then it has the pinned ones. */
  waitsFor: string[];
}

/** What a build would find and do. */
export interface Plan {
  steps: StepPlan[];
  families: FamilyPlan[];
  /** Each comes after the datasets that it is made from. */
  datasets: Map<string, DatasetPlan>;
}
