import { realpathSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { namesIn, statIfExists } from "../../base/disk/files.ts";
import { failure, type Location, NotFoundError } from "../../base/errors.ts";
import type { Json, JsonObject } from "../../base/json.ts";
import { type JsonPath, locateInFile, parseCatalogText, readCatalogText } from "../../catalog/json-file.ts";
import { isEasydataProject } from "../../catalog/root.ts";
import { findProblem, rejectProblem, type Schema } from "../../catalog/schema.ts";

type Text = string | null;

/** One item of a datasource's `url_list`. */
export interface OldFile {
  fetch_action?: Text;
  name?: Text;
  file_name?: Text;
  url?: Text;
  url_options?: Json;
  source_file?: Text;
  contents?: Text;
  message?: Text;
  hash_type?: Text;
  hash_value?: Text;
  unpack_action?: Text;
}

/** A `functools.partial`, as Easydata writes one down. */
export interface OldPartial {
  load_function_module?: Text;
  load_function_name?: Text;
  load_function_args?: Json[] | null;
  load_function_kwargs?: JsonObject | null;
}

export interface OldDatasource extends OldPartial {
  url_list?: OldFile[];
  download_dir?: Text;
}

export interface OldTransformation {
  transformer_module?: Text;
  transformer_name: string;
  transformer_args?: Json[] | null;
  transformer_kwargs?: JsonObject | null;
}

export interface OldEdge {
  datasource_name?: Text;
  datasource_opts?: JsonObject | null;
  input_dataset?: Text;
  input_datasets?: string[] | null;
  output_dataset?: Text;
  output_datasets?: string[] | null;
  suppress_output?: boolean;
  /** The earliest catalogs have pairs of a name and its options. */
  transformations?: (OldTransformation | [string, JsonObject?])[] | null;
}

export interface Placed<T> {
  value: T;
  locate(): Location;
}

/** An Easydata project's catalog, whichever way it is laid out. */
export interface Original {
  root: string;
  datasets: Map<string, Placed<JsonObject>>;
  datasources: Map<string, Placed<OldDatasource>>;
  edges: Map<string, Placed<OldEdge>>;
}

const LIST: Schema = { type: ["array", "null"] };
const NAMES: Schema = { ...LIST, items: { type: "string" } };
const OPTIONS: Schema = { type: ["object", "null"] };

const VISIBLE_JSON_FILE = /^[^.].*\.json$/;

/** The schema of an object. Each of `textKeys` holds text or null. */
function objectSchema(textKeys: readonly string[], others: Record<string, Schema> = {}): Schema {
  const text: Schema = { type: ["string", "null"] };
  const properties = { ...Object.fromEntries(textKeys.map((key) => [key, text])), ...others };
  return { type: "object", properties, description: "Correct the entry, or remove it from a copy of the catalog." };
}

export const OLD_PARTIAL = objectSchema(["load_function_module", "load_function_name"], {
  load_function_args: LIST,
  load_function_kwargs: OPTIONS,
});

const FILE = objectSchema([
  "fetch_action",
  "name",
  "file_name",
  "url",
  "source_file",
  "contents",
  "message",
  "hash_type",
  "hash_value",
  "unpack_action",
]);

const DATASOURCE = objectSchema(["download_dir"], {
  ...OLD_PARTIAL.properties,
  url_list: { type: "array", items: FILE },
});

const TRANSFORMATION: Schema = {
  ...objectSchema(["transformer_module"], {
    transformer_name: { type: "string" },
    transformer_args: LIST,
    transformer_kwargs: OPTIONS,
  }),
  type: ["object", "array"],
  required: ["transformer_name"],
  items: [{ type: "string" }, OPTIONS],
  minItems: 1,
};

const EDGE = objectSchema(["datasource_name", "input_dataset", "output_dataset"], {
  datasource_opts: OPTIONS,
  input_datasets: NAMES,
  output_datasets: NAMES,
  transformations: { ...LIST, items: TRANSFORMATION },
});

/** `folder` is the project's root, or its catalog. */
export function readOriginal(folder: string): Original {
  const root = rootOf(resolve(folder));
  const catalog = join(root, "catalog");
  return {
    root,
    datasets: readEntries(catalog, ["datasets"], objectSchema(["dataset_name"])),
    datasources: readEntries(catalog, ["datasources"], DATASOURCE),
    edges: readEntries(catalog, ["transformer_list", "transformers"], EDGE),
  };
}

function rootOf(folder: string): string {
  const hasCatalog = (root: string): boolean => statIfExists(join(root, "catalog"))?.isDirectory() === true;
  const root = !hasCatalog(folder) && basename(folder) === "catalog" ? dirname(folder) : folder;
  const details = { location: { file: folder }, hint: "Name the folder that holds an Easydata project's catalog/." };
  if (!hasCatalog(root))
    throw new NotFoundError(statIfExists(folder) ? "There is no catalog/ here" : "There is no such folder", details);
  if (!isEasydataProject(root)) throw failure("BAD_USAGE", "This catalog is not an Easydata project's", details);
  return realpathSync(root);
}

/**
 * Each stem is tried as one file (Easydata 1.x) and as a folder (2.x). A project that was upgraded has both, and then
 * the entry that is read later wins.
 */
function readEntries<T>(catalog: string, stems: readonly string[], schema: Schema): Map<string, Placed<T>> {
  const entries = new Map<string, Placed<T>>();
  const check = (file: string, path: JsonPath, value: unknown, wanted: Schema): void =>
    rejectProblem(findProblem(wanted, value, path), "Cannot import this entry", (at) => locateInFile(file, at));
  const add = (name: string, file: string, path: JsonPath, value: unknown): void => {
    check(file, path, value, schema);
    entries.set(name, { value: value as T, locate: () => locateInFile(file, path) });
  };
  for (const stem of stems) {
    const file = join(catalog, `${stem}.json`);
    const all = readJson(file) ?? {};
    check(file, [], all, { type: ["object", "array"], description: "It holds the entries by name." });
    if (Array.isArray(all)) {
      // The edges in a list have no names, so each is named after what it makes.
      for (const [i, edge] of all.entries()) {
        const name = `_${edge?.output_dataset ?? edge?.datasource_name ?? i}`;
        add(entries.has(name) ? `${name}_${i}` : name, file, [i], edge);
      }
    } else {
      for (const [name, value] of Object.entries(all)) add(name, file, [name], value);
    }
    for (const name of namesIn(join(catalog, stem)).sort()) {
      if (!VISIBLE_JSON_FILE.test(name)) continue;
      const entryFile = join(catalog, stem, name);
      add(basename(name, ".json"), entryFile, [], readJson(entryFile));
    }
  }
  return entries;
}

function readJson(file: string): unknown {
  const text = readCatalogText(file);
  return text === undefined ? undefined : parseCatalogText(file, text);
}
