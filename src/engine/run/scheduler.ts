import { toEasydataError } from "../../base/disk/system-errors.ts";
import { failure, interrupted } from "../../base/errors.ts";
import { allSettledOrThrow } from "../../base/limiter.ts";
import type { Step } from "../../graph/step.ts";
import type { DatasetRef } from "../../store/store.ts";
import { savedCopyMissing } from "../errors.ts";
import type { StepReport } from "../events.ts";
import type { Executor } from "../executors/executor.ts";
import type { InspectedStep } from "../inspect.ts";
import { Blocked, Declined, Replan } from "../interruptions.ts";
import { lookupsOf } from "../lookups.ts";
import { declaredPathOf } from "../outputs/output-paths.ts";
import { recordOfPins } from "../pins.ts";
import type { PlanLookups } from "../plan/plan-ahead.ts";
import { checkPins, type Decision, type Demands, decide } from "../plan/planner.ts";
import { declaresPrivate, provenanceOf, type ReadyStep } from "../plan/ready-step.ts";
import type { Reason } from "../plan/reasons.ts";
import type { Scope } from "../scope.ts";
import type { Workspace } from "../workspace.ts";
import type { BuildState } from "./build-state.ts";
import { GpuCheck } from "./gpu-check.ts";
import type { BuildOptions } from "./options.ts";
import { notReached, outcomeOf, type StepOutcome } from "./report.ts";

/** A step whose outputs are known by id. Their data may still have to be pulled or rebuilt. */
type ResolvedStep = ReadyStep & { outputs: DatasetRef[] };

/** Why a step runs. */
type RunReasons = Pick<Demands, "exhaustive" | "missing"> & { reasons: Reason[] };

/**
 * Takes the planner's decisions in the order of the graph, and has the builder carry them out.
 *
 * Resolving goes downstream: it settles the ids of each step's outputs, and runs only the steps that have changed.
 * Getting data goes upstream: it pulls or rebuilds only the datasets whose bytes someone needs.
 * Every link in both is a promise, so the depth of the graph never reaches the call stack.
 */
export class Scheduler {
  /** Set when the build has to be planned again. */
  replan: { step: string; cause: unknown } | undefined;
  /** The datasets that have been resolved. */
  readonly refs = new Map<string, DatasetRef>();
  readonly #workspace: Workspace;
  readonly #options: BuildOptions;
  readonly #state: BuildState;
  readonly #lookups: PlanLookups;
  readonly #resolving = new Map<Step, Promise<ResolvedStep>>();
  readonly #rebuilding = new Map<Step, Promise<void>>();
  readonly #placing = new Map<string, Promise<void>>();
  /** Why each step was to run, for the report of its failure. */
  readonly #reasons = new Map<Step, Reason[]>();
  readonly #privateDatasets = new Set<string>();
  #isStopping = false;

  constructor(workspace: Workspace, options: BuildOptions, state: BuildState) {
    this.#workspace = workspace;
    this.#options = options;
    this.#state = state;
    this.#lookups = lookupsOf(workspace, { askRemote: true, accept: options.accept });
  }

  /** Inspects every step before it runs any, so that a slip in the last one does not wait for the first to finish. */
  async start(scope: Scope): Promise<void> {
    for (const [name, pin] of scope.saved) {
      this.refs.set(name, pin);
      if (pin.metadata.private === true) this.#privateDatasets.add(name);
    }
    const gpus = new GpuCheck(this.#workspace, scope, this.#options);
    const inspections = new Map(
      scope.steps.map((step) => [step, this.#reportFailure(step, () => this.#inspect(step, gpus))]),
    );
    await Promise.allSettled(inspections.values());
    for (const [step, inspection] of inspections) {
      const resolving = this.#reportFailure(step, async () => this.#resolve(await inspection));
      this.#resolving.set(step, resolving);
    }
  }

  /** Waits until every step is resolved, has failed or is blocked. */
  async finish(): Promise<void> {
    await Promise.allSettled(this.#resolving.values());
  }

  /** What a dataset is, once its step has been resolved. */
  async refOf(name: string): Promise<DatasetRef> {
    const step = this.#workspace.graph.producerOf(name);
    if (step) await this.#resolving.get(step);
    const ref = this.refs.get(name);
    if (!ref) throw new Blocked();
    return ref;
  }

  /** The `.dataset` file of a resolved dataset, which is then also at any path that its step declares for it. */
  async dataOf(ref: DatasetRef): Promise<string> {
    const dataset = await this.#findPullOrRebuild(ref);
    const name = ref.metadata.dataset_name;
    const step = this.#workspace.graph.producerOf(name);
    const declared = declaredPathOf(step, name);
    if (!step || !declared) return dataset;
    const { place } = await import("../outputs/place.ts");
    const placing =
      this.#placing.get(name) ?? this.#reportFailure(step, () => place(this.#workspace, declared, { ref, dataset }));
    this.#placing.set(name, placing);
    await placing;
    return dataset;
  }

  async #findPullOrRebuild(ref: DatasetRef): Promise<string> {
    const workspace = this.#workspace;
    const name = ref.metadata.dataset_name;
    const atHand = await workspace.findOrPull(ref);
    if (atHand) return atHand;
    const step = workspace.graph.producerOf(name);
    if (!step) throw savedCopyMissing(workspace.project, name);
    const rebuilding = this.#rebuilding.get(step) ?? this.#reportFailure(step, () => this.#rebuild(step, name));
    this.#rebuilding.set(step, rebuilding);
    await rebuilding;
    return this.#reportFailure(step, async () => {
      const rebuilt = await workspace.findOrPull(ref);
      if (!rebuilt) throw new Replan(savedCopyMissing(workspace.project, name));
      return rebuilt;
    });
  }

  async #inspect(step: Step, gpus: GpuCheck): Promise<InspectedStep> {
    const inspected = await this.#lookups.inspect(step);
    const refusal = checkPins(inspected, { frozen: this.#workspace.frozen }, this.#workspace.project);
    if (refusal) throw refusal.error;
    await gpus.check(inspected);
    return inspected;
  }

  async #resolve(inspected: InspectedStep): Promise<ResolvedStep> {
    const ready = await this.#whenReady(inspected);
    const isPassedOver = this.#options.onlyRepeatable && ready.step.entry.repeatable === false;
    const exhaustive = this.#options.exhaustive && !isPassedOver && !this.#state.ran.has(ready.provenance.recipeHash);
    const demands = { exhaustive, frozen: this.#workspace.frozen };
    const decision = await decide(ready, demands, this.#lookups);
    const { outputs, report, record } = await this.#carryOut(ready, decision, demands);
    this.#report(report);
    const resolved = { ...ready, outputs, private: ready.private || declaresPrivate(ready, outputs) };
    for (const output of outputs) {
      const name = output.metadata.dataset_name;
      this.refs.set(name, output);
      if (resolved.private) this.#privateDatasets.add(name);
    }
    if (!resolved.private) this.#state.upload({ outputs, record: record ?? recordOfPins(ready.pins) });
    return resolved;
  }

  /** Waits for the step's inputs, and fetches the raw files whose hashes its recipe lacks. */
  async #whenReady(inspected: InspectedStep): Promise<ReadyStep> {
    const { step, transformations } = inspected;
    const inputs = await allSettledOrThrow(step.inputs.map((name) => this.refOf(name)));
    for (const [i, { fetchUnknown }] of transformations.entries()) {
      if (!fetchUnknown) continue;
      this.#throwIfStopping();
      transformations[i] = await fetchUnknown();
    }
    const inputIds = inputs.map(({ id }) => id);
    const provenance = provenanceOf(inspected, inputIds, this.#workspace.project.algorithm);
    const hasPrivateInput = step.inputs.some((name) => this.#privateDatasets.has(name));
    return { ...inspected, inputs, provenance, private: hasPrivateInput || declaresPrivate(inspected) };
  }

  async #carryOut(ready: ReadyStep, decision: Decision, demands: Demands): Promise<StepOutcome> {
    const { reasons } = decision;
    if (decision.action === "keep") return outcomeOf(ready, decision.outputs, { outcome: "current", reasons });
    this.#throwIfStopping();
    switch (decision.action) {
      case "restore":
        return (await this.#state.builder()).restore(ready, decision);
      case "run":
        return this.#run(ready, { exhaustive: demands.exhaustive, reasons });
      case "fail":
        throw decision.error;
      case "wait":
        throw failure("INTERNAL", `Step "${ready.step.name}" was planned before its inputs were known`);
    }
  }

  /** Runs a step that is as pinned, because one of its outputs is needed and is nowhere to be had. */
  async #rebuild(step: Step, missing: string): Promise<void> {
    const resolved = await this.#resolving.get(step);
    if (!resolved) throw failure("NOT_FOUND", `"${missing}" is not on this machine, and its step is not to run`);
    this.#workspace.task.emit({ type: "step-reopened", step: step.name });
    this.#throwIfStopping();
    const { outputs, report, record } = await this.#run(resolved, {
      missing,
      reasons: [{ type: "missing", dataset: missing }],
    });
    this.#report(report);
    // Steps downstream were judged by the old ids.
    if (outputs.some(({ id }, i) => id !== resolved.outputs[i]?.id)) throw new Replan();
    if (!resolved.private) this.#state.upload({ outputs, record });
  }

  /** Offers a step to each executor in turn. */
  async #run(ready: ReadyStep, why: RunReasons): Promise<StepOutcome> {
    const { recipeHash } = ready.provenance;
    this.#reasons.set(ready.step, why.reasons);
    if (this.#state.failed.has(recipeHash)) throw this.#state.failed.get(recipeHash);
    const { executors } = await this.#state.builder();
    for (const executor of executors.filter((candidate) => candidate.accepts(ready))) {
      const outcome = await this.#runOn(executor, ready, why);
      if (!outcome) continue;
      this.#state.ran.add(recipeHash);
      return outcome;
    }
    throw failure("INTERNAL", `No executor took step "${ready.step.name}"`);
  }

  /** Gives `undefined` if the executor declines the step. */
  async #runOn(executor: Executor, ready: ReadyStep, why: RunReasons): Promise<StepOutcome | undefined> {
    const builder = await this.#state.builder();
    // Getting an input may run other steps, so it happens before this one takes a slot or a lock.
    const inputPaths = await this.#dataByName(await executor.neededInputs(ready));
    const { reasons, missing, exhaustive = false } = why;
    const isStopping = (): boolean => this.#isStopping;
    return executor.withSlot(ready, async () => {
      this.#throwIfStopping();
      try {
        return await builder.run(ready, { executor, inputPaths, isStopping, reasons, missing, exhaustive });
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

  async #dataByName(refs: readonly DatasetRef[]): Promise<Map<string, string>> {
    const entries = refs.map(async (ref) => [ref.metadata.dataset_name, await this.dataOf(ref)] as const);
    return new Map(await allSettledOrThrow(entries));
  }

  /** Reports a failure once, for the step where it happens. Whatever waits for that step is only blocked. */
  async #reportFailure<T>(step: Step, work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (thrown) {
      if (thrown instanceof Blocked) throw thrown;
      if (thrown instanceof Replan) {
        this.replan ??= { step: step.name, cause: thrown.cause };
        if (thrown.cause !== undefined || !this.#hasEnded(step.name)) this.#report(notReached(step.name));
      } else {
        const reasons = this.#reasons.get(step) ?? [];
        this.#report({ step: step.name, outcome: "failed", reasons, outputs: [], error: toEasydataError(thrown) });
      }
      this.#stopAfter(thrown);
      throw new Blocked();
    }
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
    this.#isStopping ||= thrown instanceof Replan || !this.#options.keepGoing;
  }

  #throwIfStopping(): void {
    if (this.#workspace.task.signal.aborted) throw interrupted();
    if (this.#isStopping) throw new Blocked();
  }
}
