import { isAbsolute, join, posix, resolve } from "node:path";
import { isInside, readIfExists, statIfExists } from "../../base/disk/files.ts";
import type { JsonObject } from "../../base/json.ts";
import { decodeText } from "../../base/text.ts";
import { type DatasourceEntry, type RawFileEntry, rawNameProblem } from "../../catalog/schemas/datasource.ts";
import { FILESET } from "../../sources/datasource.ts";
import { nameInUrl, safeFileName } from "../../sources/download/names.ts";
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

/** Captures the algorithm, if there is one, and the digest of a hash such as "sha1:0a4d…". */
const ALGORITHM_AND_DIGEST = /^(?:(\w+):)?([\da-f]+)$/;
const DOWNLOADABLE_URL = /^(https?|s3):\/\/[^/\s]/i;
const UP_TO_LAST_SLASH = /.*[\\/]/;

/** The entry has no files if the original has only a description and a licence. Such an entry is not written. */
export function convertDatasource(conversion: Conversion, name: string, old: OldDatasource): DatasourceEntry {
  const note = (text: string): void => {
    conversion.notes.add(`Datasource "${name}": ${text}`);
  };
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
  if (typeof glob === "string" && glob !== "*") {
    for (const archive of entry.files.filter(isArchive)) archive.members = [glob];
  }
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

/** In read options, "function" names the reader, so a kwarg of that name is renamed to "function_". */
export function readWith(reader: string | undefined, { function: clashing, ...kwargs }: JsonObject): JsonObject {
  const options: JsonObject = reader ? { function: reader, ...kwargs } : kwargs;
  if (clashing !== undefined) options.function_ = clashing;
  return options;
}

/** The last part of a path that was written on any system. */
function lastPartOf(path: string): string {
  return path.replace(UP_TO_LAST_SLASH, "");
}

function metadataText({ original }: Conversion, item: OldFile, note: (text: string) => void): string {
  if (typeof item.contents === "string") return item.contents;
  const places = [item.source_file, item.file_name && join("data/raw", item.file_name)];
  for (const path of places.flatMap((place) => (place ? [resolve(original.root, place)] : []))) {
    const bytes = isInside(original.root, path) && statIfExists(path)?.isFile() ? readIfExists(path) : undefined;
    if (bytes) return decodeText(bytes, path);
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
  const written = item.file_name ?? (url ? nameInUrl(url, "download") : lastPartOf(source ?? "file"));
  const wanted = folder && !isAbsolute(folder) ? posix.join(folder, written) : written;
  let name = wanted;
  if (rawNameProblem(wanted)) name = safeFileName(lastPartOf(written)) || "file";
  if (name !== wanted) note(`the file ${JSON.stringify(wanted)} is now called "${name}".`);
  const hash = hashOf(item);
  if (item.hash_value && !hash)
    note(`"${item.hash_value}" is not a hash that edata checks, so "${name}" has none yet.`);
  if (item.url_options) note(`the "url_options" of "${name}" are left out; see "headers" in docs/datasources.md.`);
  if (name.endsWith(".Z")) note(`edata does not unpack "${name}"; its reader gets the compressed file.`);
  const staysPacked = item.unpack_action === "copy" && packingInName(name);
  const rest = staysPacked ? { hash, unpack: false } : { hash };
  if (action === "message") return { manual: item.message?.trim() ?? `Get ${name}.`, name, ...rest };
  if (action === "google-drive")
    return { manual: `Download https://drive.google.com/uc?id=${encodeURIComponent(url ?? "")}`, name, ...rest };
  if (url && DOWNLOADABLE_URL.test(url)) return { url, name, ...rest };
  if (url) {
    note(`edata does not download ${url}, so it is a manual download.`);
    return { manual: `Download ${url}`, name, ...rest };
  }
  if (typeof contents === "string") conversion.rawFiles.set(name, contents);
  else note(`copy ${source ?? name} to data/raw/${name}.`);
  return { path: `\${raw_data_path}/${name}`, ...rest };
}

/** Easydata 1.x keeps the algorithm apart from the digest, in `hash_type`. */
function hashOf({ hash_type: type, hash_value: value }: OldFile): string | undefined {
  const [, prefix, digest = ""] = ALGORITHM_AND_DIGEST.exec(value?.toLowerCase() ?? "") ?? [];
  const algorithm = prefix ?? type ?? "sha1";
  return DIGEST_LENGTHS[algorithm] === digest.length ? `${algorithm}:${digest}` : undefined;
}
