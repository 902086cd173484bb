import { extname } from "node:path";
import { NotFoundError } from "../../base/errors.ts";
import { download } from "../download/download.ts";
import { refuseIfOffline, withDownloadLock } from "../download/ensure.ts";
import { moveDurably } from "../download/move.ts";
import { Refusal } from "../download/request.ts";
import { openDatasource, type RawFile } from "../entry/datasource.ts";
import { FILESET } from "../entry/read-options.ts";
import { obtain } from "../raw/fetch-missing.ts";
import { inspectRawFiles } from "../raw/state.ts";
import { filesToRead } from "../read/files-to-read.ts";
import type { SourceContext } from "../types.ts";
import { packingInName } from "../unpack/packing.ts";
import type { FilesetFile } from "./listing.ts";
import { cachedPath } from "./locations.ts";

export interface BucketJob {
  datasource: string;
  bucket: string;
  /** Whether the file goes into the cache, or is only checked. */
  keep: boolean;
}

/** Downloads and checks one file of a fileset that this person keeps in a bucket. */
export async function fromBucket(context: SourceContext, listed: FilesetFile, job: BucketJob): Promise<void> {
  const { project, files } = context;
  const entry = { files: [{ url: `${job.bucket}/${listed.path}`, hash: listed.hash }] };
  const [file] = openDatasource(project, { name: job.datasource, entry, params: {}, stored: false }).files;
  if (!file) return;
  refuseIfOffline(context, file);
  const target = cachedPath(project, listed.hash);
  await withDownloadLock(context, file, async () => {
    if (job.keep && (await files.of(target))?.hash === listed.hash) return;
    const downloaded = await download(context, file, listed.hash).catch((error: unknown) => {
      const isAbsent = error instanceof Error && error.cause instanceof Refusal && error.cause.status === 404;
      if (!isAbsent) throw error;
      throw new NotFoundError(`"${listed.path}" of fileset "${job.datasource}" is not in ${job.bucket}`, {
        hint: 'Check "filesets" in catalog/config.local.json.',
      });
    });
    if (job.keep) moveDurably(downloaded.path, target);
    downloaded.discard();
  });
}

/** The raw files that could yield a fileset's file, being that download or an archive. */
export function couldYield(rawFiles: readonly RawFile[], { path }: FilesetFile): RawFile[] {
  const itself = rawFiles.filter(({ url, name }) => url !== undefined && name === path);
  const archives = rawFiles.filter(
    ({ name, url, unpack }) => unpack !== false && (packingInName(name) || (url !== undefined && extname(name) === "")),
  );
  return [...itself, ...archives];
}

/** Fetches and unpacks one raw file. */
export async function bringBack(context: SourceContext, file: RawFile): Promise<void> {
  const sightings = await obtain(context, await inspectRawFiles(context, [file]));
  await filesToRead(context, sightings, { format: FILESET });
}
