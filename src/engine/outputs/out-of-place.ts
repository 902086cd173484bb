import { filesAt, looksAsListed } from "../../store/disk-files.ts";
import { contentOf } from "../../store/file-content.ts";
import type { DatasetRef } from "../../store/store.ts";
import type { Plan } from "../plan.ts";
import type { Workspace } from "../workspace.ts";
import { declaredPathOf } from "./output-paths.ts";
import { OutputPlace } from "./placed.ts";

/** A dataset that is as pinned and at hand, but whose declared path has something else, or nothing. */
export interface OutOfPlace {
  name: string;
  path: string;
}

/** The paths that a build would write, though it ran no step. */
export async function outOfPlace(workspace: Workspace, { datasets }: Plan): Promise<OutOfPlace[]> {
  const found: OutOfPlace[] = [];
  for (const { name, step, state, pin, path: dataset } of datasets.values()) {
    const declared = declaredPathOf(step, name);
    if (!declared || state !== "current" || !pin || !dataset) continue;
    const place = new OutputPlace(workspace, declared.path);
    if (place.heldId() === pin.id) continue;
    const isRight =
      declared.key === "files" ? await holdsListing(workspace, place, dataset) : await holdsExport(place, pin);
    if (!isRight) found.push({ name, path: declared.path });
  }
  return found;
}

/** Reads what is at a path, and tells whether it is just what the `.dataset` file lists. */
export async function holdsListing({ store }: Workspace, place: OutputPlace, dataset: string): Promise<boolean> {
  const files = filesAt(place.path);
  const listing = await store.listingIn(dataset);
  if (files.length !== listing.length) return false;
  for (const [i, { name, path, stats }] of files.entries()) {
    const listed = listing[i];
    if (!listed || name !== (place.isFolder ? listed.path : "")) return false;
    if (!looksAsListed(stats, listed) || (await contentOf(path)).hash !== listed.hash) return false;
  }
  return true;
}

async function holdsExport(place: OutputPlace, { id }: DatasetRef): Promise<boolean> {
  const [file] = filesAt(place.path);
  const { last } = place;
  if (last?.id !== id || file?.name !== "" || !file.stats.isFile()) return false;
  return (await contentOf(file.path)).hash === last.hash;
}
