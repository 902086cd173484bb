import type { Project } from "../../catalog/project.ts";
import type { Watching } from "../../observe/system/protocol.ts";
import { Runner } from "../../steps/runner/runner.ts";

/** The runner processes that wait for a step. One comes back only if its last step left no trace. */
export class IdleRunners {
  readonly #project: Project;
  #idle: Runner[] = [];

  constructor(project: Project) {
    this.#project = project;
  }

  /**
   * One that waits, or else a new one. It has to have been started with the step's variables, because native code and
   * `Bun.spawn` do not see later changes to `process.env`. A step that is not observed can run in any way of watching.
   */
  take(env: Record<string, string>, watching: Watching | undefined): Runner {
    for (const runner of this.#idle) if (!runner.reusable) runner.close();
    this.#idle = this.#idle.filter(({ reusable }) => reusable);
    const index = this.#idle.findLastIndex(
      ({ setUp }) => Bun.deepEquals(setUp.env, env) && setUp.watching === (watching ?? setUp.watching),
    );
    const [fitting] = index < 0 ? [] : this.#idle.splice(index, 1);
    if (fitting) return fitting;
    // The new one takes the place of another, so that there are never more than have run at once.
    this.#idle.shift()?.close();
    const { root, paths } = this.#project;
    return new Runner(root, paths.scratch, { env, watching: watching ?? "none" });
  }

  giveBack(runner: Runner): void {
    if (runner.reusable) this.#idle.push(runner);
    else runner.close();
  }

  close(): void {
    for (const runner of this.#idle.splice(0)) runner.close();
  }
}
