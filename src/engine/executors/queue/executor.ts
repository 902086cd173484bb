// Workers run steps on machines that share no disk. Redis carries each job with its code, and the answer; data goes
// through the shared cache. The requester alone plans and writes pins, so a worker that dies or a queue that is lost
// costs only time.
//
// A result from a worker must be what this machine would have made. So a worker refuses a job whose files, packages or
// version of edata it has otherwise, the requester compares what the step was seen to use, and a refused step runs
// here. This file and `client.ts` are the requester's side; `worker.ts` and `answer.ts` are the worker's.

import { resolve } from "node:path";
import { type EasydataError, errorFromJson, failure } from "../../../base/errors.ts";
import { hexOf } from "../../../base/hash.ts";
import { unlessEmpty } from "../../../base/json.ts";
import { allSettledOrThrow, Limiter } from "../../../base/task.ts";
import { isTemporaryOutput } from "../../../graph/graph.ts";
import { differencesFromHere } from "../../../observe/conclude.ts";
import type { JobResult } from "../../../steps/job.ts";
import type { SharedCache } from "../../../store/remote/shared-cache.ts";
import { type DatasetRef, refOf } from "../../../store/store.ts";
import type { ReadyStep } from "../../decide.ts";
import { Declined } from "../../errors.ts";
import type { InspectedStep } from "../../inspect.ts";
import { pushResult } from "../../results.ts";
import { requireRemote, type Workspace } from "../../workspace.ts";
import { type Execution, type Executor, prepareJob } from "../executor.ts";
import { needsOf } from "../resources.ts";
import { QueueClient } from "./client.ts";
import { type Answer, QUEUE_VERSION } from "./protocol.ts";

/** How many steps are on the queue at a time. The workers decide how many of them run. */
const MOST_QUEUED = 256;

/** Runs steps on workers. Their inputs and outputs go through the shared cache, and this process alone writes pins. */
export class QueueExecutor implements Executor {
  readonly #workspace: Workspace;
  readonly #shared: SharedCache;
  readonly #client: QueueClient;
  readonly #slots = new Limiter(MOST_QUEUED);

  private constructor(workspace: Workspace, shared: SharedCache, client: QueueClient) {
    this.#workspace = workspace;
    this.#shared = shared;
    this.#client = client;
  }

  /** Throws if the shared cache or Redis is not there, so that the build fails before any step runs. */
  static async connect(workspace: Workspace, options: { url: string; patienceMs: number }): Promise<QueueExecutor> {
    const shared = await requireRemote(workspace, "--queue", { toWrite: true });
    const client = await QueueClient.connect(options.url, { task: workspace.task, patienceMs: options.patienceMs });
    return new QueueExecutor(workspace, shared, client);
  }

  /** Raw files and private data are on the requester's machine, and stay there. */
  accepts({ step, transformations, private: isPrivate }: ReadyStep): boolean {
    const readsRawFiles = transformations.some(({ runs }) => runs === "here");
    // What goes to a worker, or comes back, goes through the shared cache.
    const hasTemporary = [...step.inputs, ...step.outputs].some((name) =>
      isTemporaryOutput(this.#workspace.graph, name),
    );
    return !isPrivate && !readsRawFiles && !hasTemporary;
  }

  /** While there is no worker at all, one with enough GPUs may yet come. */
  async hasGpusFor({ step }: InspectedStep): Promise<boolean> {
    const gpus = step.entry.resources?.gpus;
    if (!gpus) return true;
    const mostGpus = await this.#client.mostGpus().catch(() => undefined);
    return mostGpus === undefined || mostGpus >= gpus;
  }

  /** The inputs that the shared cache lacks, which `run` uploads. */
  async neededInputs({ inputs }: ReadyStep): Promise<DatasetRef[]> {
    const isShared = await allSettledOrThrow(inputs.map((input) => this.#shared.hasDataset(input)));
    // The listing of a datasource's files may have been pushed without all of them.
    return inputs.filter(({ kind }, i) => !isShared[i] || kind.type === "source");
  }

  withSlot<T>(_step: ReadyStep, work: () => Promise<T>): Promise<T> {
    return this.#slots.run(work);
  }

  async run(step: ReadyStep, execution: Execution): Promise<JobResult> {
    if (!(await this.hasGpusFor(step))) throw new Declined();
    await this.#uploadInputs(step, execution.inputPaths);
    const job = await prepareJob(step, this.#workspace.project.algorithm);
    const { edited: all = {} } = this.#workspace.project;
    const edited = unlessEmpty(
      Object.fromEntries(Object.entries(all).filter(([name]) => !name.startsWith("catalog/"))),
    );
    // Builds that need the same recipe share one job, unless one of them asks for a run of its own. A recipe
    // does not tell its secrets, nor the settings of a trial.
    const suffix = execution.exhaustive || step.secrets || edited ? `-${crypto.randomUUID()}` : "";
    const submission = {
      id: `r${hexOf(job.recipeHash)}${suffix}`,
      request: { version: QUEUE_VERSION, job, needs: needsOf(step.step.entry), remote: this.#shared.label, edited },
      isUnwanted: execution.isStopping,
      stillHolds: async (earlier: Answer) =>
        (await this.#isDelivered(earlier)) && (await this.#differencesOf(earlier, step)).length === 0,
    };
    const answer = await this.#client.ask(submission, execution);
    if (answer.kind === "failed") throw this.#failureOf(answer);
    const found = await this.#differencesOf(answer, step);
    if (answer.kind === "refused" || found.length > 0) {
      const differences = found.map((line) => `\n  ${line}`).join("");
      const message = `Worker ${answer.worker} refused step "${job.step}", so it runs on this machine:${differences}`;
      execution.emit({ type: "warning", message });
      throw new Declined();
    }
    if (answer.recipeHash === job.recipeHash && (await this.#isDelivered(answer))) return answer.result;
    const message = `Worker ${answer.worker} ran step "${job.step}", but its result is not in ${this.#shared.label}`;
    throw failure("QUEUE_FAILED", message, { hint: "Give the workers the same shared cache as this machine." });
  }

  close(): void {
    this.#client.close();
  }

  async #uploadInputs({ inputs }: ReadyStep, paths: ReadonlyMap<string, string>): Promise<void> {
    const uploads = inputs.map(async (input) => {
      if (paths.has(input.metadata.dataset_name)) await pushResult(this.#workspace, this.#shared, input);
    });
    await allSettledOrThrow(uploads);
  }

  #failureOf({ worker, error: json }: Answer & { kind: "failed" }): EasydataError {
    const error = errorFromJson({ ...json, message: `${json.message}\n  on worker ${worker}` });
    if (error.location) error.location.file = resolve(this.#workspace.project.root, error.location.file);
    return error;
  }

  /** What the worker has otherwise than this machine, found before the run or by what the step was seen to use. */
  async #differencesOf(answer: Answer, step: ReadyStep): Promise<string[]> {
    if (answer.kind === "done") return differencesFromHere(this.#workspace, step, answer.result.use);
    return answer.kind === "refused" ? answer.differences : [];
  }

  async #isDelivered(answer: Answer): Promise<boolean> {
    if (answer.kind !== "done") return false;
    const outputs = answer.result.outputs.map(refOf);
    const isShared = await Promise.all(outputs.map((ref) => this.#shared.hasDataset(ref)));
    return isShared.every(Boolean);
  }
}
