import { isAbsolute } from "node:path";
import { sweepTemporaries } from "../../../base/disk/atomic.ts";
import { isInside, portablePath } from "../../../base/disk/files.ts";
import { toEasydataError } from "../../../base/disk/system-errors.ts";
import { errorToJson, hasCode } from "../../../base/errors.ts";
import type { StepTask } from "../../../steps/runner/runner.ts";
import { takeLease } from "../../../store/lease.ts";
import type { Release } from "../../../store/lock.ts";
import { refOf } from "../../../store/store.ts";
import { pushResolved } from "../../maintain/share.ts";
import { requireRemote, type Workspace } from "../../workspace.ts";
import { LocalExecutor } from "../local.ts";
import { differencesFrom } from "./differences.ts";
import type { Answer, RunRequest } from "./protocol.ts";

/** Runs one ticket on a worker: checks it, pulls its inputs, runs it, and pushes its outputs. It writes no pin. */
export async function attend(
  workspace: Workspace,
  ticket: RunRequest,
  as: { worker: string; task: StepTask },
): Promise<Answer> {
  const { project, files, store } = workspace;
  const { worker, task } = as;
  const refuse = (...differences: string[]): Answer => ({ worker, kind: "refused", differences });
  const executor = new LocalExecutor(workspace, 1);
  let release: Release | undefined;
  let isRunning = false;
  try {
    release = takeLease(project.paths.locks);
    store.sweep();
    sweepTemporaries(project.paths.scratch);
    const { differences, watched } = await differencesFrom(workspace, ticket);
    if (differences.length > 0) return refuse(...differences);
    const shared = await requireRemote(workspace, "A worker", { toWrite: true });
    const inputFiles: [string, string][] = [];
    for (const input of ticket.inputs) {
      const path = (await store.findAndMend(refOf(input))) ?? (await shared.pullDataset(refOf(input)));
      if (!path) return refuse(`its shared cache, ${shared.label}, has no sound copy of "${input.dataset_name}"`);
      inputFiles.push([input.dataset_name, path]);
    }
    isRunning = true;
    const result = await executor.run(async () => ticket.work, inputFiles, task);
    isRunning = false;
    const changed = await files.firstChanged(watched);
    if (changed) return refuse(`its ${portablePath(project.root, changed)} changed while the step ran`);
    if (result.outputs.some((metadata) => metadata.private === true))
      return refuse("the result is marked private, and so cannot go through the shared cache");
    const { recipe, recipeHash, work } = ticket;
    await pushResolved(workspace, {
      outputs: result.outputs.map(refOf),
      making: { step: work.step, recipe, recipeHash },
    });
    return { worker, kind: "done", recipeHash, result };
  } catch (thrown) {
    if (hasCode(thrown, "INTERRUPTED")) throw thrown;
    const error = errorToJson(toEasydataError(thrown));
    // A full disk or an unreachable cache is this machine's trouble, not the step's.
    if (!isRunning) return refuse(error.message);
    const file = error.location?.file;
    if (error.location && file && isAbsolute(file) && isInside(project.root, file))
      error.location.file = portablePath(project.root, file);
    return { worker, kind: "failed", error };
  } finally {
    await executor.close();
    release?.();
  }
}
