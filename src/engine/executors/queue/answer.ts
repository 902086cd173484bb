import { isAbsolute } from "node:path";
import { sweepTemporaries } from "../../../base/disk/atomic.ts";
import { isInside, portablePath } from "../../../base/disk/files.ts";
import { toEasydataError } from "../../../base/disk/system-errors.ts";
import { type ErrorJson, errorToJson, hasCode } from "../../../base/errors.ts";
import type { Job, JobResult } from "../../../steps/job.ts";
import { unlessEmpty } from "../../../steps/recipe.ts";
import { takeLease } from "../../../store/lease.ts";
import type { RecipeRecord } from "../../../store/records.ts";
import type { SharedCache } from "../../../store/remote/shared-cache.ts";
import { refOf } from "../../../store/store.ts";
import { pullResult, pushStepResult } from "../../results.ts";
import { requireRemote, type Workspace } from "../../workspace.ts";
import { checkHost } from "../check-host.ts";
import type { IdleRunners } from "../idle-runners.ts";
import { type JobTask, RunnerPool } from "../runner-pool.ts";
import type { Answer, RunRequest } from "./protocol.ts";

/** The worker will not run the step, or cannot deliver its result. The requester then runs it itself. */
class Refusal extends Error {
  readonly differences: string[];

  constructor(...differences: string[]) {
    super(differences.join("; "));
    this.differences = differences;
  }
}

/** The step itself failed, as it would have on any machine. */
class StepFailure extends Error {}

/** Answers one request on a worker: checks it, pulls its inputs, runs it, and pushes its outputs. It writes no pin. */
export async function answerRequest(
  workspace: Workspace,
  request: RunRequest,
  { worker, task, idle }: { worker: string; task: JobTask; idle: IdleRunners },
): Promise<Answer> {
  try {
    const result = await runJob(workspace, request.job, { task, runners: new RunnerPool(workspace, idle) });
    return { worker, kind: "done", recipeHash: request.job.recipeHash, result };
  } catch (thrown) {
    if (hasCode(thrown, "INTERRUPTED")) throw thrown;
    if (thrown instanceof StepFailure) return { worker, kind: "failed", error: portableError(workspace, thrown.cause) };
    // Anything else, such as a full disk or an unreachable cache, is this machine's trouble and not the step's.
    const differences = thrown instanceof Refusal ? thrown.differences : [toEasydataError(thrown).message];
    return { worker, kind: "refused", differences };
  }
}

async function runJob(
  workspace: Workspace,
  job: Job,
  { task, runners }: { task: JobTask; runners: RunnerPool },
): Promise<JobResult> {
  const { project, files, store } = workspace;
  using cleanUp = new DisposableStack();
  cleanUp.defer(takeLease(project.paths.locks));
  store.sweep();
  sweepTemporaries(project.paths.scratch);

  const { differences, watched } = await checkHost(workspace, job);
  if (differences.length > 0) throw new Refusal(...differences);
  const shared = await requireRemote(workspace, "A worker", { toWrite: true });
  const inputPaths = await pullInputs(workspace, shared, job);
  const result = await runners.run(job, inputPaths, task).catch((error: unknown) => {
    throw hasCode(error, "INTERRUPTED", "INPUT_CHANGED") ? error : new StepFailure("The step failed", { cause: error });
  });

  const changed = await files.firstChanged(watched);
  if (changed) throw new Refusal(`its ${portablePath(project.root, changed)} changed while the step ran`);
  if (result.outputs.some((metadata) => metadata.private === true)) {
    throw new Refusal("the result is marked private, and so cannot go through the shared cache");
  }
  await pushStepResult(workspace, shared, { outputs: result.outputs.map(refOf), record: recordOf(job, result) });
  return result;
}

/** Only the requester can tell what counts of the files and packages that a step used, so then it writes the record. */
function recordOf(job: Job, { outputs, guessed, use }: JobResult): RecipeRecord | undefined {
  const usedAnything = [use.files, use.modules, use.folders, use.packages].some((used) => unlessEmpty(used));
  return usedAnything ? undefined : { recipe: job.recipeHash, outputs, guessed, read: {} };
}

async function pullInputs(workspace: Workspace, shared: SharedCache, job: Job): Promise<Map<string, string>> {
  const paths = new Map<string, string>();
  for (const ref of job.inputs.map(refOf)) {
    const name = ref.metadata.dataset_name;
    const { outcome } = await pullResult(workspace, shared, ref);
    const isWhole = outcome === "pulled" || outcome === "present";
    const path = isWhole ? await workspace.store.findAndMend(ref) : undefined;
    if (!path) throw new Refusal(`its shared cache, ${shared.label}, has no sound copy of "${name}"`);
    paths.set(name, path);
  }
  return paths;
}

/** The requester's project may lie elsewhere, so a file of the project is named from its root. */
function portableError({ project }: Workspace, thrown: unknown): ErrorJson {
  const error = errorToJson(toEasydataError(thrown));
  const { location } = error;
  if (location && isAbsolute(location.file) && isInside(project.root, location.file)) {
    location.file = portablePath(project.root, location.file);
  }
  return error;
}
