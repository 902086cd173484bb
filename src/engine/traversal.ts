// The one walk over the graph, which `status`, `--dry-run` and `build` all take, so that they cannot disagree. It asks
// decide.ts what to do about each step, and hands the answer to a driver: run/scheduler.ts carries it out, and plan.ts
// only takes note.
//
// Two things flow. Ids flow downstream: a step is decided once its inputs are known, and what an unknown input leaves
// open is passed on as "waits for". The need for data flows upstream: only the datasets whose bytes someone needs are
// pulled, or failing that rebuilt. Privacy flows with the ids. Every link is a promise, so the depth of the graph never
// reaches the call stack.
//
// A new reason to run or keep a step goes in `#demandsOn` and `decide`. Plans and builds then both have it.

import type { Hash } from "../base/hash.ts";
import { type Family, isSettled } from "../graph/families/family.ts";
import type { Step } from "../graph/step.ts";
import type { DeclaredPath } from "../steps/job.ts";
import type { RecipeRecord } from "../store/records.ts";
import type { DatasetRef } from "../store/store.ts";
import { type Decision, type Demands, decide, type Lookups, provenanceOf, type ReadyStep } from "./decide.ts";
import { Blocked, Replan, savedCopyMissing } from "./errors.ts";
import { type InspectedStep, inspectStep } from "./inspect.ts";
import { type LookupOptions, lookupsOf } from "./lookups.ts";
import { declaredPathOf } from "./outputs/output-paths.ts";
import { provenanceIn, recordOfPins, type SoundPin } from "./pins.ts";
import { datasetsOfValues, isMarkedPrivate, isPrivateStep, Privacy } from "./privacy.ts";
import type { Reason } from "./reasons.ts";
import type { Scope } from "./scope.ts";
import type { Workspace } from "./workspace.ts";

export interface TraversalOptions extends LookupOptions {
  /** Move pins that fail their check. Those that were edited count as absent. */
  accept?: boolean | undefined;
  /** Run every step, and check its result against the pins. */
  exhaustive?: boolean | undefined;
  /** With `exhaustive`, pass over the steps that are not repeatable. */
  onlyRepeatable?: boolean | undefined;
  /** Picks steps to run again though they are as pinned. Another result moves their pins. */
  rerun?: ((step: InspectedStep) => boolean) | undefined;
  /** Where private data is not on this machine, as in CI, leave the private results that are as pinned alone. */
  sparesPrivate?: boolean | undefined;
  /** No pin may move. */
  frozen?: boolean | undefined;
  /** Settle what the targets are, but do not fetch or rebuild data that is as pinned. */
  metadataOnly?: boolean | undefined;
}

/** A dataset that is known. It has the path of a sound copy, if its data was asked for and is on this machine. */
export type BuiltDataset = DatasetRef & { path: string | undefined; private?: boolean | undefined };

/** What the traversal has found out about a dataset. */
export interface DatasetState {
  /** What it is. Without that, `waitsFor` names the step that has failed, or that has to run before anyone can know. */
  ref?: DatasetRef | undefined;
  waitsFor?: string | undefined;
  /** Its pin before the traversal. */
  pin?: SoundPin | undefined;
  /** It, or something that it is made from, is marked private; or its step cannot be read, and so might be. */
  private: boolean;
}

/** What the traversal has found out about a step. */
export interface Visit {
  step: Step;
  inspected?: InspectedStep;
  ready?: ReadyStep;
  decision?: Decision;
  result?: StepResult | undefined;
}

/** A decision, as it is given to the driver. */
export interface Order {
  ready: ReadyStep;
  decision: Decision;
  demands: Demands;
  /** False if it is to be carried out only in case a step that has yet to run gives a new result. */
  isCertain: boolean;
  /** Gets the data of an input. That may pull it, or run other steps. */
  dataOf(input: DatasetRef): Promise<BuiltDataset>;
}

export interface StepResult {
  outputs: DatasetRef[];
  /** Present if it was made or restored just now. The pins stand for the record of any other. */
  record?: RecipeRecord | undefined;
}

/** Carries out what the traversal decides. A dry run's driver only takes note, and so lacks the optional methods. */
export interface Driver {
  /** Gives `undefined` if the step's outputs are not known even afterwards. */
  carryOut(order: Order): Promise<StepResult | undefined>;
  /** Gets data without running a step; `undefined` if it is neither on this machine nor in the shared cache. */
  fetch(ref: DatasetRef, isCertain: boolean): Promise<BuiltDataset | undefined>;
  /** Hears of each failure once, for the step where it happens. */
  fail(step: Step, thrown: unknown): void;
  /** May refuse a step before any step has run. */
  admit?(inspected: InspectedStep): void;
  /** Fetches the raw files whose hashes the step's recipe lacks. */
  completeRecipe?(inspected: InspectedStep): Promise<void>;
  /** Whether that recipe has run already, in an earlier traversal of the same build. */
  hasRun?(recipeHash: Hash): boolean;
  /** Puts a dataset at the path that its step declares for it. */
  place?(dataset: BuiltDataset, declared: DeclaredPath): Promise<void>;
  /** Gets each private step, before it is carried out and once it has a new result. It may refuse the step. */
  protect?(step: Step): Promise<void>;
  /** Gets each result that is not private. */
  share?(result: StepResult): void;
}

/** The id of an input that is not known yet, and that no pin has. */
const UNKNOWN_ID = "not:known";

/** One pass over a scope. Whoever finds it outdated makes another. */
export class Traversal {
  /** In the order of the scope's steps. */
  readonly visits = new Map<Step, Visit>();
  readonly datasets = new Map<string, DatasetState>();
  /** The errors that belong to no step, such as that of a target which was saved by hand and is lost. */
  readonly errors: unknown[] = [];
  readonly #workspace: Workspace;
  readonly #scope: Scope;
  readonly #driver: Driver;
  readonly #options: TraversalOptions;
  readonly #lookups: Lookups;
  readonly #resolving = new Map<Step, Promise<void>>();
  readonly #started = new Map<string, Promise<void>>();

  constructor(workspace: Workspace, scope: Scope, { driver, ...options }: TraversalOptions & { driver: Driver }) {
    this.#workspace = workspace;
    this.#scope = scope;
    this.#driver = driver;
    this.#options = options;
    this.#lookups = lookupsOf(workspace, options);
  }

  /** Goes on until every step is resolved, has failed or is blocked. Gives the targets that could be had. */
  async run(): Promise<Map<string, BuiltDataset>> {
    const { saved, steps, targets, families } = this.#scope;
    for (const [name, pin] of saved) this.datasets.set(name, { ref: pin, pin, private: isMarkedPrivate(pin) });
    for (const step of steps) this.visits.set(step, { step });
    const visits = [...this.visits.values()];
    // Every step is inspected before any runs, so that a slip in the last one does not wait for the first to finish.
    const areAdmitted = await Promise.all(visits.map((visit) => this.#inspect(visit)));
    for (const [i, visit] of visits.entries()) this.#resolving.set(visit.step, this.#resolve(visit, areAdmitted[i]));

    // A family whose values are yet to be read needs the data that holds them.
    const unread = families.flatMap((family) => family.unread.map(({ dataset }) => dataset));
    const wanted = [...targets, ...unread];
    const built = new Map<string, BuiltDataset>();
    const getData = async (name: string): Promise<void> => {
      const { ref, private: isPrivate } = await this.#stateOf(name);
      if (ref && !this.#spares(isPrivate)) built.set(name, await this.#dataOf(ref, true));
    };
    const { metadataOnly } = this.#options;
    if (!metadataOnly) await Promise.all(wanted.map((name) => getData(name).catch((error) => this.errors.push(error))));
    await Promise.all(this.#resolving.values());
    for (const name of metadataOnly ? wanted : []) {
      const ref = this.datasets.get(name)?.ref;
      if (ref) built.set(name, { id: ref.id, kind: ref.kind, metadata: ref.metadata, path: undefined });
    }
    for (const [name, dataset] of built) dataset.private = this.datasets.get(name)?.private;
    return built;
  }

  /**
   * The datasets that have to be built or fetched before a family's members are known. The pins tell who the members
   * are, if there are any, and the dataset with the values is as it was pinned.
   */
  async awaitedBy({ unread, members }: Family): Promise<string[]> {
    const awaited: string[] = [];
    for (const name of new Set(unread.map(({ dataset }) => dataset))) {
      const { ref, pin } = await this.#stateOf(name);
      if (members.length === 0 || !ref || ref.id !== pin?.id) awaited.push(name);
    }
    return awaited;
  }

  /** Whether the step can go on to be decided. */
  async #inspect(visit: Visit): Promise<boolean> {
    const isUnknown = (name: string): boolean =>
      this.#scope.families.some((family) => family.name === name && !isSettled(family));
    // A step cannot be inspected without its inputs.
    if (visit.step.gathered.some(({ members, families }) => members.length === 0 && families.some(isUnknown)))
      return true;
    try {
      visit.inspected = await inspectStep(this.#workspace, visit.step, this.#options);
      this.#driver.admit?.(visit.inspected);
      return true;
    } catch (thrown) {
      this.#driver.fail(visit.step, thrown);
      return false;
    }
  }

  /** Downstream: once a step's inputs are known, settles what its outputs are. */
  async #resolve(visit: Visit, isAdmitted = false): Promise<void> {
    const { step, inspected } = visit;
    const inputs: DatasetState[] = [];
    for (const name of step.inputs) inputs.push(this.datasets.get(name) ?? (await this.#stateOf(name)));
    const workspace = this.#workspace;
    let inherits = inputs.some((input) => input.private);
    for (const name of step.decidedBy.length > 0 ? datasetsOfValues(workspace.graph, step.entry) : []) {
      inherits ||= (await this.#stateOf(name)).private;
    }

    let result: StepResult | undefined;
    let arePrivate = true;
    try {
      arePrivate = !inspected || inherits || isPrivateStep(workspace, inspected);
      if (arePrivate && isAdmitted && inputs.every(({ ref }) => ref)) await this.#driver.protect?.(step);
      const made = isAdmitted ? await this.#decideAndCarryOut(visit, inputs, arePrivate) : undefined;
      // What a step reads, and whether its code marks its outputs, is known only from its result.
      if (inspected && made?.record) arePrivate = inherits || isPrivateStep(workspace, inspected, made.record);
      if (arePrivate && made?.record) await this.#driver.protect?.(step);
      result = made;
    } catch (thrown) {
      if (!(thrown instanceof Blocked)) this.#driver.fail(step, thrown);
    }

    visit.result = result;
    const pins = (inspected?.pins ?? []).map((pin) => (pin?.edited === false ? pin : undefined));
    arePrivate ||= result?.outputs.some(isMarkedPrivate) ?? false;
    if (arePrivate) for (const name of step.outputs) workspace.privateDatasets.add(name);
    const waitsFor = result ? undefined : (awaitedStep(visit.decision) ?? step.name);
    for (const [i, name] of step.outputs.entries()) {
      this.datasets.set(name, { ref: result?.outputs[i], waitsFor, pin: pins[i], private: arePrivate });
    }
    if (visit.ready) visit.ready.private = arePrivate;
    if (result && !arePrivate) this.#driver.share?.({ ...result, record: result.record ?? recordOfPins(pins) });
  }

  async #decideAndCarryOut(visit: Visit, inputs: DatasetState[], isPrivate: boolean): Promise<StepResult | undefined> {
    const { step, inspected } = visit;
    const forMembers = step.gathered.length > 0 ? await this.#stepsThatDecideMembers(step) : [];
    if (!inspected) {
      const reasons = forMembers.map((name): Reason => ({ type: "waiting", step: name }));
      visit.decision = { action: reasons.length > 0 ? "run" : "wait", reasons, outputs: undefined };
      return undefined;
    }
    const waitsFor = [...new Set(forMembers.concat(inputs.flatMap((input) => input.waitsFor ?? [])))];
    if (waitsFor.length === 0) await this.#driver.completeRecipe?.(inspected);
    const provenance = provenanceOf(inspected, inputIds(inspected, inputs), this.#workspace.project.algorithm);
    const ready = { ...inspected, inputs: inputs.flatMap(({ ref }) => ref ?? []), provenance, private: isPrivate };
    const demands = this.#demandsOn(ready, waitsFor);
    const decision = await decide(ready, demands, this.#lookups);
    visit.ready = ready;
    visit.decision = decision;
    return this.#carryOut({ ready, decision, demands, isCertain: decision.action !== "wait" });
  }

  #spares(isPrivate: boolean): boolean {
    return isPrivate && this.#options.sparesPrivate === true && this.#workspace.cache(Privacy).files.areAbsent;
  }

  /** What the options ask of one step. */
  #demandsOn(ready: ReadyStep, waitsFor: readonly string[]): Demands {
    const { exhaustive, onlyRepeatable, rerun, frozen } = this.#options;
    const isPassedOver = (onlyRepeatable && ready.step.entry.repeatable === false) || this.#spares(ready.private);
    const mayDiffer = rerun?.(ready);
    const mustRun = mayDiffer || (exhaustive && !isPassedOver);
    return { frozen, waitsFor, mayDiffer, exhaustive: mustRun && !this.#driver.hasRun?.(ready.provenance.recipeHash) };
  }

  #carryOut({ ready, decision, demands, isCertain }: Omit<Order, "dataOf">): Promise<StepResult | undefined> {
    return this.#driver.carryOut({
      ready,
      decision,
      demands,
      isCertain,
      dataOf: (input) => this.#dataOf(input, isCertain),
    });
  }

  async #stepsThatDecideMembers({ gathered }: Step): Promise<string[]> {
    const names = new Set(gathered.flatMap(({ families }) => families));
    const families = this.#scope.families.filter(({ name }) => names.has(name));
    const datasets = (await Promise.all(families.map((family) => this.awaitedBy(family)))).flat();
    return datasets.map((name) => this.#workspace.graph.producerOf(name)?.name ?? name);
  }

  /** Waits until the dataset's step has been resolved. A step that is not in the scope never is. */
  async #stateOf(name: string): Promise<DatasetState> {
    const { graph } = this.#workspace;
    const step = graph.producerOf(name);
    if (step) await this.#resolving.get(step);
    return (
      this.datasets.get(name) ?? { waitsFor: (step ?? graph.unlistedFamilyLike(name))?.name ?? name, private: false }
    );
  }

  /** Upstream: gets the data of a resolved dataset, which is then also at any path that its step declares for it. */
  async #dataOf(ref: DatasetRef, isCertain: boolean): Promise<BuiltDataset> {
    const name = ref.metadata.dataset_name;
    const step = this.#workspace.graph.producerOf(name);
    const dataset = (await this.#driver.fetch(ref, isCertain)) ?? (await this.#rebuilt(ref, isCertain));
    const declared = declaredPathOf(step, name);
    if (step && declared) await this.#once(`place ${name}`, step, async () => this.#driver.place?.(dataset, declared));
    return dataset;
  }

  /** Runs a step that is as pinned, because one of its outputs is needed and is nowhere to be had. */
  async #rebuilt(ref: DatasetRef, isCertain: boolean): Promise<BuiltDataset> {
    const { project, graph } = this.#workspace;
    const missing = ref.metadata.dataset_name;
    const step = graph.producerOf(missing);
    const ready = step && this.visits.get(step)?.ready;
    if (!step || !ready) throw savedCopyMissing(project, missing);

    await this.#once(`${isCertain ? "run" : "maybe"} ${step.name}`, step, async () => {
      const outputs = step.outputs.flatMap((name) => this.datasets.get(name)?.ref ?? []);
      const decision: Decision = { action: "run", reasons: [{ type: "missing", dataset: missing }], outputs };
      const result = await this.#carryOut({ ready, decision, demands: { missing }, isCertain });
      // Steps downstream were judged by the old ids.
      if (!result || result.outputs.some(({ id }, i) => id !== outputs[i]?.id)) throw new Replan();
      ready.private ||= isPrivateStep(this.#workspace, ready, result.record);
      if (ready.private) await this.#driver.protect?.(step);
      else this.#driver.share?.(result);
    });
    return this.#blaming(step, async () => {
      const dataset = await this.#driver.fetch(ref, isCertain);
      if (!dataset) throw new Replan(savedCopyMissing(project, missing));
      return dataset;
    });
  }

  #once(key: string, step: Step, work: () => Promise<void>): Promise<void> {
    return this.#started.getOrInsertComputed(key, () => this.#blaming(step, work));
  }

  /** A failure of `work` is that step's. Whatever waits for it is only blocked. */
  async #blaming<T>(step: Step, work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (thrown) {
      if (!(thrown instanceof Blocked)) this.#driver.fail(step, thrown);
      throw new Blocked();
    }
  }
}

/** An input that is not known yet is taken as pinned, so that the step's own changes still show. */
function inputIds({ step, pins }: InspectedStep, inputs: readonly DatasetState[]): Hash[] {
  const pinned = inputs.every(({ ref }) => ref) ? undefined : provenanceIn(pins)?.recipe.inputs;
  const pinnedIds = pinned && new Map(pinned.map(({ name, id }) => [name, id]));
  return step.inputs.map((name, i) => inputs[i]?.ref?.id ?? pinnedIds?.get(name) ?? UNKNOWN_ID);
}

/** A step that only waits passes on the name of the step that it waits for. */
function awaitedStep(decision: Decision | undefined): string | undefined {
  const [reason] = decision?.action === "wait" ? decision.reasons : [];
  return reason?.type === "waiting" ? reason.step : undefined;
}
