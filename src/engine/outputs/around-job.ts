import { cpSync, mkdirSync } from "node:fs";
import { basename, join } from "node:path";
import { lstatIfExists, namesIn } from "../../base/disk/files.ts";
import { signatureOf } from "../../base/disk/observations.ts";
import { hasCode, inputChanged } from "../../base/errors.ts";
import { compareText, getOwn } from "../../base/json.ts";
import { allPathsOf, type Job, type JobFiles, outputFilesOf, type RunnerResult } from "../../steps/job.ts";
import { type DiskFile, filesAt, gitFilesAt, removeEmptyFolders, unlockFolders } from "../../store/disk-files.ts";
import { refOf } from "../../store/store.ts";
import type { Workspace } from "../workspace.ts";
import { OutputPlace } from "./output-place.ts";
import { clearPlace, placeOrThrow } from "./place.ts";
import { restoreIfAbsent } from "./restore.ts";
import { setAside } from "./set-aside.ts";

/** Runs a job with its inputs at their paths, and with nothing of an earlier run at those of its outputs. */
export async function withFilesInPlace(
  workspace: Workspace,
  { job, files }: { job: Job; files: JobFiles },
  run: () => Promise<RunnerResult>,
): Promise<RunnerResult> {
  const inputFiles = await placeInputs(workspace, job, files);
  const throwIfInputChanged = (): void => {
    const changed = inputFiles.find(hasChanged);
    if (changed) throw inputChanged({ name: job.step }, changed.path);
  };
  const runAndCheck = async (): Promise<RunnerResult> => {
    const result = await run().catch((error: unknown) => {
      // It may have failed only because an input was being made again, here or by another build.
      if (hasCode(error, "STEP_FAILED")) throwIfInputChanged();
      throw error;
    });
    throwIfInputChanged();
    return result;
  };
  // Each output wraps the run in its own lock and clean-up. The order of the locks is the same in every process.
  const outputs = outputFilesOf(job).map((output) => ({ ...output, at: new OutputPlace(workspace, output.path) }));
  files.linked = Object.fromEntries(outputs.flatMap(({ path, at }) => (at.isLinked ? [[path, at.path]] : [])));
  outputs.sort((a, b) => compareText(a.at.name, b.at.name));
  const runFrom = (index: number): Promise<RunnerResult> => {
    const output = outputs[index];
    return output ? whileWriting(workspace, { ...output, step: job.step }, () => runFrom(index + 1)) : runAndCheck();
  };
  return runFrom(0);
}

async function placeInputs(workspace: Workspace, job: Job, files: JobFiles): Promise<DiskFile[]> {
  const placed: DiskFile[][] = [];
  for (const [i, metadata] of job.inputs.entries()) {
    const declared = getOwn(job.inputPaths, metadata.dataset_name);
    const stored = { ref: refOf(metadata), dataset: files.inputs[i] ?? "" };
    await restoreIfAbsent(workspace, stored);
    if (!declared) continue;
    await placeOrThrow(workspace, declared, stored);
    for (const path of allPathsOf(declared)) placed.push(filesAt(new OutputPlace(workspace, path).path));
  }
  return placed.flat();
}

function hasChanged({ path, stats }: DiskFile): boolean {
  const now = lstatIfExists(path);
  // A step may make a hard link to an input, which moves its ctime and nothing else.
  return !now || signatureOf(Object.assign(now, { ctimeMs: stats.ctimeMs })) !== signatureOf(stats);
}

function whileWriting(
  workspace: Workspace,
  { name, path, at, step }: { name: string; path: string; at: OutputPlace; step: string },
  run: () => Promise<RunnerResult>,
): Promise<RunnerResult> {
  return at.change(async () => {
    await clearPlace(workspace, at);
    if (at.isFolder) mkdirSync(at.path, { recursive: true });
    try {
      const result = await run();
      const metadata = result.outputs.find((output) => output.dataset_name === name);
      const signature = getOwn(result.signatures, path);
      if (metadata && signature) at.remember(refOf(metadata), { signature });
      unlockFolders(at.path);
      if (at.isFolder) removeEmptyFolders(at.path);
      return result;
    } catch (error) {
      setAsideUnfinished(workspace, at, step);
      throw error;
    }
  });
}

/** What a run that failed has left may be its log, a day's checkpoints, or a file that a person moved there meanwhile. */
function setAsideUnfinished(workspace: Workspace, at: OutputPlace, step: string): void {
  const stats = lstatIfExists(at.path);
  const forGit = gitFilesAt(at.path);
  const isEmpty = stats?.isDirectory() ? namesIn(at.path).length === forGit.length : !stats?.size;
  try {
    const folder = isEmpty
      ? undefined
      : setAside(workspace, at.isLinked ? at.pathsToClear() : [at.path], `Step "${step}" left ${at.name} unfinished`);
    if (folder === undefined) at.clear();
    else if (!at.isLinked) for (const path of forGit) cpSync(join(folder, at.name, basename(path)), path);
  } catch {
    // The step's own failure is what has to be reported. The next build finds what is still there.
  }
}
