import { EasydataError } from "../../base/errors.ts";
import type { InspectedStep } from "../inspect.ts";
import { planOf } from "../lookups.ts";
import type { Scope } from "../scope.ts";
import type { Workspace } from "../workspace.ts";
import type { BuildOptions } from "./options.ts";

/**
 * Fails a step whose GPUs are nowhere to be had, before any step runs. A step that is sure not to run passes, so that
 * a laptop can load what a cluster has built.
 */
export class GpuCheck {
  readonly #workspace: Workspace;
  readonly #scope: Scope;
  readonly #options: BuildOptions;
  #mayRun: Promise<Set<string>> | undefined;
  /** By entry, because the members of a family need the same. */
  readonly #checks = new Map<string, Promise<void>>();

  constructor(workspace: Workspace, scope: Scope, options: BuildOptions) {
    this.#workspace = workspace;
    this.#scope = scope;
    this.#options = options;
  }

  async check(inspected: InspectedStep): Promise<void> {
    const { step } = inspected;
    if (!step.entry.resources?.gpus) return;
    this.#mayRun ??= this.#stepsThatMayRun();
    if (!(await this.#mayRun).has(step.name)) return;
    const checking = this.#checks.get(step.entryName) ?? this.#requireGpus(inspected);
    this.#checks.set(step.entryName, checking);
    try {
      await checking;
    } catch (error) {
      if (error instanceof EasydataError) error.location ??= this.#workspace.graph.locate(step, ["resources", "gpus"]);
      throw error;
    }
  }

  async #stepsThatMayRun(): Promise<Set<string>> {
    const { accept, exhaustive, metadataOnly } = this.#options;
    const scope = metadataOnly ? { ...this.#scope, targets: [] } : this.#scope;
    const { frozen } = this.#workspace;
    const { steps } = await planOf(this.#workspace, scope, { askRemote: true, accept, exhaustive, frozen });
    const running = steps.filter(({ action }) => action === "run" || action === "maybe");
    return new Set(running.map(({ step }) => step.name));
  }

  async #requireGpus(inspected: InspectedStep): Promise<void> {
    const { executor, resources } = this.#options;
    if (await executor?.hasGpusFor?.(inspected)) return;
    const { Machine } = await import("../executors/resources/machine.ts");
    const machine = new Machine(resources);
    const needs = { gpus: inspected.step.entry.resources?.gpus };
    if (!machine.hasGpusFor(needs)) throw machine.tooFewGpus(inspected.step.entryName, needs);
  }
}
