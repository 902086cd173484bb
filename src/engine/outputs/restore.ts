// The files of a datasource with `"restore": true` are a person's, kept out of git, and read by scripts at their own
// path. So the cache keeps each version that was built, and a clone has to get them back there. Whatever is at that path
// is the data, so a copy must never be left half made, and an edit that was never built is never replaced.

import { basename, dirname, join } from "node:path";
import { discard, moveIntoPlace, temporaryPath } from "../../base/disk/atomic.ts";
import { isInside, portablePath, remove, statIfExists } from "../../base/disk/files.ts";
import { NotFoundError } from "../../base/errors.ts";
import { type Project, resolveUserPath } from "../../catalog/project.ts";
import { readDatasetFile } from "../../dataset/file/read.ts";
import { listFolder } from "../../sources/raw/places.ts";
import { memberFilter } from "../../sources/read/members.ts";
import { type FilesetFile, filesListedBy } from "../../store/listing.ts";
import { withLock } from "../../store/lock.ts";
import type { DatasetRef } from "../../store/store.ts";
import { openResult, pullResult } from "../results.ts";
import type { Workspace } from "../workspace.ts";
import type { StoredDataset } from "./output-place.ts";
import { setAside } from "./set-aside.ts";

/** Where a fileset's files belong. */
interface Home {
  path: string;
  members: string[] | undefined;
}

function homeOf(project: Project, { kind }: DatasetRef): Home | undefined {
  if (kind.type !== "source") return undefined;
  const { restore, files = [] } = project.datasources.get(kind.datasource) ?? {};
  const [{ path, members } = {}] = files;
  return restore && path !== undefined ? { path: resolveUserPath(project, path), members } : undefined;
}

/** Copies the files into the cache. The next edit overwrites them at their path, and no step could make them again. */
export async function keepFiles(workspace: Workspace, ref: DatasetRef): Promise<void> {
  const { project, store } = workspace;
  const dataset = homeOf(project, ref) && (await store.findFile(ref));
  if (!dataset) return;
  store.markSaved(ref);
  for (const blob of (await openResult(workspace, ref, dataset)).blobs)
    if (!store.blobs.has(blob) && statIfExists(blob.path)) await store.blobs.put(blob.path, blob.size);
}

/** For a step that is about to read the files. If any is at the path, those there are what its input lists. */
export async function restoreIfAbsent(workspace: Workspace, stored: StoredDataset): Promise<void> {
  const home = homeOf(workspace.project, stored.ref);
  if (!home || filesIn(home).length > 0) return;
  const shared = await workspace.shared();
  await shared?.ifReachable(() => pullResult(workspace, shared, stored.ref));
  await restoreFiles(workspace, stored, { wereBuilt: false });
}

/** Makes the path hold the listed files, from the cache. `wereBuilt` says that those there now were once pinned. */
export async function restoreFiles(
  workspace: Workspace,
  { ref, dataset }: StoredDataset,
  { wereBuilt }: { wereBuilt: boolean },
): Promise<void> {
  const { project, task, files, store } = workspace;
  const home = homeOf(project, ref);
  if (!home) return;
  const name = portablePath(project.root, home.path);
  const listing = filesListedBy(readDatasetFile(dataset)) ?? [];
  const isFile = listing.length === 1 && listing[0]?.path === basename(home.path);
  const wanted = new Map(listing.map((file) => [isFile ? home.path : join(home.path, file.path), file]));

  await withLock({ folder: project.paths.locks, subject: `the path ${name}`, task }, async () => {
    const stored: string[] = [];
    const personal: string[] = [];
    for (const path of filesIn(home)) {
      const found = await files.of(path);
      if (found?.hash === wanted.get(path)?.hash) wanted.delete(path);
      else if (found) ((await store.blobs.isSound(found)) ? stored : personal).push(path);
    }
    if (personal.length > 0 && !wereBuilt) {
      const hint = `Run "edata build" to pin them. For the pinned files, move ${name} away and pull again.`;
      return task.emit({ type: "warning", message: `${name} has changes of yours, and is left as it is`, hint });
    }
    const temporary = temporaryPath(dirname(home.path));
    const staged = (path: string): string => temporary + path.slice(home.path.length);
    try {
      for (const [path, file] of wanted) await stage(workspace, file, { within: temporary, path: staged(path), name });
      setAside(workspace, personal, `${name} had an earlier version of the data`);
      for (const path of stored) remove(path);
      const paths = wanted.size > 0 && !statIfExists(home.path) ? [home.path] : wanted.keys();
      for (const path of paths) moveIntoPlace(staged(path), path);
    } finally {
      discard(temporary);
    }
  });
}

async function stage(
  { store }: Workspace,
  file: FilesetFile,
  { within, path, name }: { within: string; path: string; name: string },
): Promise<void> {
  if (isInside(within, path) && (await store.blobs.copyOut(file, path))) return;
  throw new NotFoundError(`${name} cannot be put back: ${file.path} is not in the cache`, {
    hint: 'Run "edata push" where the data is, and "edata pull" here.',
  });
}

function filesIn({ path, members }: Home): string[] {
  if (statIfExists(path)?.isFile()) return [path];
  const isMember = memberFilter(members, true);
  return listFolder(path, undefined, { inFileset: true }).flatMap((file) => (isMember(file.name) ? file.path : []));
}
