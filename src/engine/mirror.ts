// A second workspace, in which steps run without a trace in the first. `debug`, `verify --reproduce` and `try` use one.

import { constants, copyFileSync, cpSync, mkdirSync, realpathSync, unlinkSync, writeFileSync } from "node:fs";
import { basename, dirname, join, relative, resolve } from "node:path";
import { discard, inFolder, temporaryPath, writeAtomic } from "../base/disk/atomic.ts";
import {
  isInside,
  lstatIfExists,
  namesIn,
  portablePath,
  realPath,
  remove,
  statIfExists,
  upwardsFrom,
} from "../base/disk/files.ts";
import { FOLDERS_ABOVE, mirrorFolder } from "../base/disk/mirror.ts";
import { unlessForbidden } from "../base/disk/system-errors.ts";
import { failure } from "../base/errors.ts";
import type { Notice } from "../base/task.ts";
import { type Project, projectAt, shownPath } from "../catalog/project.ts";
import { stateAt } from "../observe/journal.ts";
import { resultFilesIn } from "../store/cache-folder.ts";
import { filesAt, unlockFolders } from "../store/disk-files.ts";
import { shareIndex } from "../store/index.ts";
import type { DatasetRef } from "../store/store.ts";
import { findResult } from "./lookups.ts";
import { outputPathsOf } from "./outputs/output-paths.ts";
import { OutputPlace } from "./outputs/output-place.ts";
import { setAside } from "./outputs/set-aside.ts";
import { openResult } from "./results.ts";
import { Workspace } from "./workspace.ts";

/** Anything larger than this, or a folder with more entries, is data and not code. A link will do for it. */
const LARGEST_COPY_BYTES = 2 ** 20;
const MOST_COPIED_ENTRIES = 500;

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
  const own = Object.fromEntries(
    ["cache", "processed", "index", "displaced", "checkpoints"].map((key) => [key, join(folder, key)]),
  );
  return { ...project, root, mirrorOf: project, paths: { ...paths, ...own, code: join(root, "src", "user") } };
}

function isSmallAndOpen(folder: string): boolean {
  return unlessForbidden(() => namesIn(folder).length <= MOST_COPIED_ENTRIES) ?? false;
}

/**
 * A mirror that is a whole project on disk, so that a Slurm job can open it. It has its own catalog and outputs, and
 * shares the cache and most of the index with the project. Gives its root.
 */
export function wholeMirror(workspace: Workspace, folder: string): string {
  const { root: realRoot, paths, config } = workspace.project;
  const { root } = mirrorProject(workspace, folder);
  const catalog = join(root, "catalog");
  discard(catalog);
  mkdirSync(catalog);
  if (statIfExists(paths.catalog)) cpSync(paths.catalog, catalog, { recursive: true, dereference: true });
  const inMirror = (path: string, otherwise: string): string =>
    isInside(realRoot, path) ? portablePath(realRoot, path) : otherwise;
  const ownPaths = {
    data_path: inMirror(paths.data, "data"),
    raw_data_path: inMirror(paths.raw, paths.raw),
    interim_data_path: inMirror(paths.interim, "data/interim"),
    processed_data_path: inMirror(paths.processed, "data/processed"),
    cache_path: paths.cache,
  };
  writeFileSync(join(catalog, "config.local.json"), JSON.stringify({ ...config, paths: ownPaths }), { mode: 0o600 });
  const own = projectAt(root).paths;
  for (const each of [own.interim, own.processed, join(root, "data/interim")]) makeOwn(root, each);
  const { index, locks, logs, scratch, downloads, slurm, checkpoints, displaced } = own;
  for (const each of [index, locks, logs, scratch, downloads, slurm, checkpoints, displaced]) discard(each);
  for (const copy of [...resultFilesIn(own.processed).values()].flat()) remove(copy);
  shareIndex(paths.index, index);
  return root;
}

/** Gives some of its files another text. */
export function writeInMirror(root: string, texts: Readonly<Record<string, string>>): void {
  for (const [name, text] of Object.entries(texts)) {
    const path = resolve(root, name);
    // The names may have come from another machine.
    if (!isInside(root, path)) throw failure("BAD_USAGE", `${name} is not in the project`);
    makeOwn(root, dirname(path));
    // It may be a link, which a write would follow.
    remove(path);
    writeAtomic(path, text);
  }
}

/** Turns the links on the way to a folder into folders of links, so that nothing that is put there reaches the project. */
function makeOwn(root: string, folder: string): void {
  for (const path of upwardsFrom(folder)
    .filter((each) => isInside(root, each))
    .reverse()) {
    const target = lstatIfExists(path)?.isSymbolicLink() && realpathSync(path);
    if (!target) continue;
    unlinkSync(path);
    mirrorFolder(target, path, () => "link");
  }
  mkdirSync(folder, { recursive: true });
}

/** The mirror is gone by the time that anyone reads the error or the warning. */
export function nameRealFiles(
  error: Pick<Notice & { type: "warning" }, "message" | "hint" | "location">,
  { mirror, root }: { mirror: string; root: string },
): void {
  const real = (text: string): string => text.replaceAll(mirror, () => root);
  error.message = real(error.message);
  error.hint &&= real(error.hint);
  error.location &&= { ...error.location, file: real(error.location.file) };
}
