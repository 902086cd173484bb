// A second workspace, in which steps run without a trace in the first. `debug` and `verify --reproduce` use one.

import { constants, copyFileSync, cpSync } from "node:fs";
import { basename, dirname, join, relative } from "node:path";
import { discard, inFolder, temporaryPath } from "../../base/disk/atomic.ts";
import { isInside, namesIn, realPath, statIfExists, upwardsFrom } from "../../base/disk/files.ts";
import { mirrorFolder } from "../../base/disk/mirror.ts";
import { isForbidden } from "../../base/disk/system-errors.ts";
import type { Project } from "../../catalog/project.ts";
import { shownPath } from "../../catalog/project.ts";
import { stateAt } from "../../observe/journal.ts";
import { filesAt, unlockFolders } from "../../store/disk-files.ts";
import type { DatasetRef } from "../../store/store.ts";
import { findResult } from "../lookups.ts";
import { outputPathsOf } from "../outputs/output-paths.ts";
import { OutputPlace } from "../outputs/output-place.ts";
import { setAside } from "../outputs/set-aside.ts";
import { openResult } from "../results.ts";
import { Workspace } from "../workspace.ts";

/** Anything larger than this, or a folder with more entries, is data and not code. A link will do for it. */
const LARGEST_COPY_BYTES = 2 ** 20;
const MOST_COPIED_ENTRIES = 500;

/** So that "../shared" leads where it does from the project, this many folders above it are mirrored too. */
const FOLDERS_ABOVE = 3;

/**
 * Calls `work` with a workspace in which steps can run without a trace: it has a cache of its own, writes no pin, and
 * lies in a mirror of the project. All of it is deleted afterwards. The watcher stops a write to the real project.
 */
export async function withMirror<T>(workspace: Workspace, work: (mirror: Workspace) => Promise<T>): Promise<T> {
  const { task, offline, graph } = workspace;
  const folder = temporaryPath(workspace.project.paths.scratch);
  try {
    const project = mirrorProject(workspace, folder);
    using _edits = keepEditedOutputs(workspace, join(folder, "edited"));
    await using mirror = new Workspace(project, task, { offline, frozen: true, graph });
    return await work(mirror);
  } finally {
    unlockFolders(folder);
    discard(folder);
  }
}

/**
 * A step that is not watched can write to a real output by its absolute path. The cache has what edata put there, so it
 * is enough to copy what people have edited, and to put that back if it has changed by the end.
 */
function keepEditedOutputs(workspace: Workspace, folder: string): Disposable {
  const places = workspace.graph.listed.flatMap(outputPathsOf).map(({ path }) => new OutputPlace(workspace, path));
  const edited = places.filter((place) => place.heldId() === undefined).flatMap(({ path }) => filesAt(path));
  const copies = edited.map(({ path }, i) => ({ path, copy: join(folder, String(i)), state: stateAt(path) }));
  for (const { path, copy } of copies) cpSync(path, copy, { mode: constants.COPYFILE_FICLONE });
  return {
    [Symbol.dispose]() {
      for (const { path, copy } of copies.filter(({ path, state }) => stateAt(path) !== state)) {
        const why = `Your ${shownPath(workspace.project, path)} changed while steps ran, and is put back. The new one is kept`;
        setAside(workspace, statIfExists(path) ? [path] : [], why);
        cpSync(copy, path);
      }
    },
  };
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
 * Lays the project out once more below `folder`, without the outputs of its steps. A script that writes to a hard-coded path
 * can then run there, and leave the real outputs alone. Code is copied, because it may find its way from its own
 * real path, and all else is linked.
 */
function mirrorProject({ project, outputPaths }: Workspace, folder: string): Project {
  const { paths } = project;
  const realRoot = realPath(project.root);
  const above = upwardsFrom(realRoot).slice(1, FOLDERS_ABOVE + 1);
  const imageOf = (path: string): string => join(folder, "mirror", relative(above.at(-1) ?? realRoot, path));
  const root = imageOf(realRoot);
  const isLinkedWhole = (entry: string): boolean =>
    basename(entry).startsWith(".") ||
    basename(entry) === "node_modules" ||
    [paths.catalog, paths.raw, paths.interim, paths.processed, paths.cache].some((own) => isInside(own, entry)) ||
    ["pyvenv.cfg", "conda-meta"].some((mark) => statIfExists(join(entry, mark))) ||
    namesIn(entry).length > MOST_COPIED_ENTRIES;

  mirrorFolder(project.root, root, (path, stats) => {
    if (outputPaths.ownerOf(path) || basename(path) === "__pycache__") return "omit";
    // DVCLive fails if DVC's folders lead out of the project, and makes those that are missing.
    if (stats.isDirectory() && /^\.dvc(\/|$)/.test(path)) return path === ".dvc" ? "enter" : "omit";
    if (outputPaths.touches(path) || (stats.isDirectory() && !isLinkedWhole(join(project.root, path)))) return "enter";
    return stats.isFile() && stats.size <= LARGEST_COPY_BYTES ? "copy" : "link";
  });
  for (const parent of above.filter(isSmallAndOpen)) mirrorFolder(parent, imageOf(parent), () => "link");
  // What this machine remembers of files and outputs is about the real ones.
  const own = Object.fromEntries(["cache", "processed", "index", "displaced"].map((key) => [key, join(folder, key)]));
  return { ...project, root, mirrorOf: project, paths: { ...paths, ...own, code: join(root, "src", "user") } };
}

function isSmallAndOpen(folder: string): boolean {
  try {
    return namesIn(folder).length <= MOST_COPIED_ENTRIES;
  } catch (error) {
    if (isForbidden(error)) return false;
    throw error;
  }
}
