import { namesIn } from "../../base/disk/files.ts";
import { isForbidden } from "../../base/disk/system-errors.ts";
import type { DatasetRef } from "../../store/store.ts";
import type { Workspace } from "../workspace.ts";

/** Makes the named copies that were asked for, and brings those that exist in line with their pins. */
export async function publish(
  { project, store, graph, task }: Workspace,
  refs: ReadonlyMap<string, DatasetRef>,
  asked: readonly string[],
): Promise<void> {
  const existing = new Set(namesIn(project.paths.processed));
  const wanted = new Set(asked);
  for (const [name, ref] of refs) {
    const step = graph.producerOf(name);
    const exists = existing.has(`${name}.dataset`);
    const isAlwaysCopied = step?.entry.suppress_output === false;
    if (!exists && !wanted.has(name) && !isAlwaysCopied) continue;
    try {
      const path = await store.findAndMend(ref);
      if (path) await store.publish(ref, path, { saved: !step });
      else if (exists && step) await store.withdraw(name);
    } catch (error) {
      if (!isForbidden(error)) throw error;
      task.emit({ type: "note", message: `"${name}" is not copied to data/processed, which is read-only` });
    }
  }
}
