import { homedir } from "node:os";
import { isAbsolute, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { isInside, portablePath } from "../../base/disk/files.ts";
import { failure } from "../../base/errors.ts";
import type { Project } from "../../catalog/project.ts";
import type { DatasourceEntry, RawFileEntry } from "../../catalog/schemas/datasource.ts";
import { download } from "../download/download.ts";
import { refuseIfOffline, withDownloadLock } from "../download/find-or-download.ts";
import { placeDownload } from "../download/place.ts";
import { servedName, tellsFormat } from "../download/served-name.ts";
import { type FetchedFile, fetchSource } from "../fetch.ts";
import { inspectDatasource } from "../inspect.ts";
import type { SourceContext } from "../types.ts";
import { openDatasource } from "./datasource.ts";

const FILE_URL = /^file:/i;
/** A scheme has two letters or more, so that a Windows drive is not taken for one. */
const URL_SCHEME = /^\w{2,}:\/\//;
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
