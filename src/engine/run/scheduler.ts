import { toEasydataError } from "../../base/disk/system-errors.ts";
import { type EasydataError, failure, interrupted } from "../../base/errors.ts";
import type { Hash } from "../../base/hash.ts";
import { allSettledOrThrow } from "../../base/task.ts";
import type { Step } from "../../graph/step.ts";
import type { DeclaredPath } from "../../steps/job.ts";
import type { DatasetRef } from "../../store/store.ts";
import { checkPins, type ReadyStep } from "../decide.ts";
import { Blocked, Declined, Replan } from "../errors.ts";
import type { OutputReport, StepReport } from "../events.ts";
import type { Executor } from "../executors/executor.ts";
import type { InspectedStep } from "../inspect.ts";
import { findOrPull } from "../lookups.ts";
import type { TemporaryOutputs } from "../outputs/temporary.ts";
import type { Reason } from "../reasons.ts";
import type { History } from "../runs.ts";
import type { BuiltDataset, Driver, Order, StepResult, TraversalOptions } from "../traversal.ts";
import type { Workspace } from "../workspace.ts";
import type { Builder, BuilderOptions, StepOutcome } from "./builder.ts";

export interface BuildOptions extends BuilderOptions, Omit<TraversalOptions, "askRemote" | "frozen"> {
  /** After a failure, go on with what does not depend on it. */
  keepGoing?: boolean | undefined;
  /** Upload each result to the shared cache. */
  push?: boolean | undefined;
  /** Add it to the history of runs, even if every step is up to date. */
  isRun?: boolean | undefined;
  /** Decides when a step that has to run may ask for a slot. */
  inTurn?<T>(step: ReadyStep, run: () => Promise<T>): Promise<T>;
  /** The datasets to put in `data/processed`. Which are the targets or the sinks may be known only as the build goes on. */
  publish: readonly string[] | "targets" | "sinks";
}

// The driver that makes a traversal a build: it gives each step to an executor when there is room, reports how it
// ended, and stops the rest after a failure. What changes the disk is in builder.ts, which an up-to-date check never
// loads.

/** The driver of one traversal of a build. */
export class Scheduler implements Driver {
  /** Set when the build has to be planned again. */
  replan: { step: string; cause: unknown } | undefined;
  readonly #workspace: Workspace;
  readonly #state: BuildState;
  readonly #refusals: ReadonlyMap<Step, unknown>;
  /** Why each step was to run, for the report of its failure. */
  readonly #reasons = new Map<Step, Reason[]>();
  readonly #admitted: InspectedStep[] = [];
  #history: Promise<History> | undefined;
  #isStopping = false;

  /** `refusals` has the errors of steps that a plan has shown cannot run here. */
  constructor(workspace: Workspace, state: BuildState, refusals: ReadonlyMap<Step, unknown>) {
    this.#workspace = workspace;
    this.#state = state;
    this.#refusals = refusals;
  }

  admit(inspected: InspectedStep): void {
    const { frozen, project } = this.#workspace;
    const refusal = checkPins(inspected, { frozen }, project)?.error ?? this.#refusals.get(inspected.step);
    if (refusal) throw refusal;
    this.#admitted.push(inspected);
  }

  /** Whether a step has run or been restored, so that the build belongs in the history of runs. */
  get hasChanged(): boolean {
    return this.#history !== undefined;
  }

  /** It keeps the files of all steps as they were inspected, before the first has had the time to run. */
  history(): Promise<History> {
    this.#history ??= import("../runs.ts").then(({ History }) => {
      const history = new History(this.#workspace.project);
      for (const inspected of this.#admitted) history.keepFiles(inspected, inspected.read);
      return history;
    });
    return this.#history;
  }

  async completeRecipe({ transformations }: InspectedStep): Promise<void> {
    for (const [i, { source }] of transformations.entries()) {
      if (!source?.fetchUnknown) continue;
      this.#throwIfStopping();
      transformations[i] = await source.fetchUnknown();
    }
  }

  hasRun(recipeHash: Hash): boolean {
    return this.#state.ran.has(recipeHash);
  }

  async carryOut(order: Order): Promise<StepResult | undefined> {
    const { ready, decision, demands } = order;
    // In a build, an input is unknown only if its step has failed.
    if (decision.action === "wait" || demands.waitsFor?.length) return undefined;
    if (decision.action === "keep") {
      return this.#ended(order, { outcome: "current", outputs: decision.outputs, pins: ready.pins });
    }
    if (demands.missing !== undefined) this.#workspace.task.emit({ type: "step-reopened", step: ready.step.name });
    this.#throwIfStopping();
    if (decision.action === "fail") throw decision.error;
    const [builder, history] = [await this.#state.builder(), await this.history()];
    const { inTurn = (_, run) => run() } = this.#state.options;
    const outcome = await (decision.action === "run"
      ? inTurn(ready, () => this.#run(builder, order))
      : builder.restore(ready, decision));
    history.keepFiles(ready, outcome.record?.read);
    return this.#ended(order, outcome);
  }

  async fetch(ref: DatasetRef): Promise<BuiltDataset | undefined> {
    const path = await findOrPull(this.#workspace, ref);
    return path === undefined ? undefined : { ...ref, path };
  }

  async place({ path = "", ...ref }: BuiltDataset, declared: DeclaredPath): Promise<void> {
    const { place } = await import("../outputs/place.ts");
    await place(this.#workspace, declared, { ref, dataset: path });
  }

  async protect(step: Step): Promise<void> {
    const { protectStep } = await import("../outputs/protect.ts");
    await protectStep(this.#workspace, step);
  }

  share(result: StepResult): void {
    this.#state.upload(result);
  }

  fail(step: Step, thrown: unknown): void {
    if (thrown instanceof Replan) {
      this.replan ??= { step: step.name, cause: thrown.cause };
      if (thrown.cause !== undefined || !this.#hasEnded(step.name)) this.#report(notReached(step.name));
    } else {
      const reasons = this.#reasons.get(step) ?? [];
      this.#report({ step: step.name, outcome: "failed", reasons, outputs: [], error: toEasydataError(thrown) });
    }
    this.#stopAfter(thrown);
  }

  /** Offers a step to each executor in turn. */
  async #run(builder: Builder, order: Order): Promise<StepOutcome> {
    const { ready, decision } = order;
    const { recipeHash } = ready.provenance;
    this.#reasons.set(ready.step, decision.reasons);
    if (this.#state.failed.has(recipeHash)) throw this.#state.failed.get(recipeHash);
    for (const executor of builder.executors.filter((candidate) => candidate.accepts(ready))) {
      const outcome = await this.#runOn(executor, builder, order);
      if (!outcome) continue;
      this.#state.ran.add(recipeHash);
      await this.#state.temporary?.stepIsDone(ready.step.name, ready.inputs);
      return outcome;
    }
    throw failure("INTERNAL", `No executor took step "${ready.step.name}"`);
  }

  /** Gives `undefined` if the executor declines the step. */
  async #runOn(executor: Executor, builder: Builder, order: Order): Promise<StepOutcome | undefined> {
    const { ready, decision, demands, dataOf } = order;
    // Getting an input may run other steps, so it happens before this one takes a slot or a lock.
    const inputs = await allSettledOrThrow((await executor.neededInputs(ready)).map(dataOf));
    const inputPaths = new Map(inputs.map(({ metadata, path = "" }) => [metadata.dataset_name, path]));
    const { missing, mayDiffer, exhaustive = false } = demands;
    const isStopping = (): boolean => this.#isStopping;
    return executor.withSlot(ready, async () => {
      this.#throwIfStopping();
      try {
        return await builder.run(ready, {
          executor,
          inputPaths,
          isStopping,
          reasons: decision.reasons,
          missing,
          mayDiffer,
          exhaustive,
        });
      } catch (error) {
        if (error instanceof Declined) return undefined;
        if (error instanceof Blocked) throw error;
        // The failure is noted while the step still has its slot, so that the next in line does not start.
        if (!(error instanceof Replan)) this.#state.failed.set(ready.provenance.recipeHash, error);
        this.#stopAfter(error);
        throw error;
      }
    });
  }

  #ended({ ready, decision }: Order, { outputs, record, pins, outcome, duration_ms }: StepOutcome): StepResult {
    const reports = outputs.map(({ metadata, id }, i): OutputReport => {
      const pin = pins[i];
      const previous = pin?.edited === false ? { id: pin.id, hashes: pin.metadata.hashes } : null;
      return { name: metadata.dataset_name, id, hashes: metadata.hashes, previous };
    });
    this.#report({ step: ready.step.name, outcome, reasons: decision.reasons, outputs: reports, duration_ms });
    return { outputs, record };
  }

  #report(report: StepReport): void {
    // After a new plan, a step that has run in this build is found to be current. Its first report stands.
    if (report.outcome === "current" && this.#hasEnded(report.step)) return;
    this.#state.reports.set(report.step, report);
    this.#workspace.task.emit({ type: "step-ended", report });
  }

  #hasEnded(step: string): boolean {
    const report = this.#state.reports.get(step);
    return report !== undefined && report.outcome !== "skipped";
  }

  #stopAfter(thrown: unknown): void {
    this.#isStopping ||= thrown instanceof Replan || !this.#state.options.keepGoing;
  }

  #throwIfStopping(): void {
    if (this.#workspace.task.signal.aborted) throw interrupted();
    if (this.#isStopping) throw new Blocked();
  }
}

/** What a build keeps when it has to be planned again. */
export class BuildState {
  readonly reports = new Map<string, StepReport>();
  /** The errors that belong to no one step. */
  readonly errors: EasydataError[] = [];
  /** The recipes that have run in this build. */
  readonly ran = new Set<Hash>();
  /** The recipes that have failed in it, which are not tried again. */
  readonly failed = new Map<Hash, unknown>();
  /** The key of the run that each dataset has in the history. */
  runs = new Map<string, string>();
  temporary: TemporaryOutputs | undefined;
  readonly #workspace: Workspace;
  readonly options: BuildOptions;
  readonly #uploads: Promise<void>[] = [];
  #builder: Promise<Builder> | undefined;

  constructor(workspace: Workspace, options: BuildOptions) {
    this.#workspace = workspace;
    this.options = options;
  }

  get hasFailedStep(): boolean {
    return this.reports.values().some(({ outcome }) => outcome === "failed");
  }

  /** The builder's code is loaded when the first step needs it. */
  builder(): Promise<Builder> {
    this.#builder ??= import("./builder.ts").then(({ Builder }) => new Builder(this.#workspace, this.options));
    return this.#builder;
  }

  /** Work that was blocked adds no error: its cause is in the report of the step that failed. */
  readonly addError = (error: unknown): void => {
    if (!(error instanceof Blocked)) this.errors.push(toEasydataError(error));
  };

  /** With `--push`, starts to upload a step's result while the build goes on. */
  upload(result: StepResult): void {
    if (!this.options.push) return;
    const push = async (): Promise<void> => {
      const { pushStepResult } = await import("../results.ts");
      const shared = await this.#workspace.shared();
      if (shared) await pushStepResult(this.#workspace, shared, result);
    };
    this.#uploads.push(push().catch(this.addError));
  }

  async close(): Promise<void> {
    await Promise.all(this.#uploads);
    const builder = await this.#builder?.catch(() => undefined);
    builder?.close();
    await this.options.executor?.close();
  }
}

export function notReached(step: string): StepReport {
  return { step, outcome: "skipped", reasons: [], outputs: [] };
}
