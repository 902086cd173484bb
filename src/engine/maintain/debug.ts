import { join } from "node:path";
import { discard, temporaryPath } from "../../base/disk/atomic.ts";
import { EasydataError, failure, throwIfInterrupted } from "../../base/errors.ts";
import type { AnyDataset } from "../../dataset/dataset.ts";
import { readDatasetFile } from "../../dataset/file/read.ts";
import type { Step } from "../../graph/step.ts";
import type { Guarded } from "../../observe/system/protocol.ts";
import type { Foreground, Job, JobFiles, RunnerResult, StepSignal } from "../../steps/job.ts";
import { Runner, withBestWatching } from "../../steps/runner/runner.ts";
import { takeLease } from "../../store/lock.ts";
import { provenanceOf } from "../decide.ts";
import { prepareJob } from "../executors/executor.ts";
import { Allocator, needsOf } from "../executors/resources.ts";
import { inspectStep } from "../inspect.ts";
import { logStem } from "../logs.ts";
import { lend, nameRealFiles, withMirror } from "../mirror.ts";
import { withFilesInPlace } from "../outputs/around-job.ts";
import { guardedIn } from "../outputs/check-paths.ts";
import { readSoundPin } from "../pins.ts";
import { build } from "../run/build.ts";
import { type Scope, scopeOf } from "../scope.ts";
import type { BuiltDataset } from "../traversal.ts";
import type { Workspace } from "../workspace.ts";

/** What a step made. The dataset's file is deleted when `debugStep` returns. */
export interface DebuggedOutput {
  name: string;
  dataset: AnyDataset;
  /** How its data compares with the pin's. */
  state: "same" | "changed" | "unpinned";
}

export interface DebugOptions<Report> extends Omit<Foreground, "realRoot"> {
  /** For building the inputs. */
  jobs: number | undefined;
  /** Called once the inputs are ready. The step has the terminal until what this returns is disposed of. */
  handOverTerminal(step: string): Disposable;
  report(step: string, outputs: DebuggedOutput[]): Report;
}

/** A step that is about to run, in the project or in a mirror of it. */
interface Session<Report> {
  workspace: Workspace;
  step: Step;
  job: Job;
  inputs: BuiltDataset[];
  options: DebugOptions<Report>;
}

/** Builds the inputs of the step that makes `target`, and runs that step with the terminal. Nothing of it is kept. */
export async function debugStep<Report>(
  workspace: Workspace,
  target: string,
  options: DebugOptions<Report>,
): Promise<Report> {
  using cleanUp = new DisposableStack();
  // The inputs are read where they lie in the cache, however long the session lasts.
  cleanUp.defer(takeLease(workspace.project.paths.locks));
  const { step, inputs } = await buildInputs(workspace, target, options.jobs);
  const session = { workspace, step, inputs, options, job: await jobFor(workspace, step, inputs) };
  // Only a step that writes files needs the mirror. Any other runs among the real files, under their real names.
  if (Object.keys(step.files).length === 0) return runIn(workspace, session);
  return withMirror(workspace, async (mirror) => {
    for (const input of inputs) if (input.kind.type === "output") await lend(workspace, mirror, input);
    return runIn(mirror, session);
  });
}

async function buildInputs(
  workspace: Workspace,
  target: string,
  jobs: number | undefined,
): Promise<{ step: Step; inputs: BuiltDataset[] }> {
  const again = (): Scope => {
    const scope = scopeOf(workspace, [target]);
    const step = workspace.graph.producerOf(target);
    const steps = scope.steps.filter(({ name }) => name !== step?.name);
    return { ...scope, steps, targets: step?.inputs ?? [], again };
  };
  const { datasets, errors } = await build(workspace, again(), { jobs, publish: [] });
  if (errors[0]) throw errors[0];
  const step = workspace.graph.producerOf(target);
  const inputs = step?.inputs.flatMap((name) => datasets.get(name) ?? []);
  if (step && inputs?.length === step.inputs.length) return { step, inputs };
  throw failure("INTERNAL", `The inputs of "${target}" were not built, and nothing failed`);
}

async function jobFor(workspace: Workspace, step: Step, inputs: BuiltDataset[]): Promise<Job> {
  const { algorithm } = workspace.project;
  const inspected = await inspectStep(workspace, step, { accept: true });
  for (const [i, { source }] of inspected.transformations.entries()) {
    if (source?.fetchUnknown) inspected.transformations[i] = await source.fetchUnknown();
  }
  const inputIds = inputs.map(({ id }) => id);
  const provenance = provenanceOf(inspected, inputIds, algorithm);
  const job = await prepareJob({ ...inspected, inputs, provenance, private: true }, algorithm);
  return { ...job, timeout: undefined };
}

async function runIn<Report>(place: Workspace, session: Session<Report>): Promise<Report> {
  const { workspace, step, job, inputs, options } = session;
  const { root, paths } = workspace.project;
  const outputFolder = temporaryPath(paths.scratch);
  const needs = needsOf(step.entry);
  const allocator = new Allocator({});
  allocator.machine.requireGpus(step.name, needs);
  const files: JobFiles = {
    root: place.project.root,
    inputs: inputs.map(({ path }) => path ?? ""),
    outputs: job.outputs.map((_, i) => join(outputFolder, `${i}.dataset`)),
    cache: place.project.paths.cache,
    index: place.project.paths.index,
    scratch: temporaryPath(paths.scratch),
    logStem: `${logStem(paths, step.name)}.debug`,
    env: await allocator.run(needs, async (env) => env),
    foreground: { realRoot: root, inspector: options.inspector, keepsStdoutClear: options.keepsStdoutClear },
  };
  try {
    const { outputs } = await withFilesInPlace(place, { job, files }, () =>
      runWithTerminal(session, files, guardedIn(place.project)),
    );
    const made = outputs.map(({ dataset_name: name, hashes }, i): DebuggedOutput => {
      const pin = readSoundPin(workspace.project, name);
      const comparison = Bun.deepEquals(pin?.metadata.hashes, hashes) ? "same" : "changed";
      return { name, dataset: readDatasetFile(files.outputs[i] ?? ""), state: pin ? comparison : "unpinned" };
    });
    return options.report(step.name, made);
  } catch (error) {
    if (!(error instanceof EasydataError)) throw error;
    nameRealFiles(error, { mirror: files.root, root });
    if (error.code !== "INTERRUPTED") error.location ??= workspace.graph.locate(step, ["transformations"]);
    throw error;
  } finally {
    discard(outputFolder);
    discard(files.scratch);
  }
}

async function runWithTerminal(
  { workspace, job, options }: Session<unknown>,
  files: JobFiles,
  guarded: Guarded,
): Promise<RunnerResult> {
  const { task, project } = workspace;
  const emit = (signal: StepSignal): void => {
    if (signal.type === "output") task.emit({ type: "note", message: signal.line });
    else if (signal.type !== "progress" && signal.type !== "status") task.emit(signal);
  };
  throwIfInterrupted(task.signal);
  using _terminal = options.handOverTerminal(job.step);
  const stepTask = { emit, signal: task.signal };
  return await withBestWatching(job, { index: project.paths.index, task: stepTask }, ({ way }) => {
    const runner = new Runner(files.root, project.paths.scratch, { ...files, watching: way, guarded });
    return runner.run(job, files, stepTask).finally(() => runner.close());
  });
}
