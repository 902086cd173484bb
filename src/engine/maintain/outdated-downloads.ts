import { originOf } from "../../sources/download/records/records.ts";
import type { Update } from "../../sources/update.ts";
import type { Workspace } from "../workspace.ts";
import { allPins } from "./irreplaceable.ts";

/**
 * A download whose URL has params keeps its hash in its dataset's pin. A pin cannot take another hash without its step,
 * so one that holds an earlier hash is deleted, and the next build pins the latest download. Returns those datasets.
 */
export function unpinEarlierDownloads(workspace: Workspace, updates: readonly Update[]): string[] {
  const varying = updates.filter(({ file }) => file.varies);
  if (varying.length === 0) return [];
  const latest = new Map(varying.map(({ file, hash }) => [originOf(file.url ?? ""), hash]));
  const outdated: string[] = [];
  for (const [name, { made }] of allPins(workspace)) {
    const files = made?.recipe.transformations.flatMap(({ source }) => source?.files ?? []) ?? [];
    if (files.some(({ origin, hash }) => origin && (latest.get(origin) ?? hash) !== hash)) outdated.push(name);
  }
  for (const name of outdated) workspace.project.pins.delete(name);
  return outdated;
}
