// The names of the files in a cache. The shared cache uses the same ones, which docs/file-format.md specifies.
import { join } from "node:path";
import { namesIn, readTextIfExists } from "../base/disk/files.ts";
import { type Hash, hexOf } from "../base/hash.ts";

/** The folder, in a cache, of the files that filesets list. */
export const BLOB_FOLDER = "files";

const RECORD_EXTENSION = ".recipe";
const RESULT_FILE = /^(.+)\.(?:dataset|metadata)$/;
const DATASET_BY_ID = /^([0-9a-f]{16}|[0-9a-f]{64})\.dataset$/;

export function datasetKey(id: Hash): string {
  return `${hexOf(id)}.dataset`;
}

export function blobKey(hash: Hash): string {
  return `${BLOB_FOLDER}/${hexOf(hash)}`;
}

export function recordKey(recipe: Hash): string {
  return hexOf(recipe) + RECORD_EXTENSION;
}

/** The files of each result in a folder, by their stem: an id in the cache, and a name in `data/processed`. */
export function resultFilesIn(folder: string): Map<string, string[]> {
  const stems = new Set(namesIn(folder).flatMap((name) => RESULT_FILE.exec(name)?.[1] ?? []));
  const filesOf = (stem: string): string[] => [join(folder, `${stem}.dataset`), join(folder, `${stem}.metadata`)];
  return new Map([...stems].map((stem) => [stem, filesOf(stem)]));
}

/** The ids of the results that a cache has a `.dataset` file for. */
export function idsIn(cache: string): Hash[] {
  return namesIn(cache).flatMap((name): Hash[] => {
    const hex = DATASET_BY_ID.exec(name)?.[1];
    if (!hex) return [];
    return [hex.length === 16 ? `xxh64:${hex}` : `sha256:${hex}`];
  });
}

export function recordFilesIn(cache: string): string[] {
  return namesIn(cache)
    .filter((name) => name.endsWith(RECORD_EXTENSION))
    .map((name) => join(cache, name));
}

/** The name under which a result was saved with `dump()`, if it was. Such a result stays even while no pin names it. */
export function savedNameOf(cache: string, hex: string): string | undefined {
  return readTextIfExists(join(cache, `${hex}.saved`))?.trim();
}
