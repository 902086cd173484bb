import { join } from "node:path";
import { namesIn, readTextIfExists } from "../../base/disk/files.ts";
import { hexOf } from "../../base/hash.ts";
import { isRecord, parseOrUndefined } from "../../base/json.ts";
import { idOf, isSealed } from "../../dataset/metadata.ts";
import { pinsAtRevision } from "../../store/git.ts";
import { pinFromEntry } from "../pins.ts";
import type { Workspace } from "../workspace.ts";
import { busySince, datasetsIn, type Item, isSaved, itemOf, type Sweep } from "./clean-up.ts";
import { allPins } from "./irreplaceable.ts";

export interface GcOptions {
  /** Also keep what is pinned at these git revisions. */
  revisions: readonly string[];
  /** Keep what is younger than this. */
  olderThanMs?: number | undefined;
  /** Delete the oldest first, and stop once the cache is no larger than this. */
  maxBytes?: number | undefined;
}

/** The cached results that no pin needs, and the records of results that are gone. It deletes nothing itself. */
export function planGc(workspace: Workspace, { revisions, olderThanMs, maxBytes }: GcOptions): Sweep {
  const { project } = workspace;
  // In this order: a result is listed before the leases and the pins are read, so one that is being pinned is spared.
  const cached = datasetsIn(project.paths.cache);
  const since = busySince(workspace);
  const pinned = new Set([...allPins(workspace).values()].map(({ id }) => hexOf(id)));
  for (const revision of revisions) {
    for (const [name, entry] of pinsAtRevision(project, revision)) {
      const pin = pinFromEntry(name, entry);
      if (!pin.edited) pinned.add(hexOf(pin.id));
    }
  }
  const newest = Math.min(since, olderThanMs === undefined ? Infinity : Date.now() - olderThanMs);
  const unpinned = [...cached].filter(([hex]) => !pinned.has(hex));
  const saved = unpinned.filter(([hex]) => isSaved(workspace, hex)).map(([hex]) => hex);
  const candidates = unpinned.filter(([hex, { changedAt }]) => changedAt < newest && !saved.includes(hex));

  const deleted: Item[] = [];
  let size = [...cached.values()].reduce((sum, { bytes }) => sum + bytes, 0);
  for (const [hex, item] of candidates.sort(([, a], [, b]) => a.changedAt - b.changedAt)) {
    if (maxBytes !== undefined && size <= maxBytes) break;
    deleted.push(item);
    cached.delete(hex);
    size -= item.bytes;
  }
  const records = deadRecords(project.paths.cache, (hex) => cached.has(hex) || pinned.has(hex)).filter(
    ({ changedAt }) => changedAt < since,
  );
  const kept = saved.map((hex) => readTextIfExists(join(project.paths.cache, `${hex}.saved`))?.trim() ?? hex);
  return { deleted: [...deleted, ...records], kept: [...new Set(kept)], busy: since < Infinity };
}

function deadRecords(cache: string, isAlive: (hex: string) => boolean): Item[] {
  const paths = namesIn(cache).flatMap((name) => (name.endsWith(".recipe") ? [join(cache, name)] : []));
  const isDead = (path: string): boolean => {
    const record = parseOrUndefined(readTextIfExists(path));
    const outputs = isRecord(record) && Array.isArray(record.outputs) ? record.outputs : [undefined];
    return !outputs.every((metadata) => isSealed(metadata) && isAlive(hexOf(idOf(metadata))));
  };
  return paths.filter(isDead).map((path) => itemOf(path));
}
