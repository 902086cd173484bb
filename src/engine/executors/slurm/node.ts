import { hostname } from "node:os";
import { portablePath } from "../../../base/disk/files.ts";
import { toEasydataError } from "../../../base/disk/system-errors.ts";
import { errorToJson, failure, throwIfInterrupted } from "../../../base/errors.ts";
import { type Project, projectAt } from "../../../catalog/project.ts";
import type { JobResult, StepSignal } from "../../../steps/job.ts";
import type { HostCheck } from "../../../steps/kind.ts";
import type { StepTask } from "../../../steps/runner/runner.ts";
import { takeLease } from "../../../store/lock.ts";
import { refOf } from "../../../store/store.ts";
import { Replan } from "../../errors.ts";
import type { EngineEvent } from "../../events.ts";
import { Workspace } from "../../workspace.ts";
import { checkHost } from "../check-host.ts";
import { QUEUE_VERSION } from "../queue/protocol.ts";
import { threadVariables } from "../resources.ts";
import { RunnerPool } from "../runner-pool.ts";
import { firstMissingFile, JobFolder, type SlurmAnswer, type SlurmRequest, waitUntil } from "./job-folder.ts";

const RELAY_EVERY_MS = 200;
/** How long a difference on this node is taken for an edit that has not arrived yet. */
const EDITS_ARRIVE_MS = 10_000;

/** What a Slurm job does: runs the step in its folder, and leaves the answer there. Returns whether the step succeeded. */
export async function runSlurmJob(project: Project, folderName: string, signal: AbortSignal): Promise<boolean> {
  const folder = new JobFolder(project.paths.slurm, folderName);
  await waitUntil(() => folder.readRequest() !== undefined, { signal });
  const request = folder.readRequest();
  if (!request) throw notShared(folder.path);
  folder.forgetAnswer();
  folder.appendSignals([]);

  const pending: StepSignal[] = [];
  const relay = (): void => {
    if (pending.length > 0) folder.appendSignals(pending.splice(0));
  };
  const timer = setInterval(relay, RELAY_EVERY_MS);
  const emit = (said: StepSignal): void => {
    if (said.type === "status" && pending.at(-1)?.type === "status") pending.pop();
    pending.push(said);
  };
  const node = process.env.SLURMD_NODENAME ?? hostname();
  let answer: SlurmAnswer;
  try {
    answer = { node, result: await runRequest(project, request, { emit, signal }) };
  } catch (thrown) {
    // Slurm is ending the job, and squeue will say why.
    throwIfInterrupted(signal);
    const cause = thrown instanceof Replan ? failure("INPUT_CHANGED", toEasydataError(thrown.cause).message) : thrown;
    answer = { node, error: errorToJson(toEasydataError(cause)) };
  } finally {
    clearInterval(timer);
    relay();
  }
  folder.writeAnswer(answer);
  return "result" in answer;
}

async function runRequest(project: Project, request: SlurmRequest, task: StepTask): Promise<JobResult> {
  if (request.version !== QUEUE_VERSION) {
    throw failure("QUEUE_FAILED", `The node has edata ${QUEUE_VERSION}, not ${request.version}`, {
      hint: "Keep edata on a disk that the nodes share, and build again.",
    });
  }
  const { job, needs } = request;
  const inputPaths = new Map(request.inputPaths);
  const emit = (event: EngineEvent): void => {
    if (event.type === "warning") task.emit(event);
  };
  const real = request.mirrorOf === undefined ? {} : { mirrorOf: projectAt(request.mirrorOf) };
  await using workspace = new Workspace({ ...project, ...real }, { signal: task.signal, emit }, { frozen: true });
  using cleanUp = new DisposableStack();
  cleanUp.defer(takeLease(project.paths.locks));
  const runners = cleanUp.adopt(new RunnerPool(workspace), (pool) => pool.close());

  const inputs = job.inputs.map((input) => ({ ref: refOf(input), path: inputPaths.get(input.dataset_name) ?? "" }));
  const missing = await firstMissingFile(workspace, inputs);
  if (missing !== undefined) throw notShared(missing);
  const { watched } = await requireSameHost(workspace, request);
  const result = await runners.run(job, inputPaths, { ...task, env: threadVariables(needs) });
  const changed = await workspace.files.firstChanged(watched);
  if (changed) throw failure("INPUT_CHANGED", `${portablePath(project.root, changed)} changed while the step ran`);
  return result;
}

async function requireSameHost(workspace: Workspace, { job }: SlurmRequest): Promise<Required<HostCheck>> {
  let check: Required<HostCheck> = { differences: [], watched: [] };
  const isSame = async (): Promise<boolean> => {
    workspace.forgetCode();
    check = await checkHost(workspace, job);
    return check.differences.length === 0;
  };
  if (await waitUntil(isSame, { signal: workspace.task.signal, patienceMs: EDITS_ARRIVE_MS })) return check;
  throw failure("STEP_FAILED", `The node cannot run step "${job.step}": ${check.differences.join("; ")}`, {
    hint: "The nodes need the same files, programs and variables as the machine that builds.",
  });
}

function notShared(path: string): Error {
  return failure("QUEUE_FAILED", `${path} has not appeared on ${hostname()}`, {
    hint: "Keep the project and its cache on a disk that the nodes share.",
  });
}
