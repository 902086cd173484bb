import { isAbsolute, join } from "node:path";
import type { Job as QueuedJob } from "bullmq";
import { discard, sweepTemporaries, temporaryPath } from "../../../base/disk/atomic.ts";
import { isInside, portablePath } from "../../../base/disk/files.ts";
import { shareFolder } from "../../../base/disk/mirror.ts";
import { toEasydataError } from "../../../base/disk/system-errors.ts";
import { type ErrorJson, errorFromJson, errorToJson, hasCode, throwIfInterrupted } from "../../../base/errors.ts";
import { hashOnce, hexOf } from "../../../base/hash.ts";
import { unlessEmpty } from "../../../base/json.ts";
import { type Project, projectAt } from "../../../catalog/project.ts";
import type { Job, JobResult, StepSignal } from "../../../steps/job.ts";
import { takeLease } from "../../../store/lock.ts";
import { readsNothing } from "../../../store/reads.ts";
import type { RecipeRecord } from "../../../store/records.ts";
import { remoteOf } from "../../../store/remote/address.ts";
import type { SharedCache } from "../../../store/remote/shared-cache.ts";
import { refOf } from "../../../store/store.ts";
import type { EngineTask } from "../../events.ts";
import { wholeMirror, writeInMirror } from "../../mirror.ts";
import { filesUsedBy, Privacy } from "../../privacy.ts";
import { pullResult, pushStepResult } from "../../results.ts";
import { requireRemote, Workspace } from "../../workspace.ts";
import { checkHost } from "../check-host.ts";
import { type JobTask, RunnerPool } from "../runner-pool.ts";
import type { Runners } from "../runners.ts";
import type { CacheKeeper } from "./cache-keeper.ts";
import type { Answer, RunRequest } from "./protocol.ts";

const RELAY_EVERY_MS = 100;
/** Redis holds a job's output in memory, so only this many lines of it are sent. The worker prints them all. */
const MOST_RELAYED_LINES = 20_000;
/** For the same reason, a progress bar is sent no more often than this. */
const STATUS_EVERY_MS = 2000;
/** Slurm and systemd signal every process of a job. A step that died of that has not failed, and is handed back. */
const SIGNAL_SPREAD_MS = 250;

interface Taker {
  project: Project;
  task: EngineTask;
  /** The worker's name. */
  name: string;
  /** The variables that tell the step its share of the machine. */
  env: Record<string, string>;
  idle: Runners;
  cache: CacheKeeper;
  /** Another worker started the step, and did not finish it. */
  isTakeOver: boolean;
}

/** Runs a step that a worker has taken, and relays what it says to the requester. */
export async function runTakenJob(
  job: QueuedJob<RunRequest, Answer>,
  { project, task, name, env, idle, cache, isTakeOver }: Taker,
): Promise<Answer> {
  const request = job.data;
  const step = job.name;
  const pending: StepSignal[] = [];
  let lines = 0;
  let statusSentAt = -Infinity;
  const relay = async (): Promise<void> => {
    if (pending.length > 0) await job.log(JSON.stringify(pending.splice(0))).catch(() => undefined);
  };
  const emit = (signal: StepSignal): void => {
    if (signal.type === "status" && signal.line !== "") {
      if (performance.now() - statusSentAt < STATUS_EVERY_MS) return;
      statusSentAt = performance.now();
    }
    if (signal.type === "output") task.emit({ type: "step-output", step, line: signal.line });
    if (signal.type !== "output" || ++lines <= MOST_RELAYED_LINES) pending.push(signal);
    else if (lines === MOST_RELAYED_LINES + 1)
      pending.push({ type: "output", line: `… the rest is in the output of worker ${name}` });
  };
  if (isTakeOver) emit({ type: "note", message: `Worker ${name} takes over step "${step}"` });
  const timer = setInterval(relay, RELAY_EVERY_MS);
  const started = performance.now();
  try {
    using _inputs = await cache.hold(request.job.inputs);
    throwIfInterrupted(task.signal);
    const config = { ...project.config, remote: remoteOf(project) ?? request.remote };
    // Steps of one name may come from several checkouts at once.
    const checkpoints = join(
      project.paths.checkpoints,
      hexOf(hashOnce("xxh64", JSON.stringify([request.job.recipeHash, request.edited]))),
    );
    await using workspace = new Workspace({ ...project, config, paths: { ...project.paths, checkpoints } }, task, {
      frozen: true,
    });
    task.emit({ type: "step-started", step, reasons: [] });
    const worker = { worker: name, task: { emit, signal: task.signal, env }, idle };
    const answer = await answerRequest(workspace, request, worker);
    if (answer.kind === "failed") {
      await Bun.sleep(SIGNAL_SPREAD_MS);
      throwIfInterrupted(task.signal);
    }
    if (answer.kind === "refused")
      task.emit({ type: "note", message: `Refused step "${step}": ${answer.differences.join("; ")}` });
    const outcome = ({ done: "ran", failed: "failed", refused: "skipped" } as const)[answer.kind];
    const error = answer.kind === "failed" ? errorFromJson(answer.error) : undefined;
    task.emit({
      type: "step-ended",
      report: { step, outcome, reasons: [], outputs: [], duration_ms: performance.now() - started, error },
    });
    return answer;
  } finally {
    clearInterval(timer);
    await relay();
  }
}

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
async function answerRequest(
  workspace: Workspace,
  request: RunRequest,
  { worker, task, idle }: { worker: string; task: JobTask; idle: Runners },
): Promise<Answer> {
  try {
    const result = request.edited
      ? await runTrial(workspace, request, task)
      : await runJob(workspace, request.job, { task, runners: new RunnerPool(workspace, idle) });
    return { worker, kind: "done", recipeHash: request.job.recipeHash, result };
  } catch (thrown) {
    if (hasCode(thrown, "INTERRUPTED")) throw thrown;
    if (thrown instanceof StepFailure) return { worker, kind: "failed", error: portableError(workspace, thrown.cause) };
    // Anything else, such as a full disk or an unreachable cache, is this machine's trouble and not the step's.
    const differences = thrown instanceof Refusal ? thrown.differences : [toEasydataError(thrown).message];
    return { worker, kind: "refused", differences };
  }
}

/** A trial's settings are put in a mirror of the worker's own folder. */
async function runTrial(workspace: Workspace, { job, edited = {} }: RunRequest, task: JobTask): Promise<JobResult> {
  const { project } = workspace;
  using cleanUp = new DisposableStack();
  cleanUp.defer(takeLease(project.paths.locks));
  const root = wholeMirror(workspace, cleanUp.adopt(temporaryPath(project.paths.scratch), discard));
  writeInMirror(root, edited);
  const inMirror = projectAt(root);
  shareFolder(project.paths.checkpoints, inMirror.paths.checkpoints);
  await using mirror = new Workspace({ ...inMirror, mirrorOf: project }, workspace.task, { frozen: true });
  const runners = cleanUp.adopt(new RunnerPool(mirror), (pool) => pool.close());
  return await runJob(mirror, job, { task, runners });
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
  const { read, local } = result.use ?? {};
  const used = [...filesUsedBy({ recipe: job.recipe, read }), ...Object.keys(local?.files ?? {})];
  if (used.some((name) => workspace.cache(Privacy).hasFile(name))) {
    throw new Refusal("the step read private data, and so its result cannot go through the shared cache");
  }
  await pushStepResult(workspace, shared, { outputs: result.outputs.map(refOf), record: recordOf(job, result) });
  return result;
}

/** Only the requester can tell what counts of the files and packages that a step used, so then it writes the record. */
function recordOf(job: Job, { outputs, guessed, use }: JobResult): RecipeRecord | undefined {
  const usedAnything = use && (!readsNothing(use.read) || unlessEmpty(use.listings) || use.read.outside);
  return usedAnything ? undefined : { recipe: job.recipeHash, outputs, guessed, read: use?.read };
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
