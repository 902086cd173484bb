// A temporary output is a large thing on the way to a small one. Its pin and its listing say what it is, so the steps
// that read it are judged as ever. But its files lie only at their paths, and only until those steps are done.

import { remove } from "../../base/disk/files.ts";
import { isForbidden } from "../../base/disk/system-errors.ts";
import { isTemporaryOutput } from "../../graph/graph.ts";
import { pathsOfOutput } from "../../graph/step.ts";
import type { DatasetRef } from "../../store/store.ts";
import type { Scope } from "../scope.ts";
import type { Workspace } from "../workspace.ts";
import { OutputPlace } from "./output-place.ts";

/** The temporary outputs of one build. One that was asked for by name stays. */
export class TemporaryOutputs {
  readonly #workspace: Workspace;
  /** For each, the steps that may yet read it. */
  readonly #readers = new Map<string, Set<string>>();

  constructor(workspace: Workspace, { steps, targets }: Scope) {
    const asked = new Set(targets);
    this.#workspace = workspace;
    for (const { name, inputs } of steps) {
      const temporary = inputs.filter((input) => isTemporaryOutput(workspace.graph, input) && !asked.has(input));
      for (const input of temporary) this.#readers.getOrInsert(input, new Set()).add(name);
    }
  }

  /**
   * Deletes those inputs of a step that no other step is left to read. A step that is as pinned is not done before
   * the build is, because it has to run after all if its own result is needed and missing.
   */
  async stepIsDone(step: string, inputs: readonly DatasetRef[]): Promise<void> {
    for (const ref of inputs) {
      const readers = this.#readers.get(ref.metadata.dataset_name);
      if (!readers?.delete(step) || readers.size > 0) continue;
      await this.#delete(ref).catch((error: unknown) => {
        // A read-only project can still be loaded from.
        if (!isForbidden(error)) throw error;
      });
    }
  }

  async #delete({ id, kind, metadata }: DatasetRef): Promise<void> {
    const { graph, store } = this.#workspace;
    const step = graph.producerOf(metadata.dataset_name);
    if (kind.type !== "output") remove(store.cacheFile(id));
    for (const path of step ? pathsOfOutput(step, metadata.dataset_name) : []) {
      const place = new OutputPlace(this.#workspace, path);
      // What somebody has changed is theirs.
      if (place.heldId() === id) await place.change(async () => place.clear());
    }
  }
}
