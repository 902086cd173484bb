import type { Hash } from "../base/hash.ts";
import type { DatasourceEntry } from "../catalog/schemas/datasource.ts";
import { downloadAndPlace, withDownloadLock } from "./download/ensure.ts";
import { urlIsUntried } from "./download/records/find.ts";
import { type Survey, survey } from "./inspect.ts";
import { fetchMissing } from "./raw/fetch-missing.ts";
import { placeOf } from "./raw/location.ts";
import type { RawFileState } from "./raw/state.ts";
import type { SourceContext, SourceRequest } from "./types.ts";

/** One item of a datasource's `files`, on this disk and checked. */
export interface FetchedFile {
  name: string;
  /** Of the file or the folder. */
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
): Promise<Survey & { fetched: FetchedFile[] }> {
  const { task } = context;
  // The survey warns of such URLs and of emptied folders, and both are settled below.
  const unwarned = context.offline ? context : { ...context, task: { signal: task.signal, emit() {} } };
  const surveyed = await survey(unwarned, request, draft);
  const absent = surveyed.sightings.map(({ found }) => !found);
  for (const [index, { file, found }] of surveyed.sightings.entries()) {
    if (context.offline || !found || file.url === undefined || !urlIsUntried(context, file)) continue;
    await withDownloadLock(context, file, () => downloadAndPlace(context, file, file.hash));
    absent[index] = true;
  }
  const sightings = await fetchMissing(context, surveyed.sightings);
  const fetched = sightings.flatMap((sighting, index) => describe(context, sighting, absent[index] ?? false));
  return { ...surveyed, sightings, fetched };
}

function describe({ project }: SourceContext, { file, found }: RawFileState, downloaded: boolean): FetchedFile[] {
  const first = found?.states[0];
  if (!found || !first) return [];
  const path = found.folder ? placeOf(project, file).path : first.path;
  const size = found.states.reduce((sum, state) => sum + state.size, 0);
  return [{ name: file.name, path, size, hash: found.hash, downloaded }];
}
