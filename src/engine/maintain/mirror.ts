import { constants, copyFileSync, mkdirSync, symlinkSync } from "node:fs";
import { dirname, join, posix } from "node:path";
import { discard, inFolder, temporaryPath } from "../../base/disk/atomic.ts";
import { isInside, namesIn, statIfExists } from "../../base/disk/files.ts";
import type { Project } from "../../catalog/project.ts";
import type { Step } from "../../graph/step.ts";
import { lstatIfExists } from "../../store/disk-files.ts";
import type { DatasetRef } from "../../store/store.ts";
import { findResult } from "../lookups.ts";
import { outputPathsOf } from "../outputs/output-paths.ts";
import { Workspace } from "../workspace.ts";

/** Anything larger than this, or a folder with more entries, is data and not code. A link will do for it. */
const LARGEST_COPY_BYTES = 2 ** 20;
const MOST_COPIED_ENTRIES = 500;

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

/**
 * Lays the project out once more in `root`, without the outputs of its steps. A script that writes to a hard-coded path
 * can then run there, and leave the real outputs alone. Code is copied, because it may find its way from its own
 * real path, and all else is linked.
 */
function mirrorProject({ project, outputPaths }: Workspace, root: string): Project {
  const { paths } = project;
  const isLinkedWhole = (folder: string, name: string): boolean =>
    name.startsWith(".") ||
    name === "node_modules" ||
    [paths.catalog, paths.raw, paths.interim, paths.processed, paths.cache].some((own) => isInside(own, folder)) ||
    ["pyvenv.cfg", "conda-meta"].some((mark) => statIfExists(join(folder, mark))) ||
    namesIn(folder).length > MOST_COPIED_ENTRIES;

  const mirrorFolder = (folder: string): void => {
    mkdirSync(join(root, folder), { recursive: true });
    for (const name of namesIn(join(project.root, folder))) {
      const path = posix.join(folder, name);
      const [from, to] = [join(project.root, path), join(root, path)];
      const stats = lstatIfExists(from);
      if (!stats || outputPaths.ownerOf(path) || name === "__pycache__") continue;
      if (outputPaths.touches(path) || (stats.isDirectory() && !isLinkedWhole(from, name))) mirrorFolder(path);
      else if (stats.isFile() && stats.size <= LARGEST_COPY_BYTES) copyFileSync(from, to, constants.COPYFILE_FICLONE);
      else symlinkSync(from, to, stats.isDirectory() ? "junction" : "file");
    }
  };
  mirrorFolder("");
  // What this machine remembers of files and outputs is about the real ones.
  return { ...project, root, paths: { ...paths, code: join(root, "src", "user"), index: `${root}-index` } };
}
