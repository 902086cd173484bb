// One run of a step on an executor: its log, its retries, and the check that nothing it uses changed meanwhile.

import { resolve } from "node:path";
import { isInside, lstatIfExists, portablePath } from "../../base/disk/files.ts";
import {
  EasydataError,
  type ErrorCode,
  failure,
  hasCode,
  inputChanged,
  throwIfInterrupted,
} from "../../base/errors.ts";
import { unlessEmpty } from "../../base/json.ts";
import { shownPath } from "../../catalog/project.ts";
import type { Step } from "../../graph/step.ts";
import type { Use } from "../../observe/filter.ts";
import { isFileState, stateAt } from "../../observe/journal.ts";
import { Leftovers } from "../../observe/leftovers.ts";
import { isOfMachine } from "../../observe/places.ts";
import type { JobResult, StepSignal } from "../../steps/job.ts";
import { watchingFor } from "../../steps/runner/runner.ts";
import { pathsToClear } from "../../store/disk-files.ts";
import type { Reads } from "../../store/reads.ts";
import type { RecipeRecord } from "../../store/records.ts";
import { hashInputData, type ReadyStep } from "../decide.ts";
import { Replan } from "../errors.ts";
import { type Execution, type Executor, observedPartOf } from "../executors/executor.ts";
import { requireMemberFiles } from "../families.ts";
import { firstChangedFile } from "../inspect.ts";
import { StepLog } from "../logs.ts";
import { RawData } from "../outputs/check-paths.ts";
import { inputFor, outputPathsOf } from "../outputs/output-paths.ts";
import { setAside } from "../outputs/set-aside.ts";
import { provenanceIn } from "../pins.ts";
import { UndeclaredFiles, withoutPrivateNames } from "../privacy.ts";
import type { Reason } from "../reasons.ts";
import type { Workspace } from "../workspace.ts";

/** These are not the step's own failures, so another attempt would not mend them. */
const NOT_RETRIED: readonly ErrorCode[] = ["INTERRUPTED", "INPUT_CHANGED", "QUEUE_FAILED", "BAD_USAGE", "BAD_CATALOG"];

class RawDataChanged extends EasydataError {}

class RunningSteps {
  /** In the order in which they began. */
  readonly startTimes = new Map<string, number>();
}

/** Where and how a step is to run. */
export interface Placement extends Pick<Execution, "inputPaths" | "exhaustive" | "isStopping"> {
  executor: Pick<Executor, "run">;
}

/** Has an executor run a step, and keeps its log. A result is dropped if a file of the recipe changed meanwhile. */
export async function execute(
  workspace: Workspace,
  ready: ReadyStep,
  { executor, reasons, ...how }: Placement & { reasons: Reason[] },
): Promise<RecipeRecord> {
  const { project, task } = workspace;
  const step = ready.step.name;
  const log = new StepLog(project.paths, step);
  const emit = (signal: StepSignal): void => {
    if (signal.type === "output") {
      log.add(signal.line);
      task.emit({ type: "step-output", step, line: signal.line });
    } else if (signal.type === "progress") {
      task.emit({ type: "step-progress", step, fraction: signal.fraction });
    } else if (signal.type === "status") {
      task.emit({ type: "step-status", step, line: signal.line });
    } else {
      task.emit(signal);
    }
  };

  throwIfInterrupted(task.signal);
  requireMemberFiles(workspace, ready);
  await replanIfChanged(workspace, ready);
  task.emit({ type: "step-started", step, reasons });
  const { startTimes } = workspace.cache(RunningSteps);
  startTimes.set(step, Date.now());
  try {
    const checkRawData = await checkOfNamedFiles(workspace, ready);
    const running = runWithRetries(ready, { ...how, executor, emit, signal: task.signal });
    const result = await running.finally(checkRawData);
    await replanIfChanged(workspace, ready);
    const record = await recordOf(workspace, ready, result);
    log.keep(record, result);
    return record;
  } catch (error) {
    keepOutputsOfGoneFile(workspace, ready.step, error instanceof Replan ? error.cause : error);
    if (hasCode(error, "INPUT_CHANGED")) throw new Replan(error);
    if (!(error instanceof EasydataError) || error.code === "INTERRUPTED") throw error;
    // The step may have failed only because a file changed under it.
    if (!(error instanceof RawDataChanged)) await replanIfChanged(workspace, ready);
    pointToStep(error, { workspace, ready, log });
    log.add(`error: ${error.message}`);
    throw error;
  } finally {
    startTimes.delete(step);
    log.close();
  }
}

async function recordOf(workspace: Workspace, ready: ReadyStep, result: JobResult): Promise<RecipeRecord> {
  const { outputs, guessed, use, lineages } = result;
  const seen = use && (await readsOf(workspace, ready, { use, outputs }));
  const read = seen && (await withoutPrivateNames(workspace, ready.step, seen));
  const left = Object.keys(use?.left ?? {}).filter((name) => !isOfMachine(name));
  const leftovers = workspace.cache(Leftovers);
  for (const name of left)
    if (!leftovers.isMade(name)) refuseIfRaw(workspace, ready, resolve(workspace.project.root, name));
  workspace.cache(UndeclaredFiles).byStep.set(
    ready.step.name,
    left.filter((name) => isFileState(stateAt(resolve(workspace.project.root, name)))),
  );
  const inputs = hashInputData(ready.inputs.map(({ metadata }) => metadata));
  const inherits = lineages && { inputs, outputs: lineages };
  return {
    recipe: ready.provenance.recipeHash,
    outputs,
    guessed,
    read,
    outside: unlessEmpty(use?.outside ?? {}),
    inherits,
  };
}

/** What goes in the pin of a step that used these things. Throws if it read another step's output on the quiet. */
async function readsOf(
  workspace: Workspace,
  { step, observed, pins, provenance }: ReadyStep,
  { use, outputs }: { use: Use; outputs: JobResult["outputs"] },
): Promise<Reads | undefined> {
  const { conclude, outputReadOnTheQuiet } = await import("../../observe/conclude.ts");
  const undeclared = outputReadOnTheQuiet(workspace, use);
  if (undeclared !== undefined) throw missingInput(workspace, step, { name: undeclared, use });
  const others = workspace.cache(RunningSteps).startTimes.entries();
  return (
    observed &&
    conclude(workspace, use, {
      step: observed,
      result: { transformations: provenance.recipe.transformations, outputs },
      pinned: provenanceIn(pins)?.read,
      othersSince: others.find(([name]) => name !== step.name)?.[1] ?? Infinity,
      location: { file: workspace.project.steps.fileOf(step.entryName) },
    })
  );
}

function missingInput(
  { outputPaths, graph }: Workspace,
  step: Step,
  { name, use }: { name: string; use: Use },
): EasydataError {
  const owner = outputPaths.ownerOf(name);
  const [dataset, maker] = [owner && inputFor(owner, use.listings), owner?.step];
  const what = `Step "${step.name}" read ${name}, which step "${maker?.name}" makes`;
  const location = graph.locate(step, []);
  if (maker === step) {
    const hint = `If the step writes that file itself, move "${dataset}" from "export" to "files".`;
    return failure("STEP_FAILED", `${what} once it has ended`, { location, hint });
  }
  return failure("STEP_FAILED", `${what}, but "${dataset}" is not among its inputs`, {
    location,
    hint: `Add "${dataset}" to its "input_datasets", so that it runs after that step, and again when the file changes.`,
  });
}

async function replanIfChanged(workspace: Workspace, ready: ReadyStep): Promise<void> {
  const changed = await firstChangedFile(workspace, ready);
  if (changed) throw new Replan(inputChanged(ready.step, changed));
}

/** A run may consume a file, as `gunzip` and `mv` do. It is dropped, but its outputs may be all that is left of that file. */
function keepOutputsOfGoneFile(workspace: Workspace, step: Step, error: unknown): void {
  const { project, outputPaths } = workspace;
  const file = hasCode(error, "INPUT_CHANGED") ? error.location?.file : undefined;
  if (file === undefined || lstatIfExists(file) || outputPaths.ownerOf(portablePath(project.root, file))) return;
  const outputs = outputPathsOf(step).flatMap(({ path }) => pathsToClear(resolve(project.root, path)));
  const why = `${shownPath(project, file)} was removed while step "${step.name}" ran, so the step's output may be all that is left of it`;
  setAside(
    workspace,
    outputs.filter((path) => lstatIfExists(path)),
    why,
  );
}

/** Nothing stops a step that is not watched. So this notes the files that it names, and gives a check for afterwards. */
async function checkOfNamedFiles(workspace: Workspace, ready: ReadyStep): Promise<() => void> {
  const { project } = workspace;
  const job = { step: ready.step.name, observed: observedPartOf(ready) };
  if (!ready.observed || watchingFor(job, project.paths.index).way !== "none") return () => {};
  const { mentionsOf } = await import("../../observe/mention.ts");
  const { files } = await mentionsOf(workspace, ready.observed, { counted: [] });
  const named = [...files, ...ready.observed.declared, ...ready.observed.code.flatMap((code) => code.files)];
  const peoples = named.filter((name) => !workspace.cache(Leftovers).isMade(name));
  const states = peoples.map((name) => resolve(project.root, name)).map((path) => ({ path, state: stateAt(path) }));
  return () => {
    for (const { path, state } of states)
      if (isFileState(state) && stateAt(path) !== state) refuseIfRaw(workspace, ready, path);
  };
}

/** A step that has changed raw data must not run on it again. */
function refuseIfRaw(workspace: Workspace, { step }: ReadyStep, file: string): void {
  if (!isInside(workspace.project.paths.raw, file) && !workspace.cache(RawData).of(file)) return;
  throw new RawDataChanged(`Raw data changed while step "${step.name}" was running, so its result was not recorded`, {
    location: { file },
    hint: "If the step changed it, put the original back, and have the step write a copy. If you did, run the command again.",
  });
}

/** Gives a step's error a place in its entry, unless it has a better one, and says where the log is. */
function pointToStep(error: EasydataError, at: { workspace: Workspace; ready: ReadyStep; log: StepLog }): void {
  const { workspace, ready, log } = at;
  if (error.code !== "QUEUE_FAILED") {
    const key = error.code === "STEP_TIMEOUT" ? "timeout" : ready.step.entry.shell ? "shell" : "transformations";
    error.location ??= workspace.graph.locate(ready.step, [key]);
  }
  if (log.isEmpty) return;
  const logHint = `Its log is ${shownPath(workspace.project, log.path)}.`;
  error.hint = error.hint ? `${error.hint} ${logHint}` : logHint;
}

/** Has an executor run a step, again after a failure as often as its `retries` allow. */
async function runWithRetries(
  ready: ReadyStep,
  { executor, ...execution }: Execution & Pick<Placement, "executor">,
): Promise<JobResult> {
  const { entry } = ready.step;
  const attempts = 1 + (entry.retries ?? 0);
  for (let attempt = 1; ; attempt++) {
    try {
      return await executor.run(ready, execution);
    } catch (error) {
      const isOwnFailure = error instanceof EasydataError && !NOT_RETRIED.includes(error.code);
      if (!isOwnFailure || attempt === attempts || execution.isStopping() || execution.signal.aborted) throw error;
      // As output, these lines are in the log too, where they part one attempt from the next.
      const lines = [...error.message.split("\n"), `Trying again: attempt ${attempt + 1} of ${attempts}`];
      for (const line of lines) execution.emit({ type: "output", line });
    }
  }
}
