// `clean` deletes only what this machine can provably make again, and on request what was set aside.

import { join } from "node:path";
import { EasydataError, failure } from "../../base/errors.ts";
import { type Hash, hexOf } from "../../base/hash.ts";
import { shownPath } from "../../catalog/project.ts";
import { datasourcesOf } from "../../graph/step.ts";
import { allRawFiles, openDatasource, type RawFile, storedEntry } from "../../sources/datasource.ts";
import { download } from "../../sources/download/download.ts";
import { refuseIfOffline, withDownloadLock } from "../../sources/download/find-or-download.ts";
import { downloadRecords, originOf } from "../../sources/download/records.ts";
import { redownloadable } from "../../sources/raw/redownloadable.ts";
import { recordFilesIn } from "../../store/cache-folder.ts";
import { remoteOf } from "../../store/remote/address.ts";
import { outputPathsOf } from "../outputs/output-paths.ts";
import { OutputPlace } from "../outputs/output-place.ts";
import { irreplaceablePins, irreplaceableResults } from "../replaceable.ts";
import type { Workspace } from "../workspace.ts";
import { allPins, pinnedElsewhere } from "./all-pins.ts";
import { BlobUse, busySince, type CleanUp, type Item, itemOf, itemsIn, kindOfResult, resultsIn } from "./clean-up.ts";

export const AREAS = ["cache", "interim", "processed", "raw", "displaced"] as const;
type Area = (typeof AREAS)[number];

/** What can be deleted from an area and made again. Only files that edata wrote are listed, and nothing is deleted. */
export async function planClean(workspace: Workspace, area: Area, { dryRun = false } = {}): Promise<CleanUp> {
  const since = busySince(workspace);
  const busy = since < Infinity;
  if (area === "displaced") {
    const { displaced } = workspace.project.paths;
    const items = itemsIn(displaced).filter(({ paths }) => paths[0] !== join(displaced, ".gitignore"));
    return { deleted: items.filter(({ changedAt }) => changedAt < since), kept: [], busy };
  }
  if (area === "raw") return { ...(busy ? { deleted: [], kept: [] } : await provenDownloads(workspace, dryRun)), busy };
  const { deleted, kept } =
    area === "processed" ? await namedCopies(workspace, busy) : await cachedResults(workspace, busy);
  if (area !== "processed" && !busy) deleted.push(...otherFiles(workspace, area));
  return {
    deleted: deleted.filter(({ paths, changedAt }) => paths.length > 0 && changedAt < since),
    kept: [...new Set(kept)],
    busy,
  };
}

async function namedCopies(workspace: Workspace, busy: boolean): Promise<Omit<CleanUp, "busy">> {
  const { project, store } = workspace;
  const pins = allPins(workspace);
  const precious = await irreplaceablePins(workspace, pins);
  const deleted: Item[] = [];
  const kept: string[] = [];
  const irreplaceable = irreplaceableResults(project);
  for (const [name, item] of resultsIn(project.paths.processed)) {
    const held = await store.claimOf(store.namedFile(name));
    const wasSaved = held && irreplaceable(hexOf(held.id)) !== undefined;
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
    if (!precious.has(dataset) && place.isReplaceable()) deleted.push(itemOf(...place.pathsToClear()));
  }
  return { deleted, kept };
}

async function cachedResults(workspace: Workspace, busy: boolean): Promise<Omit<CleanUp, "busy">> {
  const { cache } = workspace.project.paths;
  const pins = allPins(workspace);
  const precious = await irreplaceablePins(workspace, pins);
  const preciousNames = new Map([...precious].map(([name, { id }]) => [hexOf(id), name]));
  const inUse = new Set([...(busy ? pins.values() : []), ...pinnedElsewhere(workspace)].map(({ id }) => hexOf(id)));
  const irreplaceable = irreplaceableResults(workspace.project);
  const deleted: Item[] = [];
  const kept: string[] = [];
  const results = resultsIn(cache);
  for (const [hex, item] of results) {
    const name = preciousNames.get(hex) ?? irreplaceable(hex);
    if (name !== undefined) kept.push(name);
    else if (!inUse.has(hex)) deleted.push(item);
  }
  if (busy) return { deleted, kept };
  // Without a shared cache, a pulled file of a datasource's fileset may be the only copy, so filesets keep theirs.
  const canPull = remoteOf(workspace.project) !== undefined;
  const hasRawFileset = [...pins.values()].some(({ kind }) => kind.type === "source");
  const blobs = new BlobUse(workspace, results.values());
  const mayBeRawFileset = (item: Item): boolean => (kindOfResult(item) ?? "source") === "source";
  const releasable = deleted.filter((item) => canPull || !mayBeRawFileset(item));
  const unlisted = canPull || !hasRawFileset ? blobs.releaseUnlisted() : [];
  return { deleted: [...deleted, ...unlisted, ...releasable.flatMap((item) => blobs.release(item))], kept };
}

/** The records and the copies of old versions, and for "interim" the unpacked archives, logs and checkpoints. */
function otherFiles({ project }: Workspace, area: "cache" | "interim"): Item[] {
  const { cache, unpacked, logs, versions, checkpoints } = project.paths;
  const records = recordFilesIn(cache).map((path) => itemOf(path));
  const rest = area === "interim" ? [unpacked, logs, checkpoints].flatMap(itemsIn) : [];
  return [...records, ...itemsIn(versions), ...rest];
}

/** The downloads whose URLs give the very same bytes today. A dry run downloads nothing, and lists those that it would try. */
async function provenDownloads(workspace: Workspace, dryRun: boolean): Promise<Omit<CleanUp, "busy">> {
  const { project, graph, files, task } = workspace;
  const candidates = await redownloadable(project);
  if (dryRun || candidates.length === 0) return { deleted: candidates.map((path) => itemOf(path)), kept: [] };
  const ofMembers = graph.listed.flatMap((step) =>
    datasourcesOf(step).flatMap((name) => {
      const entry = storedEntry(project, name);
      return openDatasource(project, { name, entry, params: step.params, stored: true }).files;
    }),
  );
  const byHash = new Map<Hash, RawFile>();
  for (const file of [...allRawFiles(project), ...ofMembers].filter(({ url }) => url !== undefined)) {
    for (const { hash, origin } of downloadRecords(project, file.name)) {
      if (origin === originOf(file.url ?? "") || !byHash.has(hash)) byHash.set(hash, file);
    }
  }
  const result: Omit<CleanUp, "busy"> = { deleted: [], kept: [] };
  for (const path of candidates) {
    const hash = (await files.of(path))?.hash;
    const file = hash && byHash.get(hash);
    try {
      if (!file) throw failure("DOWNLOAD_FAILED", "No step downloads it today");
      refuseIfOffline(workspace, file);
      await withDownloadLock(workspace, file, async () => (await download(workspace, file, hash)).discard());
      result.deleted.push(itemOf(path));
    } catch (error) {
      if (!(error instanceof EasydataError) || error.code === "INTERRUPTED") throw error;
      task.emit({ type: "warning", message: error.message, location: { file: path } });
      result.kept.push(shownPath(project, path));
    }
  }
  return result;
}
