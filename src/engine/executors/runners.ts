// The runner processes of a command. One is used again if its last step left no trace, which spares a small step most of
// its time. A worker and `build --watch` keep theirs from one build to the next.

import type { Project } from "../../catalog/project.ts";
import { Runner, type RunnerSetUp } from "../../steps/runner/runner.ts";

/**
 * A runner that has run Python has its packages loaded, which can take seconds. So Python steps wait this long in all for
 * such a runner to be free, before another one loads them too.
 */
const PATIENCE_MS = 250;

/** With no `watching`, the step is not observed, and any runner that has its variables will do. */
export type Wanted = Pick<RunnerSetUp, "env"> & Partial<Pick<RunnerSetUp, "watching" | "guarded">>;

export class Runners {
  #idle: Runner[] = [];
  readonly #withPython = new Set<Runner>();
  #waitedMs = 0;
  readonly #waiting: (() => void)[] = [];

  /**
   * One that waits, or else a new one. It has to have been started with the step's variables, because native code and
   * `Bun.spawn` do not see later changes to `process.env`.
   */
  take({ root, paths }: Project, wanted: Wanted): Runner {
    for (const runner of this.#idle) if (!runner.reusable) this.#end(runner);
    this.#idle = this.#idle.filter(({ reusable }) => reusable);
    const fitting = this.#idle.filter((runner) => fits(runner, wanted));
    const runner = fitting.findLast((each) => this.#withPython.has(each)) ?? fitting.at(-1);
    // A new one takes the place of another, so that there are never more than have run at once.
    const [taken] = this.#idle.splice(runner ? this.#idle.indexOf(runner) : 0, 1);
    if (runner) return runner;
    if (taken) this.#end(taken);
    return new Runner(root, paths.scratch, { watching: "none", ...wanted });
  }

  async takeForPython(project: Project, wanted: Wanted): Promise<Runner> {
    const isWorthWaiting = (): boolean => {
      const loaded = [...this.#withPython].filter((runner) => fits(runner, wanted));
      return loaded.length > 0 && !loaded.some((runner) => this.#idle.includes(runner));
    };
    while (this.#waitedMs < PATIENCE_MS && isWorthWaiting()) {
      const started = performance.now();
      const { promise, resolve } = Promise.withResolvers<void>();
      const timer = setTimeout(resolve, PATIENCE_MS - this.#waitedMs);
      this.#waiting.push(resolve);
      await promise;
      clearTimeout(timer);
      this.#waitedMs += performance.now() - started;
    }
    return this.take(project, wanted);
  }

  giveBack(runner: Runner, { ranPython = false } = {}): void {
    if (ranPython) this.#withPython.add(runner);
    if (runner.reusable) this.#idle.push(runner);
    else this.#end(runner);
    for (const wake of this.#waiting.splice(0)) wake();
  }

  close(): void {
    for (const runner of this.#idle.splice(0)) this.#end(runner);
  }

  #end(runner: Runner): void {
    this.#withPython.delete(runner);
    runner.close();
  }
}

function fits({ setUp }: Runner, wanted: Wanted): boolean {
  return Bun.deepEquals(setUp, { ...setUp, ...wanted });
}
