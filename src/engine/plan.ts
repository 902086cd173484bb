// A plan is a build that changes nothing: the same traversal, with a driver that only takes note. It knows all that can
// be known without running a step. `status`, `--dry-run` and every command that shows the graph read it.

import { toEasydataError } from "../base/disk/system-errors.ts";
import { EasydataError } from "../base/errors.ts";
import type { Hash } from "../base/hash.ts";
import type { Family } from "../graph/families/family.ts";
import { datasourcesOf, type Step } from "../graph/step.ts";
import type { DatasetRef } from "../store/store.ts";
import type { Decision } from "./decide.ts";
import { savedCopyMissing } from "./errors.ts";
import type { InspectedStep } from "./inspect.ts";
import { findResult, isShared } from "./lookups.ts";
import { MemberSearch } from "./members.ts";
import { declaredPathOf } from "./outputs/output-paths.ts";
import type { SoundPin } from "./pins.ts";
import type { Reason } from "./reasons.ts";
import type { Scope } from "./scope.ts";
import {
  type BuiltDataset,
  type Driver,
  type Order,
  type StepResult,
  Traversal,
  type TraversalOptions,
  type Visit,
} from "./traversal.ts";
import type { Workspace } from "./workspace.ts";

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

export interface PlanOptions extends TraversalOptions {
  /** Throws for a step whose GPUs are nowhere to be had. Without it, the plan holds for any machine. */
  requireGpus?: ((step: InspectedStep) => Promise<void>) | undefined;
}

/** What a build with these options would find and do. Nothing runs, and nothing is written to the catalog. */
export async function planOf(workspace: Workspace, given: Scope, options: PlanOptions = {}): Promise<Plan> {
  const scope = await withKnownMembers(workspace, given, options);
  // Whether missing data would be pulled or rebuilt cannot be told without asking the shared cache.
  const dryRun = new DryRun(workspace, scope, { ...options, metadataOnly: !options.askRemote });
  await dryRun.traversal.run();
  return dryRun.plan();
}

/** Adds the steps that are as pinned to the history of runs, for a result that no build has made. */
export async function addToHistory(workspace: Workspace, scope: Scope): Promise<void> {
  const { traversal } = new DryRun(workspace, scope, { metadataOnly: true });
  await traversal.run();
  new (await import("./runs.ts")).History(workspace.project).add(traversal);
}

/** The scope with the members that can be known without running a step or downloading data. */
export function withKnownMembers(workspace: Workspace, scope: Scope, options: PlanOptions = {}): Promise<Scope> {
  const search = new MemberSearch(workspace, {
    traverse: (part) => new DryRun(workspace, part, { ...options, metadataOnly: true }).traversal.run(),
    findData: (ref) => workspace.store.find(ref),
    // Without asking the shared cache, nobody can say that the data is not to be had.
    canBeHad: async (part) => !options.askRemote || canBeHad(workspace, part),
  });
  return search.settle(scope);
}

/** Whether this machine has, or can download, the targets or all that they would be rebuilt from. */
export async function canBeHad(workspace: Workspace, scope: Scope): Promise<boolean> {
  const sources = await import("../sources/raw/raw-files.ts");
  const { steps, datasets } = await planOf(workspace, scope, { askRemote: true });
  if (datasets.values().some(({ error }) => error)) return false;
  for (const { step } of steps.filter(({ action }) => action === "run")) {
    for (const datasource of datasourcesOf(step)) {
      if (!(await sources.canBeHad(workspace, { datasource, params: step.params }))) return false;
    }
  }
  return true;
}

/** The errors of the steps that may have to run, and whose GPUs are nowhere to be had. */
export async function gpuRefusals(
  workspace: Workspace,
  scope: Scope,
  options: PlanOptions,
): Promise<Map<Step, unknown>> {
  if (!scope.steps.some(({ entry }) => entry.resources?.gpus)) return new Map();
  const dryRun = new DryRun(workspace, scope, options);
  await dryRun.traversal.run();
  return dryRun.gpuRefusals();
}

const ACTIONS: Record<Decision["action"], PlannedAction> = {
  keep: "none",
  restore: "restore",
  run: "run",
  wait: "maybe",
  fail: "none",
};

/** The driver that changes nothing. It answers as if it had done what it was told, and notes what that was. */
class DryRun implements Driver {
  readonly traversal: Traversal;
  readonly #workspace: Workspace;
  readonly #scope: Scope;
  readonly #options: PlanOptions;
  readonly #failures = new Map<Step, unknown>();
  /** The steps that are as pinned, and that would run because their data is missing. */
  readonly #rebuilds = new Map<Step, "run" | "maybe">();
  /** The datasets that are certain to be pulled, and those that may be needed and are nowhere. */
  readonly #fetches = new Map<string, "pulled" | "absent">();
  readonly #localCopies = new Map<Hash, Promise<string | undefined>>();

  constructor(workspace: Workspace, scope: Scope, options: PlanOptions) {
    this.#workspace = workspace;
    this.#scope = scope;
    this.#options = options;
    this.traversal = new Traversal(workspace, scope, { ...options, driver: this });
  }

  async carryOut({ ready, decision, demands, isCertain, dataOf }: Order): Promise<StepResult | undefined> {
    if (demands.missing !== undefined && this.#rebuilds.get(ready.step) !== "run") {
      this.#rebuilds.set(ready.step, isCertain ? "run" : "maybe");
    }
    // An input that cannot be had has an error of its own in the plan.
    if (decision.action === "run" || decision.action === "wait") await Promise.allSettled(ready.inputs.map(dataOf));
    const outputs = "outputs" in decision ? decision.outputs : undefined;
    return outputs && { outputs };
  }

  async fetch(ref: DatasetRef, isCertain: boolean): Promise<BuiltDataset | undefined> {
    const name = ref.metadata.dataset_name;
    const step = this.#workspace.graph.producerOf(name);
    const promised = { ...ref, path: undefined };
    if (step && this.traversal.visits.get(step)?.decision?.action !== "keep") return promised;
    if (await this.#localCopy(ref)) return promised;
    const shared = await isShared(this.#workspace, ref, this.#options);
    if (isCertain || !shared) this.#fetches.set(name, shared === true ? "pulled" : "absent");
    const rebuild = step && this.#rebuilds.get(step);
    return shared || rebuild === "run" || (rebuild && !isCertain) ? promised : undefined;
  }

  fail(step: Step, thrown: unknown): void {
    this.#failures.set(step, thrown);
  }

  /** A step that is sure not to run passes, so that a laptop can load what a cluster has built. */
  async gpuRefusals(): Promise<Map<Step, unknown>> {
    const refusals = new Map<Step, unknown>();
    // By entry, because the members of a family need the same.
    const checks = new Map<string, Promise<void> | undefined>();
    for (const { step, inspected, decision } of this.traversal.visits.values()) {
      const action = this.#rebuilds.get(step) ?? ACTIONS[decision?.action ?? "fail"];
      if (!inspected || !step.entry.resources?.gpus || (action !== "run" && action !== "maybe")) continue;
      try {
        await checks.getOrInsertComputed(step.entryName, () => this.#options.requireGpus?.(inspected));
      } catch (error) {
        if (error instanceof EasydataError)
          error.location ??= this.#workspace.graph.locate(step, ["resources", "gpus"]);
        refusals.set(step, error);
      }
    }
    return refusals;
  }

  async plan(): Promise<Plan> {
    for (const [step, refusal] of await this.gpuRefusals()) this.fail(step, refusal);
    const plan: Plan = { steps: [], families: [], datasets: new Map() };
    for (const [name, pin] of this.#scope.saved) plan.datasets.set(name, await this.#planSaved(name, pin));
    for (const visit of this.traversal.visits.values()) {
      const entry = this.#planStep(visit);
      const { step, state } = entry;
      for (const name of step.outputs) {
        const dataset = await this.#planDataset(name, { step, state });
        plan.datasets.set(name, dataset);
        if (dataset.state !== "missing") continue;
        entry.state = "missing";
        entry.reasons.push({ type: "missing", dataset: name });
      }
      plan.steps.push(entry);
    }
    for (const family of this.#scope.families) {
      plan.families.push({ family, waitsFor: await this.traversal.awaitedBy(family) });
    }
    return plan;
  }

  #planStep({ step, decision }: Visit): StepPlan {
    const reasons = [...(decision?.reasons ?? [])];
    const thrown = decision?.action === "fail" ? decision.error : this.#failures.get(step);
    if (thrown !== undefined || !decision) {
      return { step, state: "error", action: "none", reasons, restorable: false, error: toEasydataError(thrown) };
    }
    const action = this.#rebuilds.get(step) ?? ACTIONS[decision.action];
    return { step, state: stateOf(decision), action, reasons, restorable: action === "restore" };
  }

  async #planDataset(name: string, { step, state }: Pick<DatasetPlan, "step" | "state">): Promise<DatasetPlan> {
    const { pin, private: isPrivate = true } = this.traversal.datasets.get(name) ?? {};
    const path = pin && (await this.#localCopy(pin));
    const pulled = this.#fetches.get(name) === "pulled";
    return {
      name,
      step,
      pin,
      path,
      pulled,
      private: isPrivate,
      state: state === "current" && !path && !step?.temporary.includes(name) ? "missing" : state,
    };
  }

  /** No step can make a dataset that was saved with `dump()`. Its loss is worth telling, but fails only a build that needs it. */
  async #planSaved(name: string, pin: SoundPin): Promise<DatasetPlan> {
    const dataset = await this.#planDataset(name, { step: undefined, state: "current" });
    if (dataset.path || (await isShared(this.#workspace, pin, this.#options))) return dataset;
    const isHarmless = this.#options.askRemote && !this.#fetches.has(name);
    return isHarmless
      ? dataset
      : { ...dataset, state: "error", error: savedCopyMissing(this.#workspace.project, name) };
  }

  #localCopy(ref: DatasetRef): Promise<string | undefined> {
    return this.#localCopies.getOrInsertComputed(ref.id, () => findResult(this.#workspace, ref));
  }
}

function stateOf({ action, reasons }: Decision): State {
  if (action === "wait") return "waiting";
  const changes = reasons.filter(({ type }) => type !== "waiting" && type !== "exhaustive");
  if (changes.length > 0) return changes.every(({ type }) => type === "new") ? "new" : "stale";
  return reasons.some(({ type }) => type === "waiting") ? "waiting" : "current";
}

/** A dataset that is as pinned and at hand, but whose declared path has something else, or nothing. */
export interface OutOfPlace {
  name: string;
  path: string;
}

/** The paths that a build would write, though it ran no step. */
export async function outOfPlace(workspace: Workspace, { datasets }: Plan): Promise<OutOfPlace[]> {
  const found: OutOfPlace[] = [];
  for (const { name, step, state, pin, path: dataset } of datasets.values()) {
    const declared = declaredPathOf(step, name);
    if (!declared || state !== "current" || !pin || !dataset) continue;
    const { holdsResult } = await import("./outputs/output-place.ts");
    const isRight = await holdsResult(workspace, declared, { ref: pin, dataset });
    if (!isRight) found.push({ name, path: declared.path });
  }
  return found;
}
