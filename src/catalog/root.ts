import { realpathSync } from "node:fs";
import { join, resolve } from "node:path";
import { namesIn, readIfExists, statIfExists, upwardsFrom } from "../base/disk/files.ts";
import { failure, NotFoundError } from "../base/errors.ts";
import { MAX_BYTES } from "./json-file.ts";

/** The nearest folder at or above `from` that holds `catalog/`. */
export function findRoot(from: string = process.cwd()): string {
  const start = resolve(from);
  if (!statIfExists(start)?.isDirectory()) {
    throw new NotFoundError("There is no such folder", {
      location: { file: start },
      hint: "Name a folder in an edata project.",
    });
  }
  const root = upwardsFrom(realpathSync(start)).find((folder) => statIfExists(join(folder, "catalog"))?.isDirectory());
  if (root !== undefined) return root;
  throw new NotFoundError(`This is not an edata project: there is no catalog/ in ${start} or above it`, {
    hint: 'Start one with "edata init" or "edata record -- COMMAND", or convert a DVC project with "edata import .".',
  });
}

/** Files that only Easydata's catalogs have: 2.x keeps its paths in the first, and 1.x its entries in the others. */
const EASYDATA_FILES = [
  "config.ini",
  "datasets.json",
  "transformers.json",
  "transformer_list.json",
  "datasources.json",
];

/** Easydata 2 has the same folders as edata, and config.ini is often not committed. These keys tell its entries. */
const EASYDATA_KEYS = { transformers: /"transformer_module"\s*:/, datasources: /"url_list"\s*:/ };

/** A catalog with a config.json is edata's, whatever else lies in it. */
export function isEasydataProject(root: string): boolean {
  const catalog = join(root, "catalog");
  const has = (file: string): boolean => statIfExists(join(catalog, file)) !== undefined;
  const firstHas = ([folder, key]: [string, RegExp]): boolean => {
    const [first] = namesIn(join(catalog, folder))
      .filter((name) => /^[^.].*\.json$/.test(name))
      .sort();
    return first !== undefined && key.test(String(readIfExists(join(catalog, folder, first), MAX_BYTES) ?? ""));
  };
  return !has("config.json") && (EASYDATA_FILES.some(has) || Object.entries(EASYDATA_KEYS).some(firstHas));
}

export function easydataError(file: string): Error {
  return failure("BAD_CATALOG", "This is the catalog of an Easydata project, which edata does not read as it is", {
    location: { file },
    hint: 'Convert it with "edata import . --into ../NEW_FOLDER" from the project\'s root. The original is not changed.',
  });
}
