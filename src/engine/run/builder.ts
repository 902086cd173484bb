import { sweepTemporaries } from "../../base/disk/atomic.ts";
import { getOwn } from "../../base/json.ts";
import { useNormalJit } from "../../base/own-process.ts";
import { takeLease } from "../../store/lease.ts";
import { prepareForLocks, type Release, withLock } from "../../store/lock.ts";
import type { RecipeRecord } from "../../store/records.ts";
import { refOf } from "../../store/store.ts";
import type { StepReport } from "../events.ts";
import type { Executor } from "../executors/executor.ts";
import { LocalExecutor } from "../executors/local.ts";
import { readPinsOf } from "../inspect.ts";
import { writeLastRuns } from "../last-run.ts";
import { findResult, lookupsOf } from "../lookups.ts";
import { GitIgnore } from "../outputs/ignore.ts";
import { normalisePath } from "../outputs/output-paths.ts";
import { checkPins, type Decision, decide } from "../plan/planner.ts";
import type { ReadyStep } from "../plan/ready-step.ts";
import type { Reason } from "../plan/reasons.ts";
import type { Workspace } from "../workspace.ts";
import { commitResult } from "./commit.ts";
import { execute, type Placement } from "./execute.ts";
import type { BuildOptions } from "./options.ts";
import { outcomeOf, type StepOutcome } from "./report.ts";

type Restoration = Decision & { action: "restore" };

/**
 * The part of a build that changes things: under a step's lock, it runs the step or restores a result, and moves the
 * pins. An up-to-date check never loads it.
 */
export class Builder {
  /** In the order in which they are offered a step. */
  readonly executors: Executor[];
  readonly #workspace: Workspace;
  readonly #accept: boolean;
  readonly #exhaustive: boolean;
  readonly #gitIgnore: GitIgnore;
  readonly #local: LocalExecutor;
  readonly #releaseLease: Release;
  readonly #releaseSpareLock: Release | undefined;

  constructor(workspace: Workspace, options: BuildOptions) {
    const { project, store, frozen } = workspace;
    useNormalJit();
    this.#workspace = workspace;
    this.#accept = options.accept ?? false;
    this.#exhaustive = options.exhaustive ?? false;
    this.#gitIgnore = new GitIgnore(project);
    this.#releaseLease = takeLease(project.paths.locks);
    store.sweep();
    for (const folder of [project.paths.scratch, project.paths.logs, project.paths.locks]) sweepTemporaries(folder);
    if (!frozen) sweepTemporaries(project.pins.folder);
    this.#releaseSpareLock = prepareForLocks(project.paths.locks);
    this.#local = new LocalExecutor(workspace, options);
    this.executors = options.executor ? [options.executor, this.#local] : [this.#local];
  }

  restore(ready: ReadyStep, decision: Restoration): Promise<StepOutcome> {
    return this.#withLock(ready, (locked) => this.#restore(locked, decision));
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
      if (decision.action === "restore") return this.#restore(locked, { ...decision, reasons });

      await this.#storePinnedFiles(locked);
      const started = performance.now();
      try {
        const record = await execute(this.#workspace, locked, request);
        const outcome = this.#commit(locked, record, { outcome: "ran", reasons });
        outcome.report.duration_ms = Math.round(performance.now() - started);
        return outcome;
      } catch (error) {
        await this.#putPinnedFilesBack(locked);
        throw error;
      }
    });
  }

  close(): void {
    this.#local.close();
    writeLastRuns();
    this.#releaseSpareLock?.();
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

  async #restore(ready: ReadyStep, { record, outputs, dataFrom = [], reasons }: Restoration): Promise<StepOutcome> {
    await this.#storePinnedFiles(ready);
    for (const [i, earlier] of dataFrom.entries()) {
      const { storeWithMetadata } = await import("./redescribe.ts");
      await storeWithMetadata(this.#workspace, earlier, outputs[i] ?? earlier);
    }
    return this.#commit(ready, record, { outcome: "restored", reasons });
  }

  /** A pinned result that is only at its path goes back into the cache before another one replaces it. */
  async #storePinnedFiles({ pins }: ReadyStep): Promise<void> {
    for (const pin of pins) {
      if (pin?.edited === false && pin.kind.type === "output") await findResult(this.#workspace, pin);
    }
  }

  /** A step that fails has cleared the paths of its outputs, or left a result that was refused. The pins' files come back. */
  async #putPinnedFilesBack({ step, pins }: ReadyStep): Promise<void> {
    const workspace = this.#workspace;
    for (const [i, name] of step.outputs.entries()) {
      const [ref, path] = [pins[i], getOwn(step.files, name)];
      if (workspace.task.signal.aborted || path === undefined || ref?.edited !== false) continue;
      try {
        const { place, removeOutdated } = await import("../outputs/place.ts");
        await removeOutdated(workspace, { key: "files", path }, ref);
        // The entry may have a folder now where the pin has a file. A pinned path that was left alone needs nothing.
        if (ref.kind.type !== "output" || normalisePath(ref.kind.path) !== normalisePath(path)) continue;
        const dataset = await workspace.store.find(ref);
        if (dataset) await place(workspace, { key: "files", path: ref.kind.path }, { ref, dataset });
      } catch {
        // The step's own failure is what has to be reported. The result stays in the cache.
      }
    }
  }

  #commit(ready: ReadyStep, record: RecipeRecord, how: Pick<StepReport, "outcome" | "reasons">): StepOutcome {
    const { project, frozen, task } = this.#workspace;
    commitResult(ready, record, { project, frozen, task, accept: this.#accept, exhaustive: this.#exhaustive });
    if (!frozen) this.#gitIgnore.add(ready.step);
    return { ...outcomeOf(ready, record.outputs.map(refOf), how), record };
  }
}
