import { toEasydataError } from "../../base/disk/system-errors.ts";
import type { Hash } from "../../base/hash.ts";
import type { Family } from "../../graph/families/family.ts";
import type { Step } from "../../graph/step.ts";
import type { DatasetRef } from "../../store/store.ts";
import { savedCopyMissing } from "../errors.ts";
import type { InspectedStep } from "../inspect.ts";
import { provenanceIn, type SoundPin } from "../pins.ts";
import type { Scope } from "../scope.ts";
import type { DatasetPlan, Plan, PlannedAction, State, StepPlan } from "./plan.ts";
import { type Decision, type Demands, decide, type Lookups } from "./planner.ts";
import { declaresPrivate, provenanceOf } from "./ready-step.ts";
import type { Reason } from "./reasons.ts";

/** What planning a whole build needs to ask, beside what one decision does. */
export interface PlanLookups extends Lookups {
  inspect(step: Step): Promise<InspectedStep>;
  /** The path of a sound copy on this machine. */
  findLocal(ref: DatasetRef): Promise<string | undefined>;
  /** Whether the shared cache has it; "unknown" if there is one, but it is not being asked. */
  isShared(ref: DatasetRef): Promise<boolean | "unknown">;
}

/** What a dataset will be, or else the step that has to run before anyone can know. */
type Future = { ref: DatasetRef; waitsFor?: undefined } | { ref?: undefined; waitsFor: string };

const ACTIONS: Record<Decision["action"], PlannedAction> = {
  keep: "none",
  restore: "restore",
  run: "run",
  wait: "maybe",
  fail: "none",
};

/** The id of an input that is not known yet, and that no pin has. */
const UNKNOWN_ID = "not:known";

/** Takes the decisions that a build would take, as far as they can be known without running a step. */
export async function planAhead(scope: Scope, demands: Demands, lookups: PlanLookups): Promise<Plan> {
  const planner = new AheadPlanner(scope.families, demands, lookups);
  for (const [name, pin] of scope.saved) await planner.addSaved(name, pin);
  for (const step of scope.steps) await planner.addStep(step);
  for (const family of scope.families) planner.addFamily(family);
  const unread = scope.families.flatMap((family) => family.unread.map(({ dataset }) => dataset));
  await planner.planMissingData([...scope.targets, ...unread]);
  return planner.plan;
}

class AheadPlanner {
  readonly plan: Plan = { steps: [], families: [], datasets: new Map() };
  readonly #futures = new Map<string, Future>();
  readonly #families: Map<string, Family>;
  readonly #demands: Demands;
  readonly #lookups: PlanLookups;

  constructor(families: readonly Family[], demands: Demands, lookups: PlanLookups) {
    this.#families = new Map(families.map((family) => [family.name, family]));
    this.#demands = demands;
    this.#lookups = lookups;
  }

  /** Adds a dataset that was saved with `dump()`, and that no step can make again. */
  async addSaved(name: string, pin: SoundPin): Promise<void> {
    const path = await this.#lookups.findLocal(pin);
    const isPrivate = pin.metadata.private === true;
    const dataset: DatasetPlan = {
      name,
      state: "current",
      step: undefined,
      pin,
      expected: pin,
      path,
      private: isPrivate,
      pulled: false,
    };
    if (!path) {
      const isLost = (await this.#lookups.isShared(pin)) === false;
      dataset.state = isLost ? "error" : "missing";
      if (isLost) dataset.error = savedCopyMissing(this.#lookups.project, name);
    }
    this.plan.datasets.set(name, dataset);
    this.#futures.set(name, { ref: pin });
  }

  /** Adds a step whose inputs have been added. */
  async addStep(step: Step): Promise<void> {
    const { inspected, decision } = await this.#decide(step);
    const state = stateOf(decision);
    const entry: StepPlan = {
      step,
      state,
      action: ACTIONS[decision.action],
      reasons: [...decision.reasons],
      restorable: decision.action === "restore",
      error: decision.action === "fail" ? decision.error : undefined,
    };
    const pins = (inspected?.pins ?? []).map((pin) => (pin?.edited === false ? pin : undefined));
    const soundPins = pins.filter((pin) => pin !== undefined);
    const isPrivate = !inspected || declaresPrivate(inspected, soundPins) || this.#hasPrivateInput(step);
    for (const [i, name] of step.outputs.entries()) {
      const pin = pins[i];
      const path = pin && (await this.#lookups.findLocal(pin));
      const isMissing = state === "current" && !path;
      if (isMissing) {
        entry.state = "missing";
        entry.reasons.push({ type: "missing", dataset: name });
      }
      const future = futureOf(step, decision, i);
      const dataset = { name, step, pin, expected: future.ref, path, private: isPrivate, pulled: false };
      this.plan.datasets.set(name, { ...dataset, state: isMissing ? "missing" : state });
      this.#futures.set(name, future);
    }
    this.plan.steps.push(entry);
  }

  /** Adds a family, after the steps that make the datasets which it takes its values from. */
  addFamily(family: Family): void {
    this.plan.families.push({ family, waitsFor: this.#awaitedDatasets(family) });
  }

  /**
   * Works upstream from the targets, as a build does when it needs data: what is not at hand is pulled, and failing
   * that its step runs, which needs that step's inputs in turn.
   */
  async planMissingData(targets: readonly string[]): Promise<void> {
    const needs = new Map<string, "run" | "maybe">(targets.map((name) => [name, "run"]));
    for (const entry of this.plan.steps.toReversed()) {
      const isKept = entry.action === "none" && entry.state === "missing";
      for (const name of isKept ? entry.step.outputs : []) {
        const need = needs.get(name);
        const mustRebuild = need !== undefined && !(await this.#canBeHad(name, need));
        if (mustRebuild && entry.action !== "run") entry.action = need;
      }
      if (entry.action !== "run" && entry.action !== "maybe") continue;
      for (const input of entry.step.inputs) if (needs.get(input) !== "run") needs.set(input, entry.action);
    }
  }

  /** Whether a pinned dataset is at hand or can be pulled. It notes a pull that is certain. */
  async #canBeHad(name: string, need: "run" | "maybe"): Promise<boolean> {
    const dataset = this.plan.datasets.get(name);
    if (!dataset?.pin || dataset.path) return true;
    const isShared = (await this.#lookups.isShared(dataset.pin)) === true;
    dataset.pulled = isShared && need === "run";
    return isShared;
  }

  async #decide(step: Step): Promise<{ inspected: InspectedStep | undefined; decision: Decision }> {
    let inspected: InspectedStep | undefined;
    const forMembers = this.#waitsForMembers(step);
    if (step.gathered.some(({ members }) => members.length === 0)) {
      // A step cannot be inspected without its inputs, and it will run once it has them.
      const reasons = forMembers.map((name): Reason => ({ type: "waiting", step: name }));
      const action = reasons.length > 0 ? "run" : "wait";
      return { inspected, decision: { action, reasons, outputs: undefined } };
    }
    try {
      inspected = await this.#lookups.inspect(step);
      const provenance = provenanceOf(inspected, this.#inputIds(inspected), this.#lookups.project.algorithm);
      const isPrivate = declaresPrivate(inspected) || this.#hasPrivateInput(step);
      const forInputs = step.inputs.flatMap((name) => this.#futures.get(name)?.waitsFor ?? []);
      const waitsFor = new Set([...forMembers, ...forInputs]);
      const demands = { ...this.#demands, waitsFor: [...waitsFor] };
      const inputs = step.inputs.flatMap((name) => this.#futures.get(name)?.ref ?? []);
      const decision = await decide({ ...inspected, inputs, provenance, private: isPrivate }, demands, this.#lookups);
      return { inspected, decision };
    } catch (thrown) {
      return { inspected, decision: { action: "fail", reasons: [], error: toEasydataError(thrown) } };
    }
  }

  /** The pins tell who the members are, if there are any, and the dataset with the values is as it was pinned. */
  #awaitedDatasets({ unread, members }: Family): string[] {
    const datasets = [...new Set(unread.map(({ dataset }) => dataset))];
    const isAsPinned = (name: string): boolean => {
      const { expected, pin } = this.plan.datasets.get(name) ?? {};
      return expected !== undefined && expected.id === pin?.id;
    };
    return members.length === 0 ? datasets : datasets.filter((name) => !isAsPinned(name));
  }

  /** The steps whose results decide which members this step gathers. */
  #waitsForMembers({ gathered }: Step): string[] {
    const families = gathered.flatMap((input) => input.families).flatMap((name) => this.#families.get(name) ?? []);
    const datasets = families.flatMap((family) => this.#awaitedDatasets(family));
    return datasets.map((name) => this.plan.datasets.get(name)?.step?.name ?? name);
  }

  /** An input that is not known yet is taken as pinned, so that the step's own changes still show. */
  #inputIds({ step, pins }: InspectedStep): Hash[] {
    const pinnedInputs = provenanceIn(pins)?.recipe.inputs;
    const pinnedIds = new Map(pinnedInputs?.map(({ name, id }) => [name, id]));
    return step.inputs.map((name) => this.#futures.get(name)?.ref?.id ?? pinnedIds.get(name) ?? UNKNOWN_ID);
  }

  #hasPrivateInput(step: Step): boolean {
    return step.inputs.some((name) => this.plan.datasets.get(name)?.private);
  }
}

function stateOf(decision: Decision): State {
  if (decision.action === "fail") return "error";
  if (decision.action === "wait") return "waiting";
  const changes = decision.reasons.filter(({ type }) => type !== "waiting" && type !== "exhaustive");
  if (changes.length > 0) return changes.every(({ type }) => type === "new") ? "new" : "stale";
  return decision.reasons.some(isWaiting) ? "waiting" : "current";
}

function isWaiting(reason: Reason): reason is Reason & { type: "waiting" } {
  return reason.type === "waiting";
}

function futureOf(step: Step, decision: Decision, output: number): Future {
  const ref = "outputs" in decision ? decision.outputs?.[output] : undefined;
  if (ref) return { ref };
  // A step that only waits passes on the name of the step that it waits for.
  const upstream = decision.action === "wait" ? decision.reasons.find(isWaiting) : undefined;
  return { waitsFor: upstream?.step ?? step.name };
}
