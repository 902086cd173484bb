// A datasource's entry as a step uses it: with its params filled in, its read options checked, and its metadata.
import { basename, join } from "node:path";
import { readIfExists } from "../base/disk/files.ts";
import { failure, hasCode, type Location, NotFoundError } from "../base/errors.ts";
import type { Hash } from "../base/hash.ts";
import { getOwn, type JsonObject, sortKeys } from "../base/json.ts";
import { decodeText } from "../base/text.ts";
import { didYouMean } from "../base/words.ts";
import type { JsonPath } from "../catalog/json-file.ts";
import { foldName } from "../catalog/names.ts";
import { type Project, resolveUserPath } from "../catalog/project.ts";
import { findProblem, rejectProblem, type Schema } from "../catalog/schema.ts";
import { type DatasourceEntry, type RawFileEntry, rawNameProblem } from "../catalog/schemas/datasource.ts";
import { READ_OPTIONS } from "../catalog/schemas/read-options.ts";
import { placeholdersIn } from "../catalog/schemas/step.ts";
import { fillJson, fillText, type Params } from "../graph/params.ts";
import { metadataOfKind } from "../store/listing.ts";
import { nameInUrl } from "./download/names.ts";
import type { SourceRequest } from "./source.ts";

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
  /** Set where the read options are known, and make a fileset. */
  inFileset?: boolean;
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

interface Definition {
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

export const FILESET = "fileset";

/** The folders and the file that hold a function, each followed by a dot or a slash. */
const MODULE_PATH = "([\\p{L}\\p{N}_-]+[./])*";
const IDENTIFIER = "[\\p{L}_$][\\p{L}\\p{N}_$]*";

const FUNCTION: Schema = {
  type: "string",
  pattern: `^${MODULE_PATH}${IDENTIFIER}$`,
  patternErrorMessage: 'a function, such as "readers.parse"',
  description: "Your own reader: an export of a file in src/user.",
};

const FORMAT: Schema = {
  ...READ_OPTIONS.properties?.format,
  enum: [...(READ_OPTIONS.properties?.format?.enum ?? []), FILESET],
};

const FOR_FUNCTION: Schema = { properties: { function: FUNCTION } };
const FOR_FILESET: Schema = { additionalProperties: false, properties: { format: FORMAT } };
const FOR_READERS: Schema = {
  ...READ_OPTIONS,
  properties: { ...READ_OPTIONS.properties, format: FORMAT, function: FUNCTION },
};

/** The step's read options over the datasource's, checked and sorted. */
export function readOptionsOf(datasource: Datasource, request: Pick<SourceRequest, "options" | "locate">): JsonObject {
  const options = sortKeys({ ...datasource.entry.read, ...request.options });
  const problem = findProblem(schemaFor(options), options);
  rejectProblem(problem, `Bad read options for "${datasource.name}"`, (path, part) => {
    const isSetByStep = Object.hasOwn(request.options, path[0] ?? "");
    return isSetByStep ? request.locate?.(path) : datasource.locate(["read", ...path], part);
  });
  return options;
}

function schemaFor(options: JsonObject): Schema {
  if ("function" in options) return FOR_FUNCTION;
  return options.format === FILESET ? FOR_FILESET : FOR_READERS;
}

export function listsFiles(options: JsonObject): boolean {
  return options.format === FILESET && options.function === undefined;
}

const CR_LINE_END = /\r\n?/g;

/** What a datasource adds to its dataset's metadata. */
export function metadataOf(project: Project, datasource: Datasource, options: JsonObject): JsonObject {
  const metadata: JsonObject = {};
  for (const key of ["descr", "license"] as const) {
    const text = datasource.entry[key] ?? textInFile(project, datasource, `${key}_file`);
    if (text !== undefined) metadata[key] = text;
  }
  const { name, params } = datasource;
  if (listsFiles(options)) Object.assign(metadata, metadataOfKind({ type: "source", datasource: name, params }));
  return metadata;
}

function textInFile(project: Project, datasource: Datasource, key: "descr_file" | "license_file"): string | undefined {
  const path = datasource.entry[key];
  if (path === undefined) return undefined;
  const bytes = readIfExists(resolveUserPath(project, path));
  // git may change line ends at checkout, and that must not change the dataset's id.
  if (bytes) return decodeText(bytes, resolveUserPath(project, path)).replace(CR_LINE_END, "\n").trimEnd();
  throw new NotFoundError(`Datasource "${datasource.name}" needs ${path}, which does not exist`, {
    location: datasource.locate([key]),
    hint: "The path starts at the project's root. Commit the file, so that every checkout has it.",
  });
}

/** The files of every datasource. A faulty entry is left out: it is reported when it is used. */
export function allRawFiles(project: Project): RawFile[] {
  return project.datasources.names().flatMap((name) => {
    try {
      const entry = project.datasources.get(name);
      return entry ? openDatasource(project, { name, entry, params: {}, stored: true }).files : [];
    } catch (error) {
      if (hasCode(error, "BAD_CATALOG")) return [];
      throw error;
    }
  });
}

/** The other files of the catalog that are kept at the same path as this one. */
export function filesSharingPath(project: Project, file: RawFile): RawFile[] {
  const foldedPath = ({ path, name }: RawFile): string =>
    foldName(path === undefined ? join(project.paths.raw, name) : resolveUserPath(project, path));
  return allRawFiles(project).filter((other) => other.owner !== file.owner && foldedPath(other) === foldedPath(file));
}
