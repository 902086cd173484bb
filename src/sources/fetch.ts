import type { Hash } from "../base/hash.ts";
import type { DatasourceEntry } from "../catalog/schemas/datasource.ts";
import { downloadAndPlace, withDownloadLock } from "./download/find-or-download.ts";
import { urlIsUntried } from "./download/records/find.ts";
import { type Inspection, inspectDatasource } from "./inspect.ts";
import { fetchMissing } from "./raw/fetch-missing.ts";
import { placeOf } from "./raw/location.ts";
import type { RawFileState } from "./raw/state.ts";
import type { SourceContext, SourceRequest } from "./types.ts";

/** One item of a datasource's `files`, on this disk and checked. */
export interface FetchedFile {
  name: string;
  /** The path of the file or the folder. */
  path: string;
  size: number;
  hash: Hash;
  /** False if it was here already. */
  downloaded: boolean;
}

/** Gets and checks every file of a datasource, and tries each URL that was edited while its hash stayed. */
export async function fetchSource(
  context: SourceContext,
  request: SourceRequest,
  draft?: DatasourceEntry,
): Promise<Inspection & { fetched: FetchedFile[] }> {
  const { task } = context;
  // The inspection warns of edited URLs and of emptied folders. Both are settled below, unless edata is offline.
  const silent = { ...context, task: { signal: task.signal, emit() {} } };
  const inspection = await inspectDatasource(context.offline ? context : silent, request, draft);
  const downloaded = inspection.rawFiles.map(({ found }) => !found);
  for (const [index, { file, found }] of inspection.rawFiles.entries()) {
    if (context.offline || !found || file.url === undefined) continue;
    if (!urlIsUntried(context, file)) continue;
    await withDownloadLock(context, file, () => downloadAndPlace(context, file, file.hash));
    downloaded[index] = true;
  }
  const rawFiles = await fetchMissing(context, inspection.rawFiles);
  const fetched = rawFiles.flatMap((rawFile, index) => describe(context, rawFile, downloaded[index] ?? false));
  return { ...inspection, rawFiles, fetched };
}

function describe({ project }: SourceContext, { file, found }: RawFileState, downloaded: boolean): FetchedFile[] {
  const first = found?.states[0];
  if (!found || !first) return [];
  const path = found.folder ? placeOf(project, file).path : first.path;
  const size = found.states.reduce((sum, state) => sum + state.size, 0);
  return [{ name: file.name, path, size, hash: found.hash, downloaded }];
}
