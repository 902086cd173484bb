import { extname } from "node:path";
import { NotFoundError } from "../../base/errors.ts";
import type { FilesetFile } from "../../store/listing.ts";
import { PermanentError } from "../../transport/retry.ts";
import { FILESET, openDatasource, type RawFile } from "../datasource.ts";
import { download } from "../download/download.ts";
import { refuseIfOffline, withDownloadLock } from "../download/find-or-download.ts";
import { moveDurably } from "../download/place.ts";
import { fetchMissing, inspectRawFiles } from "../raw/raw-files.ts";
import { filesToRead } from "../read/files-to-read.ts";
import type { SourceContext } from "../source.ts";
import { isCompressedFile, mayHoldFiles, packingInName } from "../unpack/packing.ts";
import { cachedPath } from "./locations.ts";

export interface BucketJob {
  datasource: string;
  bucket: string;
  /** Whether the file goes into the cache, or is only checked. */
  keep: boolean;
}

/** Downloads and checks one file of a fileset that the user keeps in a bucket. */
export async function downloadFromBucket(context: SourceContext, listed: FilesetFile, job: BucketJob): Promise<void> {
  const { project, files } = context;
  const entry = { files: [{ url: `${job.bucket}/${listed.path}`, hash: listed.hash }] };
  const [file] = openDatasource(project, { name: job.datasource, entry, params: {}, stored: false }).files;
  if (!file) return;
  refuseIfOffline(context, file);
  const target = cachedPath(project, listed.hash);
  await withDownloadLock(context, file, async () => {
    if (job.keep && (await files.of(target))?.hash === listed.hash) return;
    const downloaded = await download(context, file, listed.hash).catch((error: unknown) => {
      const isAbsent = error instanceof Error && error.cause instanceof PermanentError && error.cause.status === 404;
      if (!isAbsent) throw error;
      throw new NotFoundError(`"${listed.path}" of fileset "${job.datasource}" is not in ${job.bucket}`, {
        hint: 'Check "filesets" in catalog/config.local.json.',
      });
    });
    if (job.keep) moveDurably(downloaded.path, target);
    downloaded.discard();
  });
}

/** The raw files that may hold a fileset's file: a download of the same name, its compressed form, and every archive. */
export function rawFilesThatMayHold(rawFiles: readonly RawFile[], { path }: FilesetFile): RawFile[] {
  const sameName = rawFiles.filter(({ url, name }) => url !== undefined && name === path);
  const compressed = rawFiles.filter(({ name }) => isCompressedFile(name) && name === path + extname(name));
  return [...sameName, ...compressed.map((file) => ({ ...file, unpack: true })), ...rawFiles.filter(mayBeArchive)];
}

function mayBeArchive({ name, url, unpack }: RawFile): boolean {
  if (unpack === false || !(unpack || mayHoldFiles(name))) return false;
  const isDownloadWithoutExtension = url !== undefined && extname(name) === "";
  return packingInName(name) !== undefined || isDownloadWithoutExtension;
}

export async function fetchAndUnpack(context: SourceContext, file: RawFile): Promise<void> {
  const inspected = await inspectRawFiles(context, [file]);
  const fetched = await fetchMissing(context, inspected);
  await filesToRead(context, fetched, { format: FILESET });
}
