import { lstatSync } from "node:fs";
import { join } from "node:path";
import { isTemporary, sweepTemporaries } from "../../base/disk/atomic.ts";
import { entriesIn, namesIn, remove, statIfExists } from "../../base/disk/files.ts";
import { oldestLease } from "../../store/lease.ts";
import type { Workspace } from "../workspace.ts";

/** Files that are deleted together. */
export interface Item {
  paths: string[];
  bytes: number;
  /** When it was last written or moved. */
  changedAt: number;
}

export interface Sweep {
  deleted: Item[];
  /** The datasets that stay because they cannot be made again. */
  kept: string[];
  /** A build was running, so what it may be using stays too. */
  busy: boolean;
}

function sizeOf(path: string): number {
  const stats = lstatSync(path, { throwIfNoEntry: false });
  return stats?.isDirectory()
    ? entriesIn(path).reduce((sum, { name }) => sum + sizeOf(join(path, name)), 0)
    : (stats?.size ?? 0);
}

export function itemOf(...paths: string[]): Item {
  const present = paths.filter((path) => statIfExists(path));
  const changedAt = Math.max(0, ...present.map((path) => statIfExists(path)?.ctimeMs ?? 0));
  return { paths: present, bytes: present.reduce((sum, path) => sum + sizeOf(path), 0), changedAt };
}

/** All that is in a folder, short of the temporary files of processes that are running. */
export function itemsIn(folder: string): Item[] {
  return namesIn(folder).flatMap((name) => (isTemporary(name) ? [] : [itemOf(join(folder, name))]));
}

/** The datasets in a folder, by the stem of their files. Files of other kinds are not ours to delete. */
export function datasetsIn(folder: string): Map<string, Item> {
  const stems = new Set(namesIn(folder).flatMap((name) => /^(.+)\.(?:dataset|metadata)$/.exec(name)?.[1] ?? []));
  return new Map(
    [...stems].map((stem) => [stem, itemOf(join(folder, `${stem}.dataset`), join(folder, `${stem}.metadata`))]),
  );
}

/** What was ever saved with `dump()` is marked, so that it stays even while no pin of this branch names it. */
export function isSaved({ project }: Workspace, hex: string): boolean {
  return statIfExists(join(project.paths.cache, `${hex}.saved`)) !== undefined;
}

/** A clock's tick before the oldest running build started; whatever is newer may be that build's. */
export function busySince({ project }: Workspace): number {
  return (oldestLease(project.paths.locks) ?? Infinity) - 20;
}

export function deleteItems(workspace: Workspace, items: readonly Item[]): void {
  const { project, store, files } = workspace;
  for (const { paths } of items) for (const path of paths) remove(path);
  store.sweep();
  for (const folder of [project.paths.scratch, project.paths.unpacked, project.pins.folder]) sweepTemporaries(folder);
  store.saveIndex({ prune: true });
  files.prune();
}
