// `clean` deletes only what this machine can provably make again.

import { basename, dirname, join } from "node:path";
import { readTextIfExists, statIfExists } from "../../base/disk/files.ts";
import { hexOf } from "../../base/hash.ts";
import { parseOrUndefined } from "../../base/json.ts";
import { type Project, resolveUserPath } from "../../catalog/project.ts";
import { isSealed } from "../../dataset/metadata.ts";
import { datasourcesOf } from "../../graph/step.ts";
import { upstreamOf } from "../../graph/traverse.ts";
import { EVERY_FILE } from "../../observe/facts.ts";
import { canBeHad } from "../../sources/raw/raw-files.ts";
import { redownloadable } from "../../sources/raw/redownloadable.ts";
import { recordFilesIn, savedNameOf } from "../../store/cache-folder.ts";
import { resultKindOf } from "../../store/listing.ts";
import { remoteOf } from "../../store/remote/address.ts";
import { outputPathsOf } from "../outputs/output-paths.ts";
import { OutputPlace } from "../outputs/output-place.ts";
import type { SoundPin } from "../pins.ts";
import { planOf } from "../plan.ts";
import { allDatasets, scopeOf } from "../scope.ts";
import type { Workspace } from "../workspace.ts";
import { allPins } from "./all-pins.ts";
import { BlobUse, busySince, type CleanUp, type Item, itemOf, itemsIn, resultsIn } from "./clean-up.ts";

export const AREAS = ["cache", "interim", "processed", "raw"] as const;
type Area = (typeof AREAS)[number];

/** What can be deleted from an area and made again. Only files that edata wrote are listed, and nothing is deleted. */
export async function planClean(workspace: Workspace, area: Area): Promise<CleanUp> {
  const since = busySince(workspace);
  const busy = since < Infinity;
  if (area === "raw") {
    const downloads = busy ? [] : await redownloadable(workspace.project);
    return { deleted: downloads.map((path) => itemOf(path)), kept: [], busy };
  }
  const { deleted, kept } =
    area === "processed" ? await namedCopies(workspace, busy) : await cachedResults(workspace, busy);
  if (area !== "processed" && !busy) deleted.push(...otherFiles(workspace, area));
  return { deleted: deleted.filter(({ paths, changedAt }) => paths.length > 0 && changedAt < since), kept, busy };
}

async function namedCopies(workspace: Workspace, busy: boolean): Promise<Omit<CleanUp, "busy">> {
  const { project, store } = workspace;
  const pins = allPins(workspace);
  const precious = await irreplaceable(workspace, pins);
  const deleted: Item[] = [];
  const kept: string[] = [];
  for (const [name, item] of resultsIn(project.paths.processed)) {
    const held = await store.claimOf(store.namedFile(name));
    const wasSaved = held && savedNameOf(project.paths.cache, hexOf(held.id)) !== undefined;
    // A file that has no pin may have come from a colleague, and be the only copy.
    const isOnlyCopy = held && (held.id === precious.get(name)?.id || !pins.has(name));
    if (wasSaved || isOnlyCopy) kept.push(name);
    else deleted.push(item);
  }
  // A running step may be reading an output at its path.
  if (busy) return { deleted, kept };
  // An output at its declared path is a copy too. One that somebody has changed is theirs, and stays.
  for (const { path, dataset } of workspace.graph.listed.flatMap(outputPathsOf)) {
    const place = new OutputPlace(workspace, path);
    if (!precious.has(dataset) && place.heldId() !== undefined) deleted.push(itemOf(...place.pathsToClear()));
  }
  return { deleted, kept };
}

async function cachedResults(workspace: Workspace, busy: boolean): Promise<Omit<CleanUp, "busy">> {
  const { cache } = workspace.project.paths;
  const pins = allPins(workspace);
  const precious = await irreplaceable(workspace, pins);
  const preciousNames = new Map([...precious].map(([name, { id }]) => [hexOf(id), name]));
  const inUse = new Set(busy ? [...pins.values()].map(({ id }) => hexOf(id)) : []);
  const deleted: Item[] = [];
  const kept: string[] = [];
  const results = resultsIn(cache);
  for (const [hex, item] of results) {
    const name = preciousNames.get(hex);
    if (name !== undefined) kept.push(name);
    else if (savedNameOf(cache, hex) === undefined && !inUse.has(hex)) deleted.push(item);
  }
  if (busy) return { deleted, kept };
  // Without a shared cache, a pulled file of a datasource's fileset may be the only copy, so filesets keep theirs.
  const canPull = remoteOf(workspace.project) !== undefined;
  const hasRawFileset = [...pins.values()].some(({ kind }) => kind.type === "source");
  const blobs = new BlobUse(workspace, results.values());
  const releasable = deleted.filter((item) => canPull || !isRawFileset(item));
  const unlisted = canPull || !hasRawFileset ? blobs.releaseUnlisted() : [];
  return { deleted: [...deleted, ...unlisted, ...releasable.flatMap((item) => blobs.release(item))], kept };
}

function isRawFileset({ paths }: Item): boolean {
  const sidecar = paths.find((path) => path.endsWith(".metadata"));
  const metadata = sidecar && parseOrUndefined(readTextIfExists(sidecar));
  return !isSealed(metadata) || resultKindOf(metadata).type === "source";
}

/** The records and the copies of old versions, and for "interim" the unpacked archives and the logs. */
function otherFiles({ project }: Workspace, area: "cache" | "interim"): Item[] {
  const { cache, unpacked, logs, versions } = project.paths;
  const records = recordFilesIn(cache).map((path) => itemOf(path));
  const rest = area === "interim" ? [unpacked, logs].flatMap(itemsIn) : [];
  return [...records, ...itemsIn(versions), ...rest];
}

/**
 * The pinned datasets that this machine could not make again: those saved with `dump()`, those whose step is gone,
 * broken or not repeatable, and those whose files or inputs are neither here nor to be had.
 */
async function irreplaceable(
  workspace: Workspace,
  pins: ReadonlyMap<string, SoundPin>,
): Promise<Map<string, SoundPin>> {
  const { steps } = upstreamOf(workspace.graph, allDatasets(workspace));
  const found = await planOf(workspace, { ...scopeOf(workspace, []), steps });
  const result = new Map(pins);
  const obtainable = new Set<string>();
  for (const [name, pin] of pins) if (await workspace.store.find(pin)) obtainable.add(name);
  for (const { step, state, reasons } of found.steps) {
    const lacksFile = reasons.some(
      (reason) => reason.type === "file" && !statIfExists(resolveUserPath(workspace.project, reason.file)),
    );
    const lacksMemberFile =
      step.memberFiles.length > 0 && Boolean(workspace.graph.families.get(step.entryName)?.absent.length);
    const lacksInput = !step.inputs.every((name) => obtainable.has(name));
    const lacksRead = step.outputs.some((name) => readsAbsentFile(workspace.project, pins.get(name)));
    if (state === "error" || lacksFile || lacksMemberFile || lacksRead || lacksInput) continue;
    const sources = await Promise.all(
      datasourcesOf(step).map((name) => canBeHad(workspace, { datasource: name, params: step.params })),
    );
    for (const name of sources.every(Boolean) ? step.outputs : []) {
      obtainable.add(name);
      if (step.entry.repeatable !== false) result.delete(name);
    }
  }
  return result;
}

/** Whether a file or folder that the pin's step was seen to read is not on this machine. */
function readsAbsentFile({ root }: Project, pin: SoundPin | undefined): boolean {
  const { files, folders, modules } = pin?.made?.read ?? {};
  const isAbsent = (name: string): boolean =>
    !statIfExists(join(root, basename(name) === EVERY_FILE ? dirname(name) : name));
  return Object.entries({ ...files, ...folders, ...modules }).some(([name, fact]) => fact !== null && isAbsent(name));
}
