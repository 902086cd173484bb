import { basename } from "node:path";
import { failure, type Location, NotFoundError } from "../../base/errors.ts";
import type { Hash } from "../../base/hash.ts";
import { getOwn, sortKeys } from "../../base/json.ts";
import { didYouMean } from "../../base/suggest.ts";
import type { JsonPath } from "../../catalog/json-file.ts";
import type { Project } from "../../catalog/project.ts";
import { type DatasourceEntry, type RawFileEntry, rawNameProblem } from "../../catalog/schemas/datasource.ts";
import { placeholdersIn } from "../../catalog/schemas/step.ts";
import { fillJson, fillText, type Params } from "../../graph/params.ts";
import { nameInUrl } from "../download/file-names.ts";

/** A datasource's entry, with its placeholders filled. */
export interface Datasource {
  name: string;
  entry: DatasourceEntry;
  /** The params that the entry uses. */
  params: Params;
  /** Whether the entry is the one in the catalog, which then takes the hashes of first downloads. */
  stored: boolean;
  locate(path: JsonPath, part?: "key"): Location | undefined;
}

/** One item of a datasource's `files`. */
export interface RawFile extends RawFileEntry {
  datasource: Datasource;
  index: number;
  name: string;
  hash?: Hash;
  /** Whether its URL depends on params, so that the entry cannot hold its hash. */
  varies: boolean;
  /**
   * Identifies the file in download records. It stays the same when the URL or the hash changes, and differs between
   * any two files that are in use together.
   */
  owner: string;
}

export function storedEntry(project: Project, name: string, locate?: () => Location | undefined): DatasourceEntry {
  const entry = project.datasources.has(name) ? project.datasources.get(name) : undefined;
  if (entry) return entry;
  throw new NotFoundError(`There is no datasource "${name}"`, {
    location: locate?.(),
    hint: didYouMean(name, project.datasources.names()) ?? `Add it with "edata add source ${name} URL".`,
  });
}

export interface Definition {
  name: string;
  entry: DatasourceEntry;
  params: Params;
  stored: boolean;
}

export function openDatasource(project: Project, definition: Definition): { datasource: Datasource; files: RawFile[] } {
  const { name, entry: written, stored } = definition;
  const used = new Set(placeholdersIn(JSON.stringify(written)));
  const usedParams = Object.entries(definition.params).filter(([key]) => used.has(key));
  const params = sortKeys(Object.fromEntries(usedParams));
  const entry = used.size === 0 ? written : fillEntry(written, params);
  const locate: Datasource["locate"] = (path, part) =>
    stored ? project.datasources.locate(name, path, part) : undefined;
  const datasource: Datasource = { name, entry, params, stored, locate };
  const countByName: Record<string, number> = {};
  const files = entry.files.map((file, index): RawFile => {
    const fileName = file.name ?? (file.url ? nameInUrl(file.url, name) : basename(file.path ?? ""));
    const varies = file.url !== written.files[index]?.url;
    const earlierOfSameName = getOwn(countByName, fileName) ?? 0;
    countByName[fileName] = earlierOfSameName + 1;
    let owner = `${name} ${earlierOfSameName}`;
    if (varies) owner += ` ${JSON.stringify(params)}`;
    const hash = file.hash?.toLowerCase() as Hash | undefined;
    return { ...file, datasource, index, name: fileName, hash, varies, owner };
  });
  for (const file of files) checkFilledName(file);
  return { datasource, files };
}

export function locateFile({ datasource, index }: RawFile, ...path: JsonPath): Location | undefined {
  return datasource.locate(["files", index, ...path]);
}

/** Fills the placeholders. In the read options one may become a number, and everywhere else it becomes text. */
function fillEntry({ read, ...rest }: DatasourceEntry, params: Params): DatasourceEntry {
  const filled: DatasourceEntry = JSON.parse(JSON.stringify(rest), (_, value: unknown) =>
    typeof value === "string" ? fillText(value, params) : value,
  );
  return read ? { ...filled, read: fillJson(read, params) } : filled;
}

function checkFilledName(file: RawFile): void {
  const problem = file.path === undefined ? rawNameProblem(file.name) : undefined;
  if (!problem) return;
  throw failure(
    "BAD_CATALOG",
    `Bad datasource "${file.datasource.name}": "${file.name}" cannot name a file: ${problem}`,
    {
      location: locateFile(file, "name"),
      hint: 'Set "name" to something like "data.csv".',
    },
  );
}
