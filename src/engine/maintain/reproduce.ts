import { constants, copyFileSync, mkdirSync } from "node:fs";
import { join } from "node:path";
import { discard, temporaryPath } from "../../base/disk/atomic.ts";
import { type BuildResult, build } from "../run/build.ts";
import type { Scope } from "../scope.ts";
import { Workspace } from "../workspace.ts";

/**
 * Runs every step again in a cache of its own, and checks each result against its pin. It stops at the first step that
 * does not repeat. Neither the project's cache nor its catalog is written.
 */
export async function reproduce(workspace: Workspace, scope: Scope, jobs: number | undefined): Promise<BuildResult> {
  const { project, store, task, offline } = workspace;
  const folder = temporaryPath(project.paths.scratch);
  const paths = { ...project.paths, cache: join(folder, "cache"), processed: join(folder, "processed") };
  try {
    await using aside = new Workspace({ ...project, paths }, task, { offline, frozen: true, graph: workspace.graph });
    // What was saved with dump() cannot be made again, and is lent as it is.
    mkdirSync(paths.cache, { recursive: true });
    for (const pin of scope.saved.values()) {
      const path = await store.find(pin);
      if (path) copyFileSync(path, aside.store.cacheFile(pin.id), constants.COPYFILE_FICLONE);
    }
    return await build(aside, scope, { jobs, exhaustive: true, publish: [] });
  } finally {
    discard(folder);
  }
}
