// What `gc` and `clean` share. Each first lists what it would delete, so that a dry run is the same list. Nothing is
// listed that a running build may be using, and a blob goes only with the last result that lists it.

import { join } from "node:path";
import { isTemporary, sweepTemporaries } from "../../base/disk/atomic.ts";
import { namesIn, readTextIfExists, remove, statIfExists } from "../../base/disk/files.ts";
import { unlessCode } from "../../base/errors.ts";
import { hexOf } from "../../base/hash.ts";
import { parseOrUndefined } from "../../base/json.ts";
import { readDatasetFile } from "../../dataset/file/read.ts";
import { isSealed } from "../../dataset/metadata.ts";
import { BLOB_FOLDER, resultFilesIn } from "../../store/cache-folder.ts";
import { sizeOf } from "../../store/disk-files.ts";
import { filesListedBy, type ResultKind, resultKindOf } from "../../store/listing.ts";
import { oldestLease } from "../../store/lock.ts";
import type { DatasetRef } from "../../store/store.ts";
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

/** Counts how many results list each blob in the cache, so that a blob is deleted with the last of them. */
export class BlobUse {
  readonly #folder: string;
  /** The blobs that no result has let go of yet, by the hex of their hashes. */
  readonly #blobs = new Map<string, Item>();
  readonly #users = new Map<string, number>();
  readonly #listed = new Map<Item, string[]>();

  /** `results` are the files of every result, in the cache and among the named copies. */
  constructor({ project }: Workspace, results: Iterable<Item>) {
    this.#folder = join(project.paths.cache, BLOB_FOLDER);
    for (const hex of namesIn(this.#folder)) this.#blobs.set(hex, itemOf(join(this.#folder, hex)));
    if (this.#blobs.size === 0) return;
    for (const result of results) {
      const listed = blobsListedBy(result);
      this.#listed.set(result, listed);
      for (const hex of listed) this.#users.set(hex, (this.#users.get(hex) ?? 0) + 1);
    }
  }

  get bytes(): number {
    return bytesIn(this.#blobs.values());
  }

  /** Notes that a result is deleted, and gives the blobs that only it was listing. */
  release(result: Item): Item[] {
    const listed = this.#listed.get(result) ?? [];
    for (const hex of listed) this.#users.set(hex, (this.#users.get(hex) ?? 0) - 1);
    return this.#take(listed);
  }

  /** Gives the blobs that no result lists, such as those that a failed step had stored. */
  releaseUnlisted(): Item[] {
    return this.#take([...this.#blobs.keys()]);
  }

  #take(hexes: readonly string[]): Item[] {
    return hexes.flatMap((hex) => {
      const blob = this.#blobs.get(hex);
      if (!blob || this.#users.get(hex)) return [];
      this.#blobs.delete(hex);
      return [blob];
    });
  }
}

/** Whether a pinned fileset of a datasource has no listing here. Any unlisted blob may then be one of its files. */
export function lacksListing({ store }: Workspace, pins: Iterable<DatasetRef>): boolean {
  const isHere = ({ id, metadata }: DatasetRef): boolean =>
    [store.cacheFile(id), store.namedFile(metadata.dataset_name)].some((path) => statIfExists(path));
  return [...pins].some((pin) => pin.kind.type === "source" && !isHere(pin));
}

/** What kind of result it is, if the small file beside it says. That spares opening the large one. */
export function kindOfResult({ paths }: Item): ResultKind["type"] | undefined {
  const sidecar = paths.find((path) => path.endsWith(".metadata"));
  const metadata = sidecar && parseOrUndefined(readTextIfExists(sidecar));
  return isSealed(metadata) ? resultKindOf(metadata).type : undefined;
}

function blobsListedBy(result: Item): string[] {
  const file = result.paths.find((path) => path.endsWith(".dataset"));
  if (!file || kindOfResult(result) === "value") return [];
  const listing = unlessCode("DAMAGED_FILE", () => filesListedBy(readDatasetFile(file)));
  return [...new Set(listing?.map(({ hash }) => hexOf(hash)))];
}
