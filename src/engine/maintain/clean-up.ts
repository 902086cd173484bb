import { lstatSync } from "node:fs";
import { join } from "node:path";
import { isTemporary, sweepTemporaries } from "../../base/disk/atomic.ts";
import { entriesIn, namesIn, remove, statIfExists } from "../../base/disk/files.ts";
import { resultFilesIn } from "../../store/cache-folder.ts";
import { oldestLease } from "../../store/lease.ts";
import type { Workspace } from "../workspace.ts";

/** A file's time can lag the clock by this much. */
const CLOCK_TICK_MS = 20;

/** Files that are deleted together. */
export interface Item {
  paths: string[];
  bytes: number;
  /** When it was last written or moved. */
  changedAt: number;
}

/** What `gc` or `clean` would do. */
export interface CleanUp {
  deleted: Item[];
  /** The datasets that stay because they cannot be made again. */
  kept: string[];
  /** A build was running, so what it may be using stays too. */
  busy: boolean;
}

function sizeOf(path: string): number {
  const stats = lstatSync(path, { throwIfNoEntry: false });
  if (!stats?.isDirectory()) return stats?.size ?? 0;
  return entriesIn(path).reduce((sum, { name }) => sum + sizeOf(join(path, name)), 0);
}

export function itemOf(...paths: string[]): Item {
  const present = paths.filter((path) => statIfExists(path));
  const changedAt = Math.max(0, ...present.map((path) => statIfExists(path)?.ctimeMs ?? 0));
  return { paths: present, bytes: present.reduce((sum, path) => sum + sizeOf(path), 0), changedAt };
}

export function bytesIn(items: Iterable<Item>): number {
  return [...items].reduce((sum, { bytes }) => sum + bytes, 0);
}

/** All that is in a folder, except the temporary files of processes that are running. */
export function itemsIn(folder: string): Item[] {
  return namesIn(folder)
    .filter((name) => !isTemporary(name))
    .map((name) => itemOf(join(folder, name)));
}

/** The results in a folder, by the stem of their files. Files of other kinds are not ours to delete. */
export function resultsIn(folder: string): Map<string, Item> {
  return new Map([...resultFilesIn(folder)].map(([stem, paths]) => [stem, itemOf(...paths)]));
}

/** Whatever is newer than this time may belong to a build that is running. It is infinite if there is none. */
export function busySince({ project }: Workspace): number {
  return (oldestLease(project.paths.locks) ?? Infinity) - CLOCK_TICK_MS;
}

export function deleteItems(workspace: Workspace, items: readonly Item[]): void {
  const { project, store, files } = workspace;
  for (const { paths } of items) for (const path of paths) remove(path);
  store.sweep();
  const { scratch, unpacked, versions } = project.paths;
  for (const folder of [scratch, unpacked, versions, project.pins.folder]) sweepTemporaries(folder);
  store.saveIndex({ prune: true });
  files.prune();
}
