import { statSync } from "node:fs";
import { join } from "node:path";
import { signatureOf } from "../../base/disk/observations.ts";
import { failure } from "../../base/errors.ts";
import { type Hash, hexOf } from "../../base/hash.ts";
import { type Project, shownPath } from "../../catalog/project.ts";
import type { DatasourceEntry, RawFileEntry } from "../../catalog/schemas/datasource.ts";
import type { FileState } from "../../store/file-hashes.ts";
import { withLock } from "../../store/lock.ts";
import { locateFile, type RawFile } from "../datasource.ts";
import type { SourceContext } from "../source.ts";
import { shownUrl } from "./address.ts";
import { download } from "./download.ts";
import { placeDownload } from "./place.ts";
import { findByUrl, findDownload, originOf } from "./records.ts";

const LOCK_DIGEST_DIGITS = 6;

/** Gets the file of a `url`, from this disk if it is there. Without `expected` it is a first download, and is pinned. */
export async function findOrDownload(context: SourceContext, file: RawFile, expected?: Hash): Promise<FileState> {
  const present = expected && (await findDownload(context, file, expected));
  if (present) return present;
  refuseIfOffline(context, file);
  return withDownloadLock(context, file, async () => {
    // Another process may have downloaded and pinned the file while this one waited for the lock.
    const known = expected ?? pinnedMeanwhile(context.project, file);
    const downloadedMeanwhile = await findOnDisk(context, file, known);
    if (downloadedMeanwhile) return downloadedMeanwhile;
    const state = await downloadAndPlace(context, file, known);
    if (!known) await pinDownload(context, file, state.hash);
    return state;
  });
}

async function findOnDisk(context: SourceContext, file: RawFile, hash?: Hash): Promise<FileState | undefined> {
  if (hash) return findDownload(context, file, hash);
  const entryCannotTakeHash = file.varies || context.frozen;
  return entryCannotTakeHash ? findByUrl(context, file) : undefined;
}

export async function downloadAndPlace(context: SourceContext, file: RawFile, expected?: Hash): Promise<FileState> {
  const downloaded = await download(context, file, expected);
  const path = await placeDownload(context, file, downloaded);
  downloaded.discard();
  const stats = statSync(path);
  return { path, size: stats.size, hash: expected ?? downloaded.sha256, signature: signatureOf(stats) };
}

export function withDownloadLock<T>(
  { project, task }: SourceContext,
  file: RawFile,
  work: () => Promise<T>,
): Promise<T> {
  // The subject is shown to people, so a digest stands in for the query, which may be a secret.
  const { url = "" } = file;
  const digest = hexOf(originOf(url)).slice(0, LOCK_DIGEST_DIGITS);
  const subject = `the download of ${shownUrl(url)} (${digest})`;
  return withLock({ folder: project.paths.locks, subject, task }, work);
}

export function refuseIfOffline({ project, offline }: SourceContext, file: RawFile): void {
  if (!offline) return;
  const rawPath = shownPath(project, join(project.paths.raw, file.name));
  const addHash = file.hash ? "" : ' and add its "hash"';
  throw failure("DOWNLOAD_FAILED", `Cannot download ${shownUrl(file.url ?? "")}: edata is offline`, {
    location: locateFile(file, "url"),
    hint: `Run the command without --offline or EDATA_OFFLINE, or put the file at ${rawPath}${addHash}.`,
  });
}

/** Reads the file's entry from the catalog again, because the user may have edited it during the download. */
function currentEntry(project: Project, file: RawFile): { entry: DatasourceEntry; item: RawFileEntry } | undefined {
  if (!file.datasource.stored || file.varies) return undefined;
  const entry = project.datasources.get(file.datasource.name);
  const atSameIndex = entry?.files[file.index];
  const item = atSameIndex?.url === file.url ? atSameIndex : entry?.files.find(({ url }) => url === file.url);
  return entry && item && { entry, item };
}

/** The hash that another process has pinned since the datasource was inspected. */
function pinnedMeanwhile(project: Project, file: RawFile): Hash | undefined {
  return currentEntry(project, file)?.item.hash?.toLowerCase() as Hash | undefined;
}

/** Writes a first download's hash into the datasource's entry, unless the catalog is frozen or has no place for it. */
async function pinDownload({ project, task, frozen }: SourceContext, file: RawFile, hash: Hash): Promise<void> {
  if (frozen) return;
  const { name } = file.datasource;
  await withLock({ folder: project.paths.locks, subject: `datasource "${name}"`, task }, () => {
    const now = currentEntry(project, file);
    if (!now || now.item.hash !== undefined) return;
    now.item.hash = hash;
    project.datasources.set(name, now.entry);
    task.emit({ type: "note", message: `Pinned ${file.name} in catalog/datasources/${name}.json` });
  });
}
