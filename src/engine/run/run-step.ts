import { sweepTemporaries } from "../../base/disk/atomic.ts";
import { portablePath } from "../../base/disk/files.ts";
import { EasydataError, hasCode, throwIfInterrupted } from "../../base/errors.ts";
import type { Hash } from "../../base/hash.ts";
import { idOf, type SealedMetadata } from "../../dataset/metadata.ts";
import type { StepWork } from "../../steps/job.ts";
import { takeLease } from "../../store/lease.ts";
import { type Release, withLock } from "../../store/lock.ts";
import { type RecipeRecord, readRecord, writeRecord } from "../../store/records.ts";
import { type DatasetRef, refOf } from "../../store/store.ts";
import { inputChanged, mismatch, pinEdited } from "../errors.ts";
import type { StepReport } from "../events.ts";
import type { Executor, Staged } from "../executors/executor.ts";
import { LocalExecutor } from "../executors/local.ts";
import { firstChangedFile, readPinsOf, type Survey } from "../inspect.ts";
import { Replan } from "../interruptions.ts";
import { type Pin, type Provenance, writePins } from "../pins.ts";
import { firstBrokenPin, firstMismatch, judge } from "../plan/compare-pins.ts";
import type { Reason } from "../plan/reasons.ts";
import { findRestorable } from "../restore.ts";
import { StepLog } from "../step-log.ts";
import type { Workspace } from "../workspace.ts";
import type { BuildOptions } from "./options.ts";
import { reportOf } from "./report.ts";

/** A step whose inputs are known. */
export interface Settled {
  survey: Survey;
  making: Provenance;
  inputs: DatasetRef[];
  private: boolean;
}

export interface Made {
  outputs: DatasetRef[];
  report: StepReport;
}

export interface RunRequest {
  reasons: Reason[];
  /** Run it even if its result is at hand. */
  again: boolean;
  materialise(input: DatasetRef): Promise<string>;
  /** Throws if the build is no longer starting steps. */
  checkpoint(): void;
  /** Hears of a failure before the step gives up its slot, so that the next in line need not start. Throws it on. */
  halt(error: unknown): never;
}

/** The part of a build that changes things: it runs steps and moves pins. An up-to-date check never loads it. */
export class Maker {
  readonly #workspace: Workspace;
  readonly #options: BuildOptions;
  readonly #releaseLease: Release;
  readonly #executor: Executor;

  constructor(workspace: Workspace, options: BuildOptions) {
    const { paths } = workspace.project;
    this.#workspace = workspace;
    this.#options = options;
    this.#releaseLease = takeLease(paths.locks);
    workspace.store.sweep();
    for (const folder of [paths.scratch, paths.logs, ...(workspace.frozen ? [] : [workspace.project.pins.folder])])
      sweepTemporaries(folder);
    const local = new LocalExecutor(workspace, options.jobs ?? navigator.hardwareConcurrency);
    this.#executor = options.executor?.(local) ?? local;
  }

  restore(settled: Settled, record: RecipeRecord, reasons: Reason[]): Promise<Made> {
    return this.#locked(settled, (pins) => this.#adopt(settled, { record, pins, outcome: "restored", reasons }));
  }

  async run(settled: Settled, request: RunRequest): Promise<Made> {
    const { reasons, again, materialise, checkpoint, halt } = request;
    const staged = await this.#executor.stage({
      ...settled,
      again,
      materialise,
      work: () => this.#work(settled.survey),
    });
    return staged.slots.run(() => {
      checkpoint();
      return this.#locked(settled, async (pins) => {
        // Another process may have done it while this one waited.
        const done = again ? undefined : await findRestorable(this.#workspace, settled.making, "local");
        const verdict = judge(settled.making, pins);
        const usable = done && !firstBrokenPin(settled.making, done.outputs.map(refOf), pins);
        if (usable)
          return this.#adopt(settled, {
            record: done,
            pins,
            outcome: verdict.kind === "as-pinned" ? "current" : "restored",
            reasons,
          });
        const started = performance.now();
        const record = await this.#execute(settled, staged, reasons);
        const made = this.#adopt(settled, { record, pins, outcome: "ran", reasons });
        made.report.duration_ms = Math.round(performance.now() - started);
        return made;
      }).catch(halt);
    });
  }

  async close(): Promise<void> {
    await this.#executor.close();
    this.#releaseLease();
  }

  #locked({ survey: { step } }: Settled, work: (pins: (Pin | undefined)[]) => Made | Promise<Made>): Promise<Made> {
    const { project, task } = this.#workspace;
    return withLock({ folder: project.paths.locks, subject: `step "${step.name}"`, task }, () =>
      work(readPinsOf(this.#workspace, step, this.#options.accept)),
    );
  }

  async #work({ step, parts }: Survey): Promise<StepWork> {
    const actions = [];
    for (const part of parts) actions.push(await part.action());
    const { name, seed, params, outputs, metadata, entry } = step;
    return {
      step: name,
      algorithm: this.#workspace.project.algorithm,
      seed,
      params,
      outputs,
      metadata,
      actions,
      timeout: entry.timeout,
    };
  }

  async #execute({ survey, making }: Settled, staged: Staged, reasons: Reason[]): Promise<RecipeRecord> {
    const { project, task, graph } = this.#workspace;
    const step = survey.step.name;
    const log = new StepLog(project.paths, step);
    const refuseChanged = async (): Promise<void> => {
      const changed = await firstChangedFile(this.#workspace, survey);
      if (changed) throw new Replan(inputChanged(survey.step, changed));
    };
    throwIfInterrupted(task.signal);
    await refuseChanged();
    task.emit({ type: "step-started", step, reasons });
    try {
      const { outputs, guessed } = await staged.run({
        signal: task.signal,
        emit(signal) {
          if (signal.type === "output") log.add(signal.line);
          if (signal.type === "output") task.emit({ type: "step-output", step, line: signal.line });
          else
            task.emit(signal.type === "progress" ? { type: "step-progress", step, fraction: signal.fraction } : signal);
        },
      });
      await refuseChanged();
      return { recipe: making.recipeHash, outputs, guessed };
    } catch (error) {
      if (hasCode(error, "INPUT_CHANGED")) throw new Replan(error);
      if (!(error instanceof EasydataError) || error.code === "INTERRUPTED") throw error;
      await refuseChanged();
      if (error.code !== "QUEUE_FAILED")
        error.location ??= graph.locate(survey.step, error.code === "STEP_TIMEOUT" ? ["timeout"] : ["transformations"]);
      if (!log.isEmpty) error.hint = `${error.hint ?? ""} Its log is ${portablePath(project.root, log.path)}.`.trim();
      log.add(`error: ${error.message}`);
      throw error;
    } finally {
      log.close();
    }
  }

  /** Checks a result against the pins, records it, and moves them. The caller holds the step's lock. */
  #adopt(
    { making }: Settled,
    found: { record: RecipeRecord; pins: (Pin | undefined)[]; outcome: StepReport["outcome"]; reasons: Reason[] },
  ): Made {
    const { project, frozen } = this.#workspace;
    const { record, pins, outcome, reasons } = found;
    const outputs = record.outputs.map(refOf);
    const verdict = judge(making, pins);
    if (verdict.kind === "edited") throw pinEdited(project, verdict.dataset);
    const sameRecipe = verdict.kind === "as-pinned";
    const wrong = firstMismatch(outputs, pins);
    const broken = firstBrokenPin(making, outputs, pins);
    if (broken && !this.#options.accept) throw mismatch(project, broken, { step: making.step, sameRecipe: true });
    if (outcome !== "current") writeRecord(project.paths.cache, record);
    if (wrong && frozen) throw mismatch(project, wrong, { step: making.step, sameRecipe });
    if (!frozen && (wrong || !sameRecipe)) {
      this.#recordOld(pins, making.recipeHash);
      writePins(project, outputs, { ...making, guessed: record.guessed });
    }
    return { outputs, report: reportOf(making.step, { outcome, reasons, outputs, pins }) };
  }

  /** A result that came by git and `pull` has no record here yet, or that of another run. With its own, undoing the edit brings it back. */
  #recordOld(pins: readonly (Pin | undefined)[], today: Hash): void {
    const { cache } = this.#workspace.project.paths;
    const old = pins[0]?.edited === false ? pins[0].made : undefined;
    const outputs = pins.flatMap((pin) =>
      pin?.edited === false && pin.made?.recipeHash === old?.recipeHash ? [pin.metadata] : [],
    );
    if (!old || old.recipeHash === today || outputs.length !== old.recipe.outputs.length) return;
    const idsOf = (all: readonly SealedMetadata[] = []): string => all.map(idOf).join();
    if (idsOf(readRecord(cache, old.recipeHash)?.outputs) === idsOf(outputs)) return;
    writeRecord(cache, { recipe: old.recipeHash, outputs, guessed: old.guessed });
  }
}
