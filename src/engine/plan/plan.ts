import { toEasydataError } from "../../base/disk/system-errors.ts";
import type { EasydataError } from "../../base/errors.ts";
import type { Step } from "../../graph/step.ts";
import { remoteOf } from "../../store/remote/address.ts";
import { type DatasetRef, refOf } from "../../store/store.ts";
import { pinEdited, savedCopyMissing } from "../errors.ts";
import { declaresPrivate, inspectStep, provenanceOf, type Survey } from "../inspect.ts";
import type { Provenance, SoundPin } from "../pins.ts";
import { findRestorable } from "../restore.ts";
import type { Scope } from "../scope.ts";
import type { Workspace } from "../workspace.ts";
import { judge } from "./compare-pins.ts";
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

export interface StepPlan {
  step: Step;
  state: State;
  reasons: Reason[];
  /** Its recipe was built before, so nothing would have to run. */
  restorable: boolean;
  /** Today's recipe, once its inputs are known. */
  making?: Provenance | undefined;
  error?: EasydataError | undefined;
}

export interface DatasetPlan {
  name: string;
  state: State;
  step: Step | undefined;
  pin: SoundPin | undefined;
  /** A sound local copy of what is pinned. */
  path: string | undefined;
  /** It, or something that it is made from, is marked private; or its step cannot be read, and so might be. */
  private: boolean;
  error?: EasydataError | undefined;
}

export interface Plan {
  steps: StepPlan[];
  /** Each after the datasets that it is made from. */
  datasets: Map<string, DatasetPlan>;
}

/** What a build would find, without running anything, asking the remote, or writing to the catalog. */
export async function planOf(workspace: Workspace, scope: Scope): Promise<Plan> {
  const { project, store } = workspace;
  const result: Plan = { steps: [], datasets: new Map() };
  /** What each dataset will be, or else the step that has to run before anyone can know. */
  const futures = new Map<string, DatasetRef | string>();

  for (const [name, pin] of scope.saved) {
    const path = await store.find(pin);
    const error = path || remoteOf(project) ? undefined : savedCopyMissing(project, name);
    const state = path ? "current" : error ? "error" : "missing";
    result.datasets.set(name, {
      name,
      state,
      step: undefined,
      pin,
      path,
      private: pin.metadata.private === true,
      error,
    });
    futures.set(name, pin);
  }

  for (const step of scope.steps) {
    let survey: Survey | undefined;
    let found: Found;
    try {
      survey = await inspectStep(workspace, step);
      found = await forecastStep(
        workspace,
        survey,
        step.inputs.map((name) => futures.get(name) ?? ""),
      );
    } catch (thrown) {
      found = { state: "error", reasons: [], error: toEasydataError(thrown) };
    }
    const { outputs, waitsFor = step.name, ...rest } = found;
    const entry: StepPlan = { step, restorable: false, ...rest };
    const pins = step.outputs.map((_, i) => (survey?.pins[i]?.edited === false ? survey.pins[i] : undefined));
    const isPrivate =
      !survey ||
      declaresPrivate(
        survey,
        pins.flatMap((pin) => pin ?? []),
      ) ||
      step.inputs.some((name) => result.datasets.get(name)?.private);
    for (const [i, name] of step.outputs.entries()) {
      const pin = pins[i];
      const path = pin && (await store.find(pin));
      const state = found.state === "current" && !path ? "missing" : found.state;
      if (state === "missing")
        Object.assign(entry, { state, reasons: [...entry.reasons, { type: "missing", dataset: name }] });
      result.datasets.set(name, { name, state, step, pin, path, private: isPrivate });
      futures.set(name, outputs?.[i] ?? waitsFor);
    }
    result.steps.push(entry);
  }
  return result;
}

type Found = Omit<StepPlan, "step" | "restorable"> & {
  restorable?: boolean;
  outputs?: DatasetRef[] | undefined;
  waitsFor?: string;
};

async function forecastStep(
  workspace: Workspace,
  survey: Survey,
  inputs: readonly (DatasetRef | string)[],
): Promise<Found> {
  const { step, pins } = survey;
  const blockers = [...new Set(inputs.filter((input) => typeof input === "string"))];
  const pinned = pins[0]?.edited === false ? pins[0].made?.recipe.inputs : undefined;
  // An input that is not known yet is taken as pinned, so that the step's own changes still show.
  const assumed = inputs.map((input, i) =>
    typeof input !== "string"
      ? input
      : (pinned?.find(({ name }) => name === step.inputs[i]) ?? { id: "not:known" as const }),
  );
  const making = provenanceOf(workspace, survey, assumed);
  const verdict = judge(making, pins);
  if (verdict.kind === "edited") {
    return {
      state: "error",
      reasons: [{ type: "pin-edited", dataset: verdict.dataset }],
      error: pinEdited(workspace.project, verdict.dataset),
    };
  }
  const waiting = blockers.map((name): Reason => ({ type: "waiting", step: name }));
  if (verdict.kind === "as-pinned") {
    return blockers[0] === undefined
      ? { state: "current", reasons: [], making, outputs: verdict.outputs }
      : { state: "waiting", reasons: waiting, waitsFor: blockers[0] };
  }
  const state = verdict.reasons.every(({ type }) => type === "new") ? "new" : "stale";
  if (blockers.length > 0) return { state, reasons: [...verdict.reasons, ...waiting] };
  const record = await findRestorable(workspace, making, "local");
  return {
    state,
    reasons: verdict.reasons,
    making,
    restorable: record !== undefined,
    outputs: record?.outputs.map(refOf),
  };
}

/** What a build would do to a step: "maybe" runs only if what it waits for gives a new result. */
export type PlannedAction = "run" | "restore" | "maybe" | "none";

/** A step that is as pinned runs only if an output that is not at hand is needed. */
export function plannedActions(
  { steps, datasets }: Plan,
  targets: readonly string[],
  exhaustive: boolean,
): Map<Step, PlannedAction> {
  const needed = new Set(targets);
  const actions = new Map<Step, PlannedAction>();
  for (const { step, state, restorable } of steps.toReversed()) {
    const lacking = step.outputs.some((name) => needed.has(name) && datasets.get(name)?.state === "missing");
    const byState: Record<State, PlannedAction> = {
      current: "none",
      missing: lacking ? "run" : "none",
      stale: restorable ? "restore" : "run",
      new: restorable ? "restore" : "run",
      waiting: "maybe",
      error: "none",
    };
    const action = exhaustive && state !== "error" ? "run" : byState[state];
    if (action === "run" || action === "maybe") for (const input of step.inputs) needed.add(input);
    actions.set(step, action);
  }
  return actions;
}
