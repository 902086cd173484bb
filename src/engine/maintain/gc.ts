import { join } from "node:path";
import { readTextIfExists } from "../../base/disk/files.ts";
import { hexOf } from "../../base/hash.ts";
import { idOf } from "../../dataset/metadata.ts";
import { importedBy } from "../../sources/other-project/import.ts";
import { recordFilesIn, savedNameOf } from "../../store/cache-folder.ts";
import { pinsAtRevisions } from "../../store/git.ts";
import { parseRecords, type RecipeRecord } from "../../store/records.ts";
import { pinFromEntry } from "../pins.ts";
import type { IrreplaceableTest } from "../replaceable.ts";
import type { Workspace } from "../workspace.ts";
import { allPins, pinnedElsewhere } from "./all-pins.ts";
import {
  BlobUse,
  busySince,
  bytesIn,
  type CleanUp,
  type Item,
  itemOf,
  itemsIn,
  lacksListing,
  resultsIn,
} from "./clean-up.ts";

export interface GcOptions {
  /** Also keep what is pinned at these git revisions. */
  revisions: readonly string[];
  /** Keep what is younger than this. */
  olderThanMs?: number | undefined;
  /** Delete the oldest first, and stop once the cache is no larger than this. */
  maxBytes?: number | undefined;
  /** Tells which results stay though no pin names them. By default, those that have a mark. */
  irreplaceable?: IrreplaceableTest;
}

/** The cached results that no pin needs, and the records of results that are gone. It deletes nothing itself. */
export function planGc(workspace: Workspace, options: GcOptions): CleanUp {
  const { cache, processed, versions } = workspace.project.paths;
  const { revisions, olderThanMs, maxBytes, irreplaceable = (hex) => savedNameOf(cache, hex) } = options;
  // The results are listed before the leases and the pins are read, so that one which is being pinned now is spared.
  const cached = resultsIn(cache);
  const since = busySince(workspace);
  const pinned = pinnedIds(workspace, revisions);
  const keepFrom = Math.min(since, olderThanMs === undefined ? Infinity : Date.now() - olderThanMs);

  const kept = new Set<string>();
  const candidates: [hex: string, item: Item][] = [];
  for (const [hex, item] of cached) {
    if (pinned.has(hex)) continue;
    const name = irreplaceable(hex);
    if (name !== undefined) kept.add(name);
    else if (item.changedAt < keepFrom) candidates.push([hex, item]);
  }

  const blobs = new BlobUse(workspace, [...cached.values(), ...resultsIn(processed).values()]);
  // A running build may be about to list a blob that is there already, so then no blob is deleted.
  const isBusy = since < Infinity;
  const mayDeleteUnlisted = !isBusy && !lacksListing(workspace, allPins(workspace).values());
  const deleted: Item[] = mayDeleteUnlisted ? blobs.releaseUnlisted() : [];
  let size = bytesIn(cached.values()) + blobs.bytes;
  for (const [hex, item] of candidates.sort(([, a], [, b]) => a.changedAt - b.changedAt)) {
    if (maxBytes !== undefined && size <= maxBytes) break;
    const freed = [item, itemOf(join(cache, `${hex}.saved`)), ...(isBusy ? [] : blobs.release(item))];
    for (const each of freed) deleted.push(each);
    cached.delete(hex);
    size -= bytesIn(freed);
  }
  const records = deadRecords(cache, (hex) => cached.has(hex) || pinned.has(hex));
  deleted.push(...records.filter(({ changedAt }) => changedAt < since));
  deleted.push(...itemsIn(versions).filter(({ changedAt }) => changedAt < keepFrom));
  return { deleted, kept: [...kept], busy: isBusy };
}

/** The ids, in hex, that are pinned now, in any checkout or at one of the revisions, or that come from other projects. */
function pinnedIds(workspace: Workspace, revisions: readonly string[]): Set<string> {
  const earlier = pinsAtRevisions(workspace.project, revisions).map(([name, entry]) => pinFromEntry(name, entry));
  const pins = [...allPins(workspace).values(), ...pinnedElsewhere(workspace), ...earlier];
  const imported = [...workspace.project.datasources.all().values()].flatMap((entry) => importedBy(entry));
  return new Set([...pins.flatMap((pin) => (pin.edited ? [] : pin)), ...imported].map(({ id }) => hexOf(id)));
}

/** The records that do not parse, or that name only results which are gone. */
function deadRecords(cache: string, isAlive: (hex: string) => boolean): Item[] {
  const isWhole = ({ outputs }: RecipeRecord): boolean => outputs.every((metadata) => isAlive(hexOf(idOf(metadata))));
  const isDead = (path: string): boolean => !parseRecords(readTextIfExists(path)).some(isWhole);
  return recordFilesIn(cache)
    .filter(isDead)
    .map((path) => itemOf(path));
}
