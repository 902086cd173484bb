import { toEasydataError } from "../../base/disk/system-errors.ts";
import { interrupted } from "../../base/errors.ts";
import type { Hash } from "../../base/hash.ts";
import { allSettledOrThrow } from "../../base/limiter.ts";
import type { Step } from "../../graph/step.ts";
import { type DatasetRef, refOf } from "../../store/store.ts";
import { notPinned, pinEdited, savedCopyMissing } from "../errors.ts";
import type { StepReport } from "../events.ts";
import { declaresPrivate, inspectStep, provenanceOf, type Survey } from "../inspect.ts";
import { Blocked, Replan } from "../interruptions.ts";
import { firstBrokenPin, judge } from "../plan/compare-pins.ts";
import type { Reason } from "../plan/reasons.ts";
import { findRestorable } from "../restore.ts";
import type { Scope } from "../scope.ts";
import type { Workspace } from "../workspace.ts";
import type { BuildOptions } from "./options.ts";
import { reportOf } from "./report.ts";
import type { Made, Maker, Settled } from "./run-step.ts";

/** A step whose outputs are known by id. Their data may still have to be fetched or rebuilt. */
export interface Resolved extends Settled {
  outputs: DatasetRef[];
}

/** What outlives a pass. */
export interface BuildState {
  reports: Map<string, StepReport>;
  /** The recipes that have run in this build. */
  ran: Set<Hash>;
  /** The recipes that have failed in it, and so are not tried again when it is planned anew. */
  failed: Map<Hash, unknown>;
  maker(): Promise<Maker>;
  onResolved(resolved: Resolved): void;
}

/**
 * One go over the graph, in two movements. Resolving flows downstream: it settles each step's recipe and output ids,
 * and runs only steps that have changed. Materialising flows upstream, from the datasets whose bytes someone needs.
 * Every link in both is a promise, so the depth of the graph never reaches the call stack.
 */
export class Pass {
  /** Set when the build has to start over. */
  replan: { step: string; cause: unknown } | undefined;
  /** What each resolved dataset is. */
  readonly refs = new Map<string, DatasetRef>();
  readonly #workspace: Workspace;
  readonly #options: BuildOptions;
  readonly #state: BuildState;
  readonly #resolving = new Map<Step, Promise<Resolved>>();
  readonly #rebuilding = new Map<Step, Promise<unknown>>();
  /** Why each step was to run. */
  readonly #reasons = new Map<Step, Reason[]>();
  readonly #private = new Set<string>();
  #stopping = false;

  constructor(workspace: Workspace, options: BuildOptions, state: BuildState) {
    this.#workspace = workspace;
    this.#options = options;
    this.#state = state;
  }

  /** Surveys every step before it runs any, so that a slip in the last one does not wait for the first to finish. */
  async start(scope: Scope): Promise<void> {
    for (const [name, pin] of scope.saved) {
      this.refs.set(name, pin);
      if (pin.metadata.private === true) this.#private.add(name);
    }
    const surveys = scope.steps.map((step) => this.#guard(step, () => this.#survey(step)));
    await Promise.allSettled(surveys);
    for (const [i, step] of scope.steps.entries()) {
      this.#resolving.set(
        step,
        this.#guard(step, async () => this.#resolve(await (surveys[i] as Promise<Survey>))),
      );
    }
  }

  async settled(): Promise<void> {
    await Promise.allSettled(this.#resolving.values());
  }

  async resolved(name: string): Promise<DatasetRef> {
    const step = this.#workspace.graph.producerOf(name);
    if (step) await this.#resolving.get(step);
    const ref = this.refs.get(name);
    if (!ref) throw new Blocked();
    return ref;
  }

  /** The path of a resolved dataset's bytes. */
  readonly materialise = async (ref: DatasetRef): Promise<string> => {
    const workspace = this.#workspace;
    const name = ref.metadata.dataset_name;
    const atHand = await workspace.obtain(ref);
    if (atHand) return atHand;
    const step = workspace.graph.producerOf(name);
    if (!step) throw savedCopyMissing(workspace.project, name);
    const rebuilding = this.#rebuilding.get(step) ?? this.#guard(step, () => this.#rebuild(step, name));
    this.#rebuilding.set(step, rebuilding);
    await rebuilding;
    return this.#guard(
      step,
      async () =>
        (await workspace.obtain(ref)) ?? Promise.reject(new Replan(savedCopyMissing(workspace.project, name))),
    );
  };

  /** Records a failure once, where it happens. To whatever waits on it, it is only a block. */
  async #guard<T>(step: Step, work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (thrown) {
      if (thrown instanceof Blocked) throw thrown;
      const reasons = this.#reasons.get(step) ?? [];
      if (thrown instanceof Replan) {
        this.replan ??= { step: step.name, cause: thrown.cause };
        this.#report({ step: step.name, outcome: "skipped", reasons: [], outputs: [] }, thrown.cause === undefined);
      } else {
        this.#report({ step: step.name, outcome: "failed", reasons, outputs: [], error: toEasydataError(thrown) });
      }
      this.#stopAfter(thrown);
      throw new Blocked();
    }
  }

  #stopAfter(thrown: unknown): void {
    this.#stopping ||= thrown instanceof Replan || !this.#options.keepGoing;
  }

  #report(report: StepReport, onlyIfFirst = report.outcome === "current"): void {
    if (onlyIfFirst && (this.#state.reports.get(report.step)?.outcome ?? "skipped") !== "skipped") return;
    this.#state.reports.set(report.step, report);
    this.#workspace.task.emit({ type: "step-ended", report });
  }

  readonly #checkpoint = (): void => {
    if (this.#workspace.task.signal.aborted) throw interrupted();
    if (this.#stopping) throw new Blocked();
  };

  async #survey(step: Step): Promise<Survey> {
    const { project, frozen } = this.#workspace;
    const survey = await inspectStep(this.#workspace, step, this.#options.accept);
    for (const [i, name] of step.outputs.entries()) {
      if (survey.pins[i]?.edited) throw pinEdited(project, name);
      if (frozen && !survey.pins[i]) throw notPinned(project, name);
    }
    return survey;
  }

  async #resolve(survey: Survey): Promise<Resolved> {
    const { step, pins } = survey;
    const inputs = await allSettledOrThrow(step.inputs.map((name) => this.resolved(name)));
    for (const [i, { fetchUnknown }] of survey.parts.entries()) {
      if (fetchUnknown) this.#checkpoint();
      if (fetchUnknown) survey.parts[i] = await fetchUnknown();
    }
    const making = provenanceOf(this.#workspace, survey, inputs);
    const isPrivate = declaresPrivate(survey, []) || step.inputs.some((name) => this.#private.has(name));
    const settled = { survey, making, inputs, private: isPrivate };
    const verdict = judge(making, pins);
    const again = this.#options.exhaustive === true && !this.#state.ran.has(making.recipeHash);
    let made: Made;
    if (verdict.kind === "as-pinned" && !again) {
      made = {
        outputs: verdict.outputs,
        report: reportOf(step.name, { outcome: "current", reasons: [], outputs: verdict.outputs, pins }),
      };
    } else {
      this.#checkpoint();
      const reasons: Reason[] = verdict.kind === "changed" ? verdict.reasons : [{ type: "exhaustive" }];
      const record = again
        ? undefined
        : await findRestorable(this.#workspace, making, isPrivate ? "local" : "anywhere");
      made =
        record && !firstBrokenPin(making, record.outputs.map(refOf), pins)
          ? await (await this.#state.maker()).restore(settled, record, reasons)
          : await this.#run(settled, reasons, again);
    }
    this.#report(made.report);
    const resolved = { ...settled, outputs: made.outputs, private: isPrivate || declaresPrivate(survey, made.outputs) };
    for (const output of made.outputs) {
      this.refs.set(output.metadata.dataset_name, output);
      if (resolved.private) this.#private.add(output.metadata.dataset_name);
    }
    this.#state.onResolved(resolved);
    return resolved;
  }

  async #run(settled: Settled, reasons: Reason[], again: boolean): Promise<Made> {
    this.#reasons.set(settled.survey.step, reasons);
    const { failed } = this.#state;
    const { recipeHash } = settled.making;
    if (failed.has(recipeHash)) throw failed.get(recipeHash);
    const maker = await this.#state.maker();
    const made = await maker.run(settled, {
      reasons,
      again,
      materialise: this.materialise,
      checkpoint: this.#checkpoint,
      halt: (error) => {
        if (!(error instanceof Replan)) failed.set(recipeHash, error);
        this.#stopAfter(error);
        throw error;
      },
    });
    this.#state.ran.add(recipeHash);
    return made;
  }

  async #rebuild(step: Step, missing: string): Promise<void> {
    const resolved = await (this.#resolving.get(step) as Promise<Resolved>);
    this.#workspace.task.emit({ type: "step-reopened", step: step.name });
    this.#checkpoint();
    const { outputs, report } = await this.#run(resolved, [{ type: "missing", dataset: missing }], false);
    this.#report(report);
    if (outputs.some(({ id }, i) => id !== resolved.outputs[i]?.id)) throw new Replan();
    this.#state.onResolved(resolved);
  }
}
