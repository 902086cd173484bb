import { statSync } from "node:fs";
import { join } from "node:path";
import { signatureOf } from "../../base/disk/signature.ts";
import { failure } from "../../base/errors.ts";
import { type Hash, hexOf } from "../../base/hash.ts";
import { shownPath } from "../../catalog/project.ts";
import type { FileState } from "../../store/file-hashes.ts";
import { withLock } from "../../store/lock.ts";
import { locateFile, type RawFile } from "../datasource.ts";
import type { SourceContext } from "../source.ts";
import { shownUrl } from "./address.ts";
import { download } from "./download.ts";
import { pinDownload, pinnedMeanwhile } from "./pin.ts";
import { placeDownload } from "./place.ts";
import { findByUrl, findDownload } from "./records/find.ts";
import { originOf } from "./records/records.ts";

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
