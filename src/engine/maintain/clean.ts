import { join } from "node:path";
import { namesIn } from "../../base/disk/files.ts";
import { hexOf } from "../../base/hash.ts";
import { redownloadable } from "../../sources/raw/redownloadable.ts";
import { remoteOf } from "../../store/remote/address.ts";
import type { Workspace } from "../workspace.ts";
import { busySince, datasetsIn, type Item, isSaved, itemOf, itemsIn, type Sweep } from "./clean-up.ts";
import { allPins, irreplaceable } from "./irreplaceable.ts";

export const AREAS = ["cache", "interim", "processed", "raw"] as const;
export type Area = (typeof AREAS)[number];

/** What can be deleted from an area and made again. Only files that edata wrote are ever listed. It deletes nothing itself. */
export async function planClean(workspace: Workspace, area: Area): Promise<Sweep> {
  const { project, store } = workspace;
  const { paths } = project;
  const since = busySince(workspace);
  const busy = since < Infinity;
  if (area === "raw")
    return { deleted: busy ? [] : (await redownloadable(project)).map((path) => itemOf(path)), kept: [], busy };

  const pins = allPins(workspace);
  const precious = await irreplaceable(workspace, pins);
  const kept: string[] = [];
  const items: Item[] = [];
  if (area === "processed") {
    for (const [name, item] of datasetsIn(paths.processed)) {
      const held = await store.claimOf(store.namedFile(name));
      // A file that no step makes may have come from a colleague, and be the only copy.
      const isPrecious =
        held && (held.id === precious.get(name)?.id || isSaved(workspace, hexOf(held.id)) || !pins.has(name));
      if (isPrecious) kept.push(name);
      else items.push(item);
    }
    return { deleted: items.filter(({ changedAt }) => changedAt < since), kept, busy };
  }

  const names = new Map([...precious].map(([name, { id }]) => [hexOf(id), name]));
  const inUse = new Set(busy ? [...pins.values()].map(({ id }) => hexOf(id)) : []);
  for (const [hex, item] of datasetsIn(paths.cache)) {
    if (names.has(hex)) kept.push(names.get(hex) ?? hex);
    else if (!isSaved(workspace, hex) && !inUse.has(hex)) items.push(item);
  }
  if (!busy) {
    items.push(
      ...namesIn(paths.cache).flatMap((name) => (name.endsWith(".recipe") ? [itemOf(join(paths.cache, name))] : [])),
    );
    if (remoteOf(project)) items.push(itemOf(join(paths.cache, "files")));
    if (area === "interim") items.push(...[paths.unpacked, paths.logs].flatMap(itemsIn));
  }
  return { deleted: items.filter(({ paths: files, changedAt }) => files.length > 0 && changedAt < since), kept, busy };
}
