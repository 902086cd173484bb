import { touch } from "../../../base/disk/atomic.ts";
import { toEasydataError } from "../../../base/disk/system-errors.ts";
import type { Project } from "../../../catalog/project.ts";
import { idOf, type SealedMetadata } from "../../../dataset/metadata.ts";
import { filesAt } from "../../../store/disk-files.ts";
import { oldestLease, takeLease } from "../../../store/lock.ts";
import type { EngineTask } from "../../events.ts";
import { OutputPlace } from "../../outputs/output-place.ts";
import { readPin } from "../../pins.ts";
import { Workspace } from "../../workspace.ts";

/** Trimming looks at the whole cache. The pause after it is this many times as long, so it takes little of the time. */
const PAUSE_PER_TRIM = 20;

export interface CacheLimit {
  maxBytes: number;
  /** Deletes the oldest results until the cache fits, as far as the leases allow. Returns the size that is left. */
  trim(workspace: Workspace): Promise<number>;
}

/**
 * Keeps a worker's cache within its limit. Beside a running step, a clean-up spares much. So if the steps always
 * overlap, and the cache has grown by the whole limit since it was last trimmed in peace, new steps wait for that.
 */
export class CacheKeeper {
  readonly #project: Project;
  readonly #task: EngineTask;
  readonly #limit: CacheLimit;
  #running = 0;
  /** The size after the last trim with no step running. Pins can keep it above the limit. */
  #restingBytes: number;
  #nextTrimAt = 0;
  #timer: Timer | undefined;
  /** Present while new steps wait for the running ones to end. */
  #pause: PromiseWithResolvers<void> | undefined;

  constructor(project: Project, task: EngineTask, limit: CacheLimit) {
    this.#project = project;
    this.#task = task;
    this.#limit = limit;
    this.#restingBytes = limit.maxBytes;
  }

  /**
   * Keeps every clean-up, in any process, off a step's inputs and outputs until it is disposed of. The inputs that are
   * cached already are marked as new, which also makes the results that were used longest ago the first to go.
   */
  async hold(inputs: readonly SealedMetadata[]): Promise<Disposable> {
    await this.#pause?.promise;
    const release = takeLease(this.#project.paths.locks);
    this.#running++;
    const { store } = new Workspace(this.#project, this.#task);
    for (const input of inputs) touch(store.cacheFile(idOf(input), "metadata"));
    return {
      [Symbol.dispose]: () => {
        release();
        this.#running--;
        this.#timer ??= setTimeout(() => this.#trim(), Math.max(0, this.#nextTrimAt - performance.now()));
      },
    };
  }

  async #trim(): Promise<void> {
    const startedAt = performance.now();
    this.#timer = undefined;
    const wasAtRest = this.#running === 0;
    const bytes = await this.#trimOrWarn();
    const endedAt = performance.now();
    this.#nextTrimAt = endedAt + (endedAt - startedAt) * PAUSE_PER_TRIM;
    const { maxBytes } = this.#limit;
    if (wasAtRest) {
      this.#restingBytes = Math.max(bytes, maxBytes);
      this.#pause?.resolve();
      this.#pause = undefined;
    } else if (bytes > this.#restingBytes + maxBytes && this.#running > 0 && !this.#pause) {
      // The end of the last running step brings the trim that ends the pause.
      this.#pause = Promise.withResolvers();
      this.#task.emit({ type: "note", message: "New steps wait until the running ones end, to trim the cache" });
    }
  }

  async #trimOrWarn(): Promise<number> {
    try {
      await using workspace = new Workspace(this.#project, this.#task, { frozen: true });
      const cacheBytes = await this.#limit.trim(workspace);
      // The inputs and outputs that steps had at their paths count too. They get the room that the cache leaves.
      return cacheBytes + (await trimCopies(workspace, this.#limit.maxBytes - cacheBytes));
    } catch (thrown) {
      const { message, location, hint } = toEasydataError(thrown);
      this.#task.emit({ type: "warning", message: `Cannot trim the cache: ${message}`, location, hint });
      return 0;
    }
  }
}

/**
 * Deletes the copies of outputs at their paths, the oldest first, until they fit in `roomBytes`. Returns the size that
 * is left. What is pinned stays, and so does everything while a step runs. What somebody has changed does not count.
 */
async function trimCopies(workspace: Workspace, roomBytes: number): Promise<number> {
  const copies = OutputPlace.remembered(workspace).flatMap((place) => {
    const files = filesAt(place.path);
    const id = place.idOf(files);
    const bytes = files.reduce((sum, { stats }) => sum + stats.size, 0);
    const placedAt = files.reduce((latest, { stats }) => Math.max(latest, stats.ctimeMs), 0);
    return id ? [{ place, id, bytes, placedAt }] : [];
  });
  let size = copies.reduce((sum, { bytes }) => sum + bytes, 0);
  if (size === 0 || size <= roomBytes) return size;
  const { project } = workspace;
  const pins = project.pins.names().map((name) => readPin(project, name));
  const pinned = new Set(pins.flatMap((pin) => (pin?.edited === false ? pin.id : [])));
  const isIdle = (): boolean => oldestLease(project.paths.locks) === undefined;
  for (const { place, id, bytes } of copies.sort((a, b) => a.placedAt - b.placedAt)) {
    if (size <= roomBytes || !isIdle()) break;
    if (pinned.has(id)) continue;
    await place.change(async () => {
      if (!isIdle() || place.heldId() !== id) return;
      place.clear();
      size -= bytes;
      workspace.task.emit({ type: "note", message: `Deleted the copy at ${place.name} to make room` });
    });
  }
  return size;
}
