// The part of a build that changes things. Under a step's lock, it has the step run or restores a result; the outputs
// are renamed into the cache; the recipe's record is written; and the pins move. A crash between any two of these
// leaves a state that the next build completes. An up-to-date check never loads this file.

import { discard, sweepTemporaries } from "../../base/disk/atomic.ts";
import { isInside } from "../../base/disk/files.ts";
import { failure } from "../../base/errors.ts";
import { getOwn } from "../../base/json.ts";
import { useNormalJit } from "../../base/own-process.ts";
import type { Task } from "../../base/task.ts";
import type { Project } from "../../catalog/project.ts";
import { algorithmOf } from "../../dataset/metadata.ts";
import { Records } from "../../store/index.ts";
import { prepareForLocks, type Release, takeLease, withLock } from "../../store/lock.ts";
import { addsToReads, missedReads } from "../../store/reads.ts";
import { type RecipeRecord, writeRecord } from "../../store/records.ts";
import { type DatasetRef, refOf } from "../../store/store.ts";
import type { Demands } from "../decide.ts";
import {
  checkPins,
  comparePins,
  type Decision,
  decide,
  firstBrokenPin,
  firstMismatch,
  type ReadyStep,
} from "../decide.ts";
import { mismatch, Replan } from "../errors.ts";
import type { StepReport } from "../events.ts";
import type { Executor } from "../executors/executor.ts";
import { LocalExecutor } from "../executors/local.ts";
import type { Allocator, MachineLimits } from "../executors/resources.ts";
import type { Runners } from "../executors/runners.ts";
import { readPinsOf } from "../inspect.ts";
import { StepLog } from "../logs.ts";
import { findOrPull, findResult, lookupsOf } from "../lookups.ts";
import { GitIgnore } from "../outputs/gitignore.ts";
import { normalisePath } from "../outputs/output-paths.ts";
import { keepFiles } from "../outputs/restore.ts";
import { provenanceIn, recordOfPins, writePins } from "../pins.ts";
import type { Reason } from "../reasons.ts";
import { repeats } from "../replaceable.ts";
import { rememberSecrets } from "../secrets.ts";
import type { StepResult, TraversalOptions } from "../traversal.ts";
import type { Workspace } from "../workspace.ts";
import { execute, type Placement } from "./execute.ts";

/** How a command or a notebook comes by the paths of its datasets, which a tool may write into its result. */
const ASKS_FOR_PATHS = /\{(?:inputs?|target|output)[:}]|edata_(?:inputs|targets|outputs)/i;

type Restoration = Decision & { action: "restore" };

export interface BuilderOptions extends MachineLimits, Pick<TraversalOptions, "accept" | "exhaustive"> {
  /** Runs the steps that it accepts, and leaves the others to this machine. The build closes it. */
  executor?: Executor | undefined;
  /** For builds that share this machine, in place of its limits. */
  allocator?: Allocator | undefined;
  /** For builds that follow one another, and share their processes. */
  runners?: Runners | undefined;
}

/** How a step ended well. */
export interface StepOutcome extends StepResult, Pick<StepReport, "outcome" | "duration_ms"> {
  /** Its pins before the build moved any. */
  pins: ReadyStep["pins"];
}

export class Builder {
  /** In the order in which they are offered a step. */
  readonly executors: Executor[];
  readonly #workspace: Workspace;
  readonly #accept: boolean;
  readonly #exhaustive: boolean;
  readonly #local: LocalExecutor;
  readonly #releaseLease: Release;
  readonly #releaseSpareLock: Release | undefined;

  constructor(workspace: Workspace, options: BuilderOptions) {
    const { project, store, frozen } = workspace;
    useNormalJit();
    this.#workspace = workspace;
    this.#accept = options.accept ?? false;
    this.#exhaustive = options.exhaustive ?? false;
    if (!frozen) workspace.cache(GitIgnore).addOwnFiles();
    this.#releaseLease = takeLease(project.paths.locks);
    // A clean-up by another project that has this cache must know of these pins.
    if (!project.mirrorOf && !isInside(project.root, project.paths.cache)) {
      new Records<string>(project.paths.cache, ".projects").add(project.root, project.root);
    }
    store.sweep();
    const { scratch, logs, locks, checkpoints } = project.paths;
    for (const folder of [scratch, logs, locks, checkpoints]) sweepTemporaries(folder);
    if (!frozen) sweepTemporaries(project.pins.folder);
    this.#releaseSpareLock = prepareForLocks(project.paths.locks);
    this.#local = new LocalExecutor(workspace, options);
    this.executors = options.executor ? [options.executor, this.#local] : [this.#local];
  }

  restore(ready: ReadyStep, decision: Restoration): Promise<StepOutcome> {
    return this.#withLock(ready, (locked) => this.#restore(locked, decision));
  }

  /** `missing` names an output that is as pinned, but that has to be made again. */
  run(
    ready: ReadyStep,
    request: Placement & Pick<Demands, "missing" | "mayDiffer"> & { reasons: Reason[] },
  ): Promise<StepOutcome> {
    return this.#withLock(ready, async (locked) => {
      // Another process may have done the work while this one waited for the lock, so the planner is asked again.
      const demands = {
        exhaustive: request.exhaustive,
        frozen: this.#workspace.frozen,
        missing: await this.#stillMissing(locked, request),
      };
      const decision = await decide(locked, demands, lookupsOf(this.#workspace));
      if (decision.action === "fail") throw decision.error;
      if (decision.action === "keep") return { outcome: "current", outputs: decision.outputs, pins: locked.pins };
      if (decision.action === "restore") return this.#restore(locked, decision);

      await this.#storePinnedFiles(locked);
      const started = performance.now();
      try {
        const record = await execute(this.#workspace, locked, request);
        return {
          ...(await this.#commit(locked, record, "ran", request.mayDiffer)),
          duration_ms: Math.round(performance.now() - started),
        };
      } catch (error) {
        await this.#putPinnedFilesBack(locked);
        throw error;
      }
    });
  }

  close(): void {
    this.#local.close();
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
      if (!this.#workspace.frozen) this.#workspace.cache(GitIgnore).addOutputs(this.#workspace, ready.step);
      return work(locked);
    });
  }

  async #stillMissing({ step, pins }: ReadyStep, { missing }: Demands): Promise<string | undefined> {
    const pin = missing === undefined ? undefined : pins[step.outputs.indexOf(missing)];
    const isBack = pin?.edited === false && (await this.#workspace.store.find(pin)) !== undefined;
    return isBack ? undefined : missing;
  }

  async #restore(ready: ReadyStep, { record, outputs, dataFrom = [] }: Restoration): Promise<StepOutcome> {
    await this.#storePinnedFiles(ready);
    for (const [i, earlier] of dataFrom.entries()) {
      await storeWithMetadata(this.#workspace, earlier, outputs[i] ?? earlier);
    }
    new StepLog(this.#workspace.project.paths, ready.step.name).restore(record);
    return this.#commit(ready, record, "restored");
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
        const list = getOwn(step.fileLists, name);
        await removeOutdated(workspace, { key: "files", path, list }, ref);
        // The entry may have a folder now where the pin has a file. A pinned path that was left alone needs nothing.
        if (ref.kind.type !== "output" || normalisePath(ref.kind.path) !== normalisePath(path)) continue;
        if (!Bun.deepEquals(getOwn(ref.made?.recipe.paths, name), list) && (list || ref.kind.base)) continue;
        const dataset = await workspace.store.find(ref);
        if (dataset) await place(workspace, { key: "files", path: ref.kind.path, list }, { ref, dataset });
      } catch {
        // The step's own failure is what has to be reported. The result stays in the cache.
      }
    }
  }

  async #commit(
    ready: ReadyStep,
    record: RecipeRecord,
    outcome: "ran" | "restored",
    mayDiffer = false,
  ): Promise<StepOutcome> {
    const { project, frozen, task } = this.#workspace;
    for (const output of record.outputs) await keepFiles(this.#workspace, refOf(output));
    const pinned = ready.pins.flatMap((pin) =>
      pin?.edited === false && !repeats(ready.step.entry, pin.made) ? pin : [],
    );
    const made = repeats(ready.step.entry, record) ? [] : record.outputs.map(refOf);
    for (const ref of [...pinned, ...made]) this.#workspace.store.markSaved(ref);
    rememberSecrets(this.#workspace, ready.secrets, record);
    commitResult(ready, record, {
      project,
      frozen,
      task,
      accept: this.#accept || (mayDiffer && !frozen),
      exhaustive: this.#exhaustive,
    });
    return { outcome, outputs: record.outputs.map(refOf), record, pins: ready.pins };
  }
}

interface CommitOptions {
  project: Project;
  task: Task;
  /** No pin may move. */
  frozen: boolean;
  /** A pin moves even if its recipe has not changed. */
  accept: boolean;
  /** The step ran because that was asked for. */
  exhaustive: boolean;
}

/** Checks a result against the step's pins, records it, and moves the pins. The caller holds the step's lock. */
function commitResult(ready: ReadyStep, record: RecipeRecord, options: CommitOptions): void {
  const { project, task, frozen, accept, exhaustive } = options;
  const { provenance, pins } = ready;
  const step = ready.step.name;
  const outputs = record.outputs.map(refOf);
  const wasKept = provenanceIn(pins)?.kept;
  const broken = firstBrokenPin(provenance, outputs, pins);
  if (broken && !accept) {
    const excuse = whyResultMayDiffer(ready);
    const missed = missedReads(provenanceIn(pins)?.read, record.read);
    if (!excuse || frozen) throw mismatch(project, broken, { step, sameRecipe: true, exhaustive, missed, excuse });
    const name = broken.got.metadata.dataset_name;
    task.emit({
      type: "warning",
      message: `Step "${step}" ${excuse}, and gave another "${name}". Its pin moves`,
    });
  }

  // A change on this machine that leaves the result as it was leaves the pin so too.
  const sameRecipe = comparePins({ ...provenance, localChanges: undefined }, pins).kind === "as-pinned";
  const moved = firstMismatch(outputs, pins);
  // A result that came by git and `pull` has no record here yet. With one, undoing the edit brings it back.
  const pinned = sameRecipe ? undefined : recordOfPins(pins);
  if (pinned) writeRecord(project.paths.cache, pinned);
  writeRecord(project.paths.cache, record);
  if (frozen && moved) throw mismatch(project, moved, { step, sameRecipe });

  const saysMore = addsToReads(provenanceIn(pins)?.read, record.read) || wasKept !== record.kept;
  if (frozen || (sameRecipe && !moved && !saysMore)) return;
  writePins(project, outputs, { ...provenance, guessed: record.guessed, read: record.read, kept: record.kept });
}

/** Words that follow the step's name, if the same recipe may rightly give another result than the pinned one. */
function whyResultMayDiffer({ step, pins, transformations }: ReadyStep): string | undefined {
  const made = provenanceIn(pins);
  if (made?.kept) return "had its result kept";
  if (step.entry.repeatable === false) return "is not repeatable";
  const getsPaths = transformations.some(({ code }) => ASKS_FOR_PATHS.test([code?.args, code?.texts].join()));
  const isOfEarlierRelease = made?.read?.watched === undefined;
  return getsPaths && isOfEarlierRelease ? "was pinned by a release that gave it absolute paths" : undefined;
}

/** Stores the data of an earlier result once more, under new metadata. */
export async function storeWithMetadata(workspace: Workspace, earlier: DatasetRef, wanted: DatasetRef): Promise<void> {
  const { store } = workspace;
  if (await store.find(wanted)) return;
  const { metadata } = wanted;
  const name = metadata.dataset_name;
  const path = await findOrPull(workspace, earlier);
  if (!path) throw new Replan(failure("NOT_FOUND", `The stored copy of "${name}" was deleted during the build`));
  const { readDatasetFile } = await import("../../dataset/file/read.ts");
  const { writeDatasetFile } = await import("../../dataset/file/write.ts");
  const temporary = store.temporary();
  try {
    const dataset = Object.assign(readDatasetFile(path), { metadata });
    const written = refOf(await writeDatasetFile(temporary, dataset, { name, algorithm: algorithmOf(metadata) }));
    if (written.id !== wanted.id) throw failure("INTERNAL", `"${name}" got other hashes when it was stored again`);
    await store.commit(temporary, wanted);
  } finally {
    discard(temporary);
  }
}
