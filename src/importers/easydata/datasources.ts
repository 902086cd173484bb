import { isAbsolute, join, posix, resolve } from "node:path";
import { isInside, readIfExists, statIfExists } from "../../base/disk/files.ts";
import type { JsonObject } from "../../base/json.ts";
import { decodeText } from "../../base/text.ts";
import { type DatasourceEntry, type RawFileEntry, rawNameProblem } from "../../catalog/schemas/datasource.ts";
import { nameInUrl, safeFileName } from "../../sources/download/file-names.ts";
import { FILESET } from "../../sources/entry/read-options.ts";
import { packingInName } from "../../sources/unpack/packing.ts";
import type { Conversion } from "./conversion.ts";
import type { OldDatasource, OldFile } from "./original.ts";
import { callOfPartial } from "./ports.ts";

const METADATA_FILES = new Map<unknown, "descr" | "license">([
  ["DESCR", "descr"],
  ["README", "descr"],
  ["LICENSE", "license"],
]);

/** Easydata's own readers, none of which loads any data. */
const LISTS_FILES = [
  "process_extra_files",
  "process_fileset_files",
  "process_dataset_default",
  "default_parse_function",
];

const DIGEST_LENGTHS: Record<string, number> = { md5: 32, sha1: 40, sha256: 64, sha512: 128 };

/** `files` is empty where the original has only a description and a licence; that is no datasource for edata. */
export function convertDatasource(conversion: Conversion, name: string, old: OldDatasource): DatasourceEntry {
  const note = (text: string): void => void conversion.notes.add(`Datasource "${name}": ${text}`);
  const entry: DatasourceEntry = { files: [] };
  for (const item of old.url_list ?? []) {
    const key = METADATA_FILES.get(item.name);
    if (key) entry[key] = metadataText(conversion, item, note);
    else entry.files.push(convertFile(conversion, item, { folder: old.download_dir, note }));
  }
  const call = callOfPartial(old);
  if (call && !LISTS_FILES.includes(call.name)) {
    if (entry.files.length > 0) entry.read = readWith(conversion.ports.stub("reader", call, name), call.kwargs);
    return entry;
  }
  const glob = call?.kwargs.file_glob;
  for (const file of entry.files.filter(isArchive)) if (typeof glob === "string" && glob !== "*") file.members = [glob];
  return { ...entry, read: { format: FILESET } };
}

export function listsFilesOnly(old: OldDatasource): boolean {
  return LISTS_FILES.includes(old.load_function_name ?? "process_dataset_default");
}

export function isArchive(file: RawFileEntry): boolean {
  return file.unpack !== false && packingInName(fileNameOf(file)) !== undefined;
}

export function fileNameOf({ name, path }: RawFileEntry): string {
  return posix.basename(name ?? path ?? "");
}

/** Among read options "function" names the reader, so a kwarg of that name has to step aside. */
export function readWith(reader: string | undefined, { function: kwarg, ...kwargs }: JsonObject): JsonObject {
  return { ...(reader && { function: reader }), ...kwargs, ...(kwarg !== undefined && { function_: kwarg }) };
}

function metadataText({ original }: Conversion, item: OldFile, note: (text: string) => void): string {
  if (typeof item.contents === "string") return item.contents;
  const places = [item.source_file, item.file_name && join("data/raw", item.file_name)];
  for (const path of places.flatMap((place) => (place ? [resolve(original.root, place)] : []))) {
    const bytes = isInside(original.root, path) && statIfExists(path)?.isFile() ? readIfExists(path) : undefined;
    if (bytes) return decodeText(bytes);
  }
  const place = item.url ?? item.file_name ?? item.source_file;
  note(`the text of its ${item.name} is not in the project, so the entry only points to ${place}.`);
  return `See ${place}`;
}

function convertFile(
  conversion: Conversion,
  item: OldFile,
  { folder, note }: { folder: string | null | undefined; note(text: string): void },
): RawFileEntry {
  const { url, contents, source_file: source, fetch_action: action } = item;
  const written = item.file_name ?? (url ? nameInUrl(url, "download") : (source ?? "file").replace(/.*[\\/]/, ""));
  const wanted = folder && !isAbsolute(folder) ? posix.join(folder, written) : written;
  const name = rawNameProblem(wanted) ? safeFileName(written.replace(/.*[\\/]/, "")) || "file" : wanted;
  if (name !== wanted) note(`the file ${JSON.stringify(wanted)} is now called "${name}".`);
  const hash = hashOf(item);
  if (item.hash_value && !hash)
    note(`"${item.hash_value}" is not a hash that edata checks, so "${name}" has none yet.`);
  if (item.url_options) note(`the "url_options" of "${name}" are left out; see "headers" in docs/datasources.md.`);
  if (/\.Z$/.test(name)) note(`edata does not unpack "${name}"; its reader gets the compressed file.`);
  const rest = { hash, ...(item.unpack_action === "copy" && packingInName(name) && { unpack: false }) };
  if (action === "message") return { manual: item.message?.trim() ?? `Get ${name}.`, name, ...rest };
  if (action === "google-drive")
    return { manual: `Download https://drive.google.com/uc?id=${encodeURIComponent(url ?? "")}`, name, ...rest };
  if (url && /^(https?|s3):\/\/[^/\s]/i.test(url)) return { url, name, ...rest };
  if (url) {
    note(`edata does not download ${url}, so it is a manual download.`);
    return { manual: `Download ${url}`, name, ...rest };
  }
  if (typeof contents === "string") conversion.rawFiles.set(name, contents);
  else note(`copy ${source ?? name} to data/raw/${name}.`);
  return { path: `\${raw_data_path}/${name}`, ...rest };
}

/** 1.x keeps the algorithm apart from the digest. */
function hashOf({ hash_type: type, hash_value: value }: OldFile): string | undefined {
  const [, algorithm = type ?? "sha1", digest = ""] = /^(?:(\w+):)?([\da-f]+)$/.exec(value?.toLowerCase() ?? "") ?? [];
  return DIGEST_LENGTHS[algorithm] === digest.length ? `${algorithm}:${digest}` : undefined;
}
