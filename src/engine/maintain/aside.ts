import { constants, copyFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { discard, inFolder, temporaryPath } from "../../base/disk/atomic.ts";
import type { Step } from "../../graph/step.ts";
import type { DatasetRef } from "../../store/store.ts";
import { findResult } from "../lookups.ts";
import { outputPathsOf } from "../outputs/output-paths.ts";
import { Workspace } from "../workspace.ts";
import { mirrorProject } from "./mirror.ts";

/**
 * Calls `work` with a workspace in which these steps can run without a trace: it has a cache of its own, writes no pin,
 * and puts outputs in a mirror of the project. All of it is deleted afterwards.
 */
export async function withWorkspaceAside<T>(
  workspace: Workspace,
  steps: readonly Step[],
  work: (aside: Workspace) => Promise<T>,
): Promise<T> {
  const { task, offline, graph } = workspace;
  const folder = temporaryPath(workspace.project.paths.scratch);
  try {
    const hasOutputPaths = steps.some((step) => outputPathsOf(step).length > 0);
    const project = hasOutputPaths ? mirrorProject(workspace, join(folder, "project")) : workspace.project;
    const paths = { ...project.paths, cache: join(folder, "cache"), processed: join(folder, "processed") };
    await using aside = new Workspace({ ...project, paths }, task, { offline, frozen: true, graph });
    return await work(aside);
  } finally {
    discard(folder);
  }
}

/** Copies a result into the other workspace's cache, if this machine has it. */
export async function lend(from: Workspace, to: Workspace, ref: DatasetRef): Promise<void> {
  const copy = (path: string, target: string): void =>
    inFolder(dirname(target), () => copyFileSync(path, target, constants.COPYFILE_FICLONE));
  const path = await findResult(from, ref);
  if (!path) return;
  copy(path, to.store.cacheFile(ref.id));
  for (const { hash } of ref.kind.type === "output" ? await from.store.listingIn(path) : []) {
    copy(from.store.blobs.pathOf(hash), to.store.blobs.pathOf(hash));
  }
}
