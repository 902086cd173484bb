import { toEasydataError } from "../../base/disk/system-errors.ts";
import type { EasydataError } from "../../base/errors.ts";
import type { Hash } from "../../base/hash.ts";
import type { StepReport } from "../events.ts";
import { Blocked } from "../interruptions.ts";
import type { StepResult } from "../traversal.ts";
import type { Workspace } from "../workspace.ts";
import type { Builder } from "./builder.ts";
import type { BuildOptions } from "./options.ts";

/** What a build keeps when it has to be planned again. */
export class BuildState {
  readonly reports = new Map<string, StepReport>();
  /** The errors that belong to no one step. */
  readonly errors: EasydataError[] = [];
  /** The recipes that have run in this build. */
  readonly ran = new Set<Hash>();
  /** The recipes that have failed in it, which are not tried again. */
  readonly failed = new Map<Hash, unknown>();
  readonly #workspace: Workspace;
  readonly options: BuildOptions;
  readonly #uploads: Promise<void>[] = [];
  #builder: Promise<Builder> | undefined;

  constructor(workspace: Workspace, options: BuildOptions) {
    this.#workspace = workspace;
    this.options = options;
  }

  get hasFailedStep(): boolean {
    return this.reports.values().some(({ outcome }) => outcome === "failed");
  }

  /** The builder's code is loaded when the first step needs it. */
  builder(): Promise<Builder> {
    this.#builder ??= import("./builder.ts").then(({ Builder }) => new Builder(this.#workspace, this.options));
    return this.#builder;
  }

  /** Work that was blocked adds no error: its cause is in the report of the step that failed. */
  readonly addError = (error: unknown): void => {
    if (!(error instanceof Blocked)) this.errors.push(toEasydataError(error));
  };

  /** With `--push`, starts to upload a step's result while the build goes on. */
  upload(result: StepResult): void {
    if (!this.options.push) return;
    const push = async (): Promise<void> => {
      const { pushStepResult } = await import("../results/transfer.ts");
      const shared = await this.#workspace.shared();
      if (shared) await pushStepResult(this.#workspace, shared, result);
    };
    this.#uploads.push(push().catch(this.addError));
  }

  async close(): Promise<void> {
    await Promise.all(this.#uploads);
    const builder = await this.#builder?.catch(() => undefined);
    builder?.close();
    await this.options.executor?.close();
  }
}
