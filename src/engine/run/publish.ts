import { namesIn } from "../../base/disk/files.ts";
import { isForbidden } from "../../base/disk/system-errors.ts";
import type { DatasetRef } from "../../store/store.ts";
import { Replan } from "../interruptions.ts";
import { findResult } from "../lookups.ts";
import { declaredPathOf } from "../outputs/output-paths.ts";
import type { Workspace } from "../workspace.ts";

/** Puts outputs at their declared paths, makes the named copies that were asked for, and brings others in line. */
export async function publish(
  workspace: Workspace,
  refs: ReadonlyMap<string, DatasetRef>,
  asked: readonly string[],
): Promise<void> {
  await makeNamedCopies(workspace, refs, asked);
  for (const [name, ref] of refs) {
    const declared = declaredPathOf(workspace.graph.producerOf(name), name);
    if (!declared) continue;
    const { place, removeOutdated, warnOfUnwritten } = await import("../outputs/place.ts");
    try {
      const dataset = await findResult(workspace, ref);
      if (dataset) await place(workspace, declared, { ref, dataset });
      else await removeOutdated(workspace, declared, ref);
    } catch (error) {
      // Nobody needs this dataset now. The next build that does will mend its damaged copy.
      if (error instanceof Replan) continue;
      if (!isForbidden(error)) throw error;
      warnOfUnwritten(workspace, declared, ref);
    }
  }
}

async function makeNamedCopies(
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
