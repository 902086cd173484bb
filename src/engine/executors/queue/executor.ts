import { resolve } from "node:path";
import { EasydataError, errorFromJson, failure } from "../../../base/errors.ts";
import { hexOf } from "../../../base/hash.ts";
import { allSettledOrThrow, Limiter } from "../../../base/limiter.ts";
import { VERSION } from "../../../base/version.ts";
import { datasourcesOf } from "../../../graph/step.ts";
import { isFileset } from "../../../sources/fileset/fileset.ts";
import type { JobResult } from "../../../steps/job.ts";
import type { StepTask } from "../../../steps/runner/runner.ts";
import type { SharedCache } from "../../../store/remote/shared-cache.ts";
import { refOf } from "../../../store/store.ts";
import type { Workspace } from "../../workspace.ts";
import type { Executor, Order, Staged } from "../executor.ts";
import type { LocalExecutor } from "../local.ts";
import type { QueueClient } from "./client.ts";
import type { Answer, RunRequest } from "./protocol.ts";

/** How many steps are on the queue at a time. The workers decide how many of them run. */
const MOST_QUEUED = 256;

/** Raw files, filesets and private data are on the requester's machine, and stay there. */
function mustStayHere({ survey, inputs, private: isPrivate }: Order): boolean {
  return isPrivate || datasourcesOf(survey.step).length > 0 || inputs.some(({ metadata }) => isFileset(metadata));
}

interface Parts {
  local: LocalExecutor;
  shared: SharedCache;
  client: QueueClient;
  /** Without it, one failure withdraws the steps that no worker has started. */
  keepGoing: boolean;
}

/** Runs steps on workers. Their inputs and outputs go through the shared cache, and this process alone writes pins. */
export class QueueExecutor implements Executor {
  readonly #workspace: Workspace;
  readonly #local: LocalExecutor;
  readonly #shared: SharedCache;
  readonly #client: QueueClient;
  readonly #slots = new Limiter(MOST_QUEUED);
  readonly #keepGoing: boolean;
  #hasFailed = false;

  constructor(workspace: Workspace, parts: Parts) {
    this.#keepGoing = parts.keepGoing;
    this.#workspace = workspace;
    this.#local = parts.local;
    this.#shared = parts.shared;
    this.#client = parts.client;
  }

  async stage(order: Order): Promise<Staged> {
    const { slots, run } = await (mustStayHere(order) ? this.#local.stage(order) : this.#stageOnQueue(order));
    const noteFailure = (error: unknown): never => {
      this.#hasFailed ||= error instanceof EasydataError;
      throw error;
    };
    return { slots, run: (task) => run(task).catch(noteFailure) };
  }

  close(): Promise<void> {
    return this.#local.close();
  }

  async #stageOnQueue(order: Order): Promise<Staged> {
    await allSettledOrThrow(
      order.inputs.map(async (input) => {
        if (!(await this.#shared.hasDataset(input)))
          await this.#shared.pushDataset(input, await order.materialise(input));
      }),
    );
    return { slots: this.#slots, run: (task) => this.#run(order, task) };
  }

  async #run(order: Order, task: StepTask): Promise<JobResult> {
    const { step } = order.survey;
    const { recipe, recipeHash } = order.making;
    const inputs = order.inputs.map(({ metadata }) => metadata);
    const ticket: RunRequest = {
      version: VERSION,
      recipe,
      recipeHash,
      inputs,
      work: await order.work(),
      filePatterns: step.dependsOn.files,
      remote: this.#shared.label,
    };
    const id = `r${hexOf(recipeHash)}${order.again ? `-${crypto.randomUUID()}` : ""}`;
    const isUnwanted = (): boolean => this.#hasFailed && !this.#keepGoing;
    const answer = await this.#client.ask({ id, ticket, isUnwanted, stillHolds: (old) => this.#delivered(old) }, task);
    if (answer.kind === "failed") {
      const error = errorFromJson({
        ...answer.error,
        message: `${answer.error.message}\n  on worker ${answer.worker}`,
      });
      if (error.location) error.location.file = resolve(this.#workspace.project.root, error.location.file);
      throw error;
    }
    if (answer.kind === "refused") {
      const message = `Worker ${answer.worker} refused step "${step.name}", so it runs on this machine:${answer.differences.map((line) => `\n  ${line}`).join("")}`;
      task.emit({ type: "warning", message });
      const staged = await this.#local.stage(order);
      return staged.slots.run(() => staged.run(task));
    }
    if (answer.recipeHash === recipeHash && (await this.#delivered(answer))) return answer.result;
    throw failure(
      "QUEUE_FAILED",
      `Worker ${answer.worker} ran step "${step.name}", but its result is not in ${this.#shared.label}`,
      {
        hint: "Give the workers the same shared cache as this machine.",
      },
    );
  }

  async #delivered(answer: Answer): Promise<boolean> {
    if (answer.kind !== "done") return false;
    return (await Promise.all(answer.result.outputs.map((metadata) => this.#shared.hasDataset(refOf(metadata))))).every(
      Boolean,
    );
  }
}
