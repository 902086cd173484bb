import { join } from "node:path";
import { namesIn, readTextIfExists, statIfExists } from "../../base/disk/files.ts";
import { hasCode } from "../../base/errors.ts";
import { hexOf } from "../../base/hash.ts";
import { parseOrUndefined } from "../../base/json.ts";
import { readDatasetFile } from "../../dataset/file/read.ts";
import { isSealed } from "../../dataset/metadata.ts";
import { BLOB_FOLDER } from "../../store/cache-folder.ts";
import { filesListedBy, resultKindOf } from "../../store/listing.ts";
import type { DatasetRef } from "../../store/store.ts";
import type { Workspace } from "../workspace.ts";
import { type Item, itemOf } from "./clean-up.ts";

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
    return this.#blobs.values().reduce((sum, { bytes }) => sum + bytes, 0);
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

function blobsListedBy({ paths }: Item): string[] {
  const file = paths.find((path) => path.endsWith(".dataset"));
  const sidecar = paths.find((path) => path.endsWith(".metadata"));
  // The small file beside a result tells whether the large one has to be opened.
  const metadata = sidecar && parseOrUndefined(readTextIfExists(sidecar));
  if (!file || (isSealed(metadata) && resultKindOf(metadata).type === "value")) return [];
  try {
    const listing = filesListedBy(readDatasetFile(file));
    return [...new Set(listing?.map(({ hash }) => hexOf(hash)))];
  } catch (error) {
    if (hasCode(error, "DAMAGED_FILE")) return [];
    throw error;
  }
}
