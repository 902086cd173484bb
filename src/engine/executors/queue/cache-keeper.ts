import { utimesSync } from "node:fs";
import { toEasydataError } from "../../../base/disk/system-errors.ts";
import type { Project } from "../../../catalog/project.ts";
import { idOf, type SealedMetadata } from "../../../dataset/metadata.ts";
import { takeLease } from "../../../store/lease.ts";
import type { EngineTask } from "../../events.ts";
import { Workspace } from "../../workspace.ts";

/** Trimming looks at the whole cache. The pause after it is this many times as long, so it takes little of the time. */
const PAUSE_PER_TRIM = 20;

/** Deletes the oldest results until the cache is within its limit. It spares what is newer than any lease. */
export type TrimCache = (workspace: Workspace) => void | Promise<void>;

/** Keeps a worker's cache within its limit, between and beside the steps that it runs. */
export class CacheKeeper {
  readonly #project: Project;
  readonly #task: EngineTask;
  readonly #trimCache: TrimCache;
  #nextTrimAt = 0;
  #timer: Timer | undefined;

  constructor(project: Project, task: EngineTask, trimCache: TrimCache) {
    this.#project = project;
    this.#task = task;
    this.#trimCache = trimCache;
  }

  /**
   * Keeps every clean-up, in any process, off a step's inputs and outputs until it is disposed of. The inputs that are
   * cached already are marked as new, which also makes the results that were used longest ago the first to go.
   */
  hold(inputs: readonly SealedMetadata[]): Disposable {
    const release = takeLease(this.#project.paths.locks);
    const { store } = new Workspace(this.#project, this.#task);
    for (const input of inputs) touch(store.cacheFile(idOf(input), "metadata"));
    return {
      [Symbol.dispose]: () => {
        release();
        this.#timer ??= setTimeout(() => this.#trim(), Math.max(0, this.#nextTrimAt - performance.now())).unref();
      },
    };
  }

  async #trim(): Promise<void> {
    const startedAt = performance.now();
    this.#timer = undefined;
    try {
      await using workspace = new Workspace(this.#project, this.#task, { frozen: true });
      await this.#trimCache(workspace);
    } catch (thrown) {
      const { message, location, hint } = toEasydataError(thrown);
      this.#task.emit({ type: "warning", message: `Cannot trim the cache: ${message}`, location, hint });
    }
    const endedAt = performance.now();
    this.#nextTrimAt = endedAt + (endedAt - startedAt) * PAUSE_PER_TRIM;
  }
}

function touch(path: string): void {
  try {
    const now = new Date();
    utimesSync(path, now, now);
  } catch {
    // It is not cached yet, and will be new when it is pulled.
  }
}
