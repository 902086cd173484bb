import { sweepTemporaries } from "../../base/disk/atomic.ts";
import { takeLease } from "../../store/lease.ts";
import { type Release, withLock } from "../../store/lock.ts";
import type { RecipeRecord } from "../../store/records.ts";
import { refOf } from "../../store/store.ts";
import type { StepReport } from "../events.ts";
import type { Executor } from "../executors/executor.ts";
import { LocalExecutor } from "../executors/local.ts";
import { readPinsOf } from "../inspect.ts";
import { lookupsOf } from "../lookups.ts";
import { checkPins, decide } from "../plan/planner.ts";
import type { ReadyStep } from "../plan/ready-step.ts";
import type { Reason } from "../plan/reasons.ts";
import type { Workspace } from "../workspace.ts";
import { commitResult } from "./commit.ts";
import { execute, type Placement } from "./execute.ts";
import type { BuildOptions } from "./options.ts";
import { outcomeOf, type StepOutcome } from "./report.ts";

/**
 * The part of a build that changes things: under a step's lock, it runs the step or restores a result, and moves the
 * pins. An up-to-date check never loads it.
 */
export class Builder {
  /** In the order in which they are offered a step. */
  readonly executors: Executor[];
  readonly #workspace: Workspace;
  readonly #accept: boolean;
  readonly #local: LocalExecutor;
  readonly #releaseLease: Release;

  constructor(workspace: Workspace, options: BuildOptions) {
    const { project, store, frozen } = workspace;
    this.#workspace = workspace;
    this.#accept = options.accept ?? false;
    this.#releaseLease = takeLease(project.paths.locks);
    store.sweep();
    sweepTemporaries(project.paths.scratch);
    sweepTemporaries(project.paths.logs);
    if (!frozen) sweepTemporaries(project.pins.folder);
    this.#local = new LocalExecutor(workspace, options.jobs ?? navigator.hardwareConcurrency);
    this.executors = options.executor ? [options.executor, this.#local] : [this.#local];
  }

  restore(ready: ReadyStep, record: RecipeRecord, reasons: Reason[]): Promise<StepOutcome> {
    return this.#withLock(ready, (locked) => this.#commit(locked, record, { outcome: "restored", reasons }));
  }

  /** `missing` names an output that is as pinned, but that has to be made again. */
  run(ready: ReadyStep, request: Placement & { reasons: Reason[]; missing: string | undefined }): Promise<StepOutcome> {
    const { reasons, exhaustive } = request;
    return this.#withLock(ready, async (locked) => {
      // Another process may have done the work while this one waited for the lock, so the planner is asked again.
      const demands = {
        exhaustive,
        frozen: this.#workspace.frozen,
        missing: await this.#stillMissing(locked, request),
      };
      const decision = await decide(locked, demands, lookupsOf(this.#workspace));
      if (decision.action === "fail") throw decision.error;
      if (decision.action === "keep") return outcomeOf(locked, decision.outputs, { outcome: "current", reasons });
      if (decision.action === "restore") return this.#commit(locked, decision.record, { outcome: "restored", reasons });

      const started = performance.now();
      const record = await execute(this.#workspace, locked, request);
      const outcome = this.#commit(locked, record, { outcome: "ran", reasons });
      outcome.report.duration_ms = Math.round(performance.now() - started);
      return outcome;
    });
  }

  close(): void {
    this.#local.close();
    this.#releaseLease();
  }

  /** `work` gets the step with its pins as they are now. */
  #withLock(ready: ReadyStep, work: (locked: ReadyStep) => StepOutcome | Promise<StepOutcome>): Promise<StepOutcome> {
    const { project, task } = this.#workspace;
    return withLock({ folder: project.paths.locks, subject: `step "${ready.step.name}"`, task }, () => {
      const locked = { ...ready, pins: readPinsOf(this.#workspace, ready.step, this.#accept) };
      const refusal = checkPins(locked, {}, project);
      if (refusal) throw refusal.error;
      return work(locked);
    });
  }

  async #stillMissing(
    { step, pins }: ReadyStep,
    { missing }: { missing: string | undefined },
  ): Promise<string | undefined> {
    const pin = missing === undefined ? undefined : pins[step.outputs.indexOf(missing)];
    const isBack = pin?.edited === false && (await this.#workspace.store.find(pin)) !== undefined;
    return isBack ? undefined : missing;
  }

  #commit(ready: ReadyStep, record: RecipeRecord, how: Pick<StepReport, "outcome" | "reasons">): StepOutcome {
    const { project, frozen } = this.#workspace;
    commitResult(ready, record, { project, frozen, accept: this.#accept });
    return outcomeOf(ready, record.outputs.map(refOf), how);
  }
}
