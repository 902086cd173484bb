// Gets a datasource's files outside a build: for `fetch`, `fetch --update` and `add source`.

import { homedir } from "node:os";
import { isAbsolute, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { isInside, portablePath } from "../base/disk/files.ts";
import { failure } from "../base/errors.ts";
import { fileAlgorithmOf, type Hash } from "../base/hash.ts";
import type { Project } from "../catalog/project.ts";
import type { DatasourceEntry, RawFileEntry } from "../catalog/schemas/datasource.ts";
import { withLock } from "../store/lock.ts";
import { openDatasource, type RawFile, storedEntry } from "./datasource.ts";
import { download } from "./download/download.ts";
import { downloadAndPlace, refuseIfOffline, withDownloadLock } from "./download/find-or-download.ts";
import { placeDownload } from "./download/place.ts";
import { downloadRecords, originOf, urlIsUntried } from "./download/records.ts";
import { servedName, tellsFormat } from "./download/served.ts";
import { type Inspection, inspectDatasource } from "./inspect.ts";
import { placeOf } from "./raw/places.ts";
import { fetchMissing, type RawFileState } from "./raw/raw-files.ts";
import type { FetchedFile, SourceContext, SourceRequest } from "./source.ts";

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

const FILE_URL = /^file:/i;
/** A scheme has two letters or more, so that a Windows drive is not taken for one. */
const URL_SCHEME = /^(\w{2,}:\/\/|rclone:)/;
/** Matches scheme://name:password@, unless the password is a credential such as ${PASSWORD}. */
const URL_WITH_PASSWORD = /^\w+:\/\/[^/?#@]*:(?!\$\{\w+\}@)[^/?#]*@/;

/** Turns a URL or a path, as it was typed in the folder `from`, into the form that works on other checkouts too. */
export function rawFileAt(project: Project, typed: string, from: string): Pick<RawFileEntry, "url" | "path"> {
  if (FILE_URL.test(typed) && URL.canParse(typed)) return rawFileAt(project, fileURLToPath(typed), from);
  if (URL_WITH_PASSWORD.test(typed)) {
    throw failure("BAD_USAGE", "The URL holds a password, which would go into the catalog", {
      hint: "Write 'https://name:${PASSWORD}@host/…' in single quotes, and set that environment variable.",
    });
  }
  if (URL_SCHEME.test(typed)) return { url: typed };
  const isAlreadyPortable = typed.startsWith("~/") || typed.startsWith("${");
  if (typed === "" || isAlreadyPortable) return { path: typed };
  const path = resolve(from, typed);
  const { root, paths } = project;
  if (isInside(root, path)) return { path: portablePath(root, path) || "." };
  if (isInside(paths.raw, path)) return { path: `\${raw_data_path}/${portablePath(paths.raw, path)}` };
  if (!isAbsolute(typed)) return { path: portablePath(root, path) };
  return { path: isInside(homedir(), path) ? `~/${portablePath(homedir(), path)}` : path };
}

/** Gets and checks the files of an entry that is not in the catalog yet, and returns it with its downloads pinned. */
export async function pinDraft(
  context: SourceContext,
  name: string,
  draft: DatasourceEntry,
): Promise<{ entry: DatasourceEntry; fetched: FetchedFile[] }> {
  const request = { datasource: name, options: {}, params: {} };
  const entry = structuredClone(draft);
  // This reports bad options before anything is downloaded.
  await inspectDatasource(context, request, entry);
  const downloadedEarly = await nameByServer(context, name, entry);
  const { rawFiles, fetched } = await fetchSource(context, request, entry);
  for (const { file, found } of rawFiles) {
    const item = entry.files[file.index];
    if (item?.url !== undefined) item.hash ??= found?.hash;
  }
  for (const [index, file] of fetched.entries()) {
    if (downloadedEarly.has(index)) file.downloaded = true;
  }
  return { entry, fetched };
}

/**
 * Downloads the files whose URL does not tell their format, and gives each the name that the server has for it.
 * Returns their indexes in `files`.
 */
async function nameByServer(context: SourceContext, name: string, entry: DatasourceEntry): Promise<Set<number>> {
  const done = new Set<number>();
  for (const [index, item] of entry.files.entries()) {
    const currentFile = () => openDatasource(context.project, { name, entry, params: {}, stored: false }).files[index];
    const file = currentFile();
    if (!file || item.url === undefined || item.name !== undefined || tellsFormat(file.name)) continue;
    refuseIfOffline(context, file);
    await withDownloadLock(context, file, async () => {
      const downloaded = await download(context, file, file.hash);
      item.name = servedName(downloaded.served, name);
      item.hash ??= downloaded.sha256;
      await placeDownload(context, currentFile() ?? file, downloaded);
      downloaded.discard();
    });
    done.add(index);
  }
  return done;
}
