// A second workspace, in which steps run without a trace in the first. `debug` and `verify --reproduce` use one.

import { constants, copyFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { discard, inFolder, temporaryPath } from "../../base/disk/atomic.ts";
import { isInside, namesIn, statIfExists } from "../../base/disk/files.ts";
import { mirrorFolder } from "../../base/disk/mirror.ts";
import type { Project } from "../../catalog/project.ts";
import type { Step } from "../../graph/step.ts";
import type { DatasetRef } from "../../store/store.ts";
import { findResult } from "../lookups.ts";
import { outputPathsOf } from "../outputs/output-paths.ts";
import { openResult } from "../results.ts";
import { Workspace } from "../workspace.ts";

/** Anything larger than this, or a folder with more entries, is data and not code. A link will do for it. */
const LARGEST_COPY_BYTES = 2 ** 20;
const MOST_COPIED_ENTRIES = 500;

/**
 * Calls `work` with a workspace in which these steps can run without a trace: it has a cache of its own, writes no pin,
 * and puts outputs in a mirror of the project. All of it is deleted afterwards.
 */
export async function withMirror<T>(
  workspace: Workspace,
  steps: readonly Step[],
  work: (mirror: Workspace) => Promise<T>,
): Promise<T> {
  const { task, offline, graph } = workspace;
  const folder = temporaryPath(workspace.project.paths.scratch);
  try {
    const hasOutputPaths = steps.some((step) => outputPathsOf(step).length > 0);
    const project = hasOutputPaths ? mirrorProject(workspace, join(folder, "project")) : workspace.project;
    const paths = { ...project.paths, cache: join(folder, "cache"), processed: join(folder, "processed") };
    await using mirror = new Workspace({ ...project, paths }, task, { offline, frozen: true, graph });
    return await work(mirror);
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
  for (const { hash, path: blob } of ref.kind.type === "output" ? (await openResult(from, ref, path)).blobs : []) {
    copy(blob, to.store.blobs.pathOf(hash));
  }
}

/**
 * Lays the project out once more in `root`, without the outputs of its steps. A script that writes to a hard-coded path
 * can then run there, and leave the real outputs alone. Code is copied, because it may find its way from its own
 * real path, and all else is linked.
 */
function mirrorProject({ project, outputPaths }: Workspace, root: string): Project {
  const { paths } = project;
  const isLinkedWhole = (folder: string): boolean =>
    basename(folder).startsWith(".") ||
    basename(folder) === "node_modules" ||
    [paths.catalog, paths.raw, paths.interim, paths.processed, paths.cache].some((own) => isInside(own, folder)) ||
    ["pyvenv.cfg", "conda-meta"].some((mark) => statIfExists(join(folder, mark))) ||
    namesIn(folder).length > MOST_COPIED_ENTRIES;

  mirrorFolder(project.root, root, (path, stats) => {
    if (outputPaths.ownerOf(path) || basename(path) === "__pycache__") return "omit";
    // DVCLive fails if DVC's folders lead out of the project, and makes those that are missing.
    if (stats.isDirectory() && /^\.dvc(\/|$)/.test(path)) return path === ".dvc" ? "enter" : "omit";
    if (outputPaths.touches(path) || (stats.isDirectory() && !isLinkedWhole(join(project.root, path)))) return "enter";
    return stats.isFile() && stats.size <= LARGEST_COPY_BYTES ? "copy" : "link";
  });
  // What this machine remembers of files and outputs is about the real ones.
  return { ...project, root, paths: { ...paths, code: join(root, "src", "user"), index: `${root}-index` } };
}
