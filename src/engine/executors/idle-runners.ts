import type { Project } from "../../catalog/project.ts";
import { Runner } from "../../steps/runner/runner.ts";

/** The runner processes that wait for a step. One comes back only if its last step left no trace. */
export class IdleRunners {
  readonly #project: Project;
  #idle: Runner[] = [];

  constructor(project: Project) {
    this.#project = project;
  }

  /** One that waits, or else a new one. */
  take(): Runner {
    for (const runner of this.#idle) if (!runner.reusable) runner.close();
    this.#idle = this.#idle.filter(({ reusable }) => reusable);
    const { root, paths } = this.#project;
    return this.#idle.pop() ?? new Runner(root, paths.scratch);
  }

  giveBack(runner: Runner): void {
    if (runner.reusable) this.#idle.push(runner);
    else runner.close();
  }

  close(): void {
    for (const runner of this.#idle.splice(0)) runner.close();
  }
}
