// The one run of a command that is being recorded. It is a step with no inputs or outputs yet, in the runner that a
// build would give it, but with the terminal. Where the system cannot watch, the project is compared before and after.

import { posix, resolve } from "node:path";
import { discard, temporaryPath } from "../../base/disk/atomic.ts";
import { entriesIn, liesIn, realPath } from "../../base/disk/files.ts";
import type { StepEntry } from "../../catalog/schemas/step.ts";
import { makeStep, type Step } from "../../graph/step.ts";
import { ABSENT, FOLDER, isFileState, isWrittenSince, Journal, stateAt } from "../../observe/journal.ts";
import { isOfMachine, Places } from "../../observe/places.ts";
import type { Job, JobFiles, RunnerResult, StepSignal } from "../../steps/job.ts";
import { Runner, withBestWatching } from "../../steps/runner/runner.ts";
import { provenanceOf } from "../decide.ts";
import { prepareJob } from "../executors/executor.ts";
import { needsOf, threadVariables } from "../executors/resources.ts";
import { type InspectedStep, inspectStep } from "../inspect.ts";
import { logStem } from "../logs.ts";
import { guardedIn } from "../outputs/check-paths.ts";
import type { Workspace } from "../workspace.ts";

/** Who has the terminal while a command runs. */
export interface Terminal {
  /** The command has it until what this returns is disposed of. */
  handOver(): Disposable;
  /** What the command prints goes to stderr, because stdout is for JSON. */
  keepsStdoutClear: boolean;
}

export interface Trial {
  step: Step;
  /** As it stood before the run. */
  inspected: InspectedStep;
  job: Job;
  files: JobFiles;
  result: RunnerResult;
  startedAt: number;
}

export async function runTrial(
  workspace: Workspace,
  { name, entry }: { name: string; entry: StepEntry },
  terminal: Terminal,
): Promise<Trial> {
  const { project, task } = workspace;
  const { root, paths, algorithm } = project;
  const step = makeStep(name, entry, {});
  const inspected = await inspectStep(workspace, step);
  const provenance = provenanceOf(inspected, [], algorithm);
  const job = await prepareJob({ ...inspected, inputs: [], provenance, private: true }, algorithm);
  const files: JobFiles = {
    root,
    inputs: [],
    outputs: [],
    cache: paths.cache,
    index: paths.index,
    scratch: temporaryPath(paths.scratch),
    logStem: logStem(paths, name),
    env: threadVariables(needsOf(entry)),
    foreground: { keepsStdoutClear: terminal.keepsStdoutClear },
  };
  const emit = (signal: StepSignal): void => {
    if (signal.type === "warning" || signal.type === "note") task.emit(signal);
  };
  const stepTask = { emit, signal: task.signal };
  let before: Map<string, string> | undefined;
  const startedAt = Date.now();
  using _terminal = terminal.handOver();
  const result = await withBestWatching(job, { index: paths.index, task: stepTask }, ({ way, why }) => {
    if (way === "none") before = statesIn(workspace);
    const runner = new Runner(root, paths.scratch, { ...files, watching: way, guarded: guardedIn(workspace.project) });
    return runner.run(job, { ...files, unwatched: why }, stepTask).finally(() => runner.close());
  }).finally(() => discard(files.scratch));

  const journal = new Journal(result.journal);
  if (journal.of("unwatched").size > 0) noteChanges(workspace, journal, before ?? startedAt);
  return { step, inspected, job, files, result: { ...result, journal: journal.toJSON() }, startedAt };
}

/** What is at each path of the project that can count for a step. It follows links that lead out of the project. */
function statesIn(workspace: Workspace): Map<string, string> {
  const { root } = workspace.project;
  const places = workspace.cache(Places);
  const states = new Map<string, string>();
  // The map grows while it is walked.
  const folders = new Map([[root, "."]]);
  for (const folder of folders.values()) {
    for (const entry of entriesIn(resolve(root, folder))) {
      const name = posix.join(folder, entry.name);
      const path = resolve(root, name);
      if (isOfMachine(places.nameOf(path) ?? path)) continue;
      states.set(path, stateAt(path));
      if (states.get(path) !== FOLDER) continue;
      const real = entry.isSymbolicLink() ? realPath(path) : path;
      if (real === path || !(liesIn(root, real) || liesIn(real, root))) folders.getOrInsert(real, name);
    }
  }
  return states;
}

/** Where it turned out only during the run that the system misses things, `before` is no more than when that began. */
function noteChanges(workspace: Workspace, journal: Journal, before: ReadonlyMap<string, string> | number): void {
  const now = statesIn(workspace);
  const isOld = ([, state]: [string, string]): boolean => !isFileState(state) || !isWrittenSince(state, Number(before));
  const earlier = typeof before === "number" ? new Map(now.entries().filter(isOld)) : before;
  for (const path of new Set([...earlier.keys(), ...now.keys()])) {
    const found = earlier.get(path) ?? ABSENT;
    if (found === (now.get(path) ?? ABSENT) || journal.of("wrote").has(path)) continue;
    journal.of("found").set(path, found);
    journal.note("replaced", path);
    // Naming a file counts as reading it, and here nothing tells that from naming an output.
    if (!journal.of("module-name").size || journal.of("in-recipe").has(path)) journal.of("read").delete(path);
  }
}
