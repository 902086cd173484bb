import { failure } from "../base/errors.ts";
import { fileAlgorithmOf, type Hash } from "../base/hash.ts";
import { withLock } from "../store/lock.ts";
import { downloadAndPlace, refuseIfOffline, withDownloadLock } from "./download/find-or-download.ts";
import { downloadRecords, originOf } from "./download/records/records.ts";
import { openDatasource, type RawFile, storedEntry } from "./entry/datasource.ts";
import type { SourceContext, SourceRequest } from "./types.ts";

/** What a URL holds today. */
export interface Update {
  file: RawFile;
  hash: Hash;
  /** The hash that it had, if any. */
  previous: Hash | undefined;
}

/** The files of a datasource that have a URL. */
export function downloadsOf({ project }: SourceContext, request: SourceRequest): RawFile[] {
  const { datasource: name, params } = request;
  const entry = storedEntry(project, name, () => request.locate?.([]));
  return openDatasource(project, { name, entry, params, stored: true }).files.filter(({ url }) => url !== undefined);
}

/**
 * Downloads a file whatever its hash, and writes the new hash into the entry, where that has a place for it.
 * The earlier download is set aside, and is found there if the process dies before the hash has moved.
 */
export function updateDownload(context: SourceContext, file: RawFile): Promise<Update> {
  refuseIfOffline(context, file);
  return withDownloadLock(context, file, async () => {
    const origin = originOf(file.url ?? "");
    const previous =
      file.hash ?? downloadRecords(context.project, file.name).find((each) => each.origin === origin)?.hash;
    // A mirror may lag behind, so it cannot tell what the URL holds.
    const { path, hash } = await downloadAndPlace(context, { ...file, mirrors: [] });
    const asBefore = previous && (await context.files.of(path, fileAlgorithmOf(previous)));
    const update = { file, hash: previous && asBefore?.hash === previous ? previous : hash, previous };
    if (!file.varies && update.hash !== file.hash) await moveHash(context, update);
    return update;
  });
}

function moveHash({ project, task }: SourceContext, { file, hash }: Update): Promise<void> {
  const { name } = file.datasource;
  return withLock({ folder: project.paths.locks, subject: `datasource "${name}"`, task }, () => {
    const entry = project.datasources.get(name);
    const item = entry?.files[file.index];
    if (!entry || !item || item.url !== file.url) {
      throw failure("INPUT_CHANGED", `Datasource "${name}" was edited during the download`, {
        hint: "Run the command again.",
      });
    }
    item.hash = hash;
    project.datasources.set(name, entry);
  });
}
