import { isAbsolute, resolve } from "node:path";
import { portablePath } from "../../base/disk/files.ts";
import { getOwn, type Json, type JsonObject, parseOrUndefined, unlessEmpty } from "../../base/json.ts";
import type { Project } from "../../catalog/project.ts";
import { checkEntry } from "../../catalog/schema.ts";
import {
  DATASOURCE,
  type DatasourceEntry,
  type ImportEntry,
  isImport,
  type OtherProject,
  type RawFileEntry,
} from "../../catalog/schemas/datasource.ts";
import { placeholdersInPath } from "../../catalog/schemas/params.ts";
import { READ_OPTIONS } from "../../catalog/schemas/read-options.ts";
import type { StepEntry } from "../../catalog/schemas/step.ts";
import { matchFiles } from "../../graph/families/match-files.ts";
import { rawFileAt } from "../../sources/fetch.ts";
import { importedBy } from "../../sources/other-project/import.ts";
import { paramsOf, type Wanted } from "../../sources/other-project/resolve.ts";
import { NOT_A_PATH } from "../../transport/open.ts";
import { atMostOne, parsePairs, usageError } from "../options/flags.ts";
import { type Draft, givenOnly, keptKeys } from "./draft.ts";

const SECRET_HEADER = /auth|token|key|secret|cookie|password/i;
/** A query parameter that is named like a secret, a password, or a token as the user's name. `${VARIABLE}` is none. */
const SECRET_IN_URL =
  /[?&][\w-]*(?:token|key|secret|password|signature|sig|auth|credential)=(?!\$\{|\{|&|$)|^\w+:\/\/(?:[^/@:]*:(?!\$\{)[^/@]+|[\w-]{20,})@/i;
/** Captures the key and the value of "Key=value" or "Key: value". */
const HEADER_PAIR = /^([^:=]+)[:=]\s*(.*)$/s;
const ALGORITHM_BY_DIGEST_LENGTH: Record<number, string> = { 32: "md5", 40: "sha1", 64: "sha256", 128: "sha512" };

const FROM = /^(.+)#(?:([^#]+)\/)?([^#/]+)$/s;
/** Such as ".pkl" or ".csv.gz". */
const EXTENSIONS = /(\.[A-Za-z]\w*){1,2}$/;

interface Described {
  name: string;
  descr: string | undefined;
  license: string | undefined;
  endpoint: string | undefined;
  profile: string | undefined;
  private: boolean;
}

interface SourceFlags extends Described {
  /** Without one, the file is that of the old entry. */
  location: string | undefined;
  hash: string | undefined;
  fileName: string | undefined;
  members: string[] | undefined;
  mirrors: string[] | undefined;
  headers: string[] | undefined;
  read: string[];
  target: string | undefined;
}

/** The entry that the flags describe, over the one that it replaces. */
export function draftSource(project: Project, given: SourceFlags, old?: DatasourceEntry): Draft<DatasourceEntry> {
  const read: JsonObject = Object.fromEntries(
    Object.entries(parsePairs("--read", given.read)).map(([key, text]) => [key, optionValue(key, text)]),
  );
  atMostOne({ "--target": given.target, "--read target": read.target });
  if (given.target !== undefined) read.target = given.target;
  const { url: oldUrl, path: oldPath } = old?.files[0] ?? {};
  const file: RawFileEntry = givenOnly({
    ...(given.location === undefined
      ? { url: oldUrl, path: oldPath }
      : rawFileAt(project, given.location, process.cwd())),
    mirrors: given.mirrors,
    name: given.fileName,
    hash: given.hash && withAlgorithm(given.hash.toLowerCase()),
    members: given.members,
    headers: given.headers && parseHeaders(given.headers),
  });
  for (const url of [file.url, ...(file.mirrors ?? [])]) refuseSecretIn(url ?? "");
  // A hash, mirrors and headers belong to one address: a token must not follow the entry to another host.
  const sameFile = old?.files.find(({ url, path }) => url === file.url && path === file.path);
  const changes = givenOnly({
    ...describedBy(given),
    files: [{ ...sameFile, ...file }],
    read: Object.keys(read).length > 0 ? { ...old?.read, ...read } : undefined,
  });
  const entry = merge(given, old, changes);
  const replacedFiles = old?.files.filter((other) => other !== sameFile) ?? [];
  const oldKeys = new Set(replacedFiles.flatMap(Object.keys));
  const supersededKeys = new Set(["url", "path", "hash", ...Object.keys(file)]);
  const dropped = [...oldKeys.difference(supersededKeys)].map((key) => `the old file's "${key}"`);
  if (old && old.files.length > 1) dropped.unshift("its other files");
  return { entry, kept: keptKeys(entry, changes), dropped };
}

/** The same for a dataset of another project. */
export function draftImport(given: Described, from: OtherProject, old?: DatasourceEntry): Draft<DatasourceEntry> {
  const changes = givenOnly({ ...describedBy(given), files: [], from });
  const { read: _, ...rest } = old ?? { files: [] };
  const entry = merge(given, rest, changes);
  return { entry, kept: keptKeys(entry, changes), dropped: old?.files.length ? ["its files"] : [] };
}

function describedBy({ descr, license, endpoint, profile, private: isPrivate }: Described): object {
  return { descr, license, endpoint, profile, private: isPrivate || undefined };
}

function merge(given: Described, old: DatasourceEntry | undefined, changes: object): DatasourceEntry {
  const { from: _, ...kept } = old ?? { files: [] };
  if (given.descr !== undefined) delete kept.descr_file;
  if (given.license !== undefined) delete kept.license_file;
  return checkEntry(DATASOURCE, { ...kept, ...changes }, { name: given.name });
}

/** Reads GIT_URL#DATASET, where a folder of the repository may come before the dataset's name. */
export function wantedBy(project: Project, typed: string, rev: string | undefined): Wanted {
  const [, address = "", folder, dataset] = FROM.exec(typed) ?? [];
  if (!dataset)
    throw usageError("--from takes GIT_URL#DATASET", "For example: https://example.org/lab/birds.git#model");
  if (URL.parse(address)?.password) {
    throw usageError(
      "The URL holds a password, which would go into the catalog",
      "Leave it to git's credential helper.",
    );
  }
  const isAsTyped = NOT_A_PATH.test(address) || isAbsolute(address);
  return { git: isAsTyped ? address : portablePath(project.root, resolve(address)) || ".", folder, dataset, rev };
}

function refuseSecretIn(url: string): void {
  if (!SECRET_IN_URL.test(url)) return;
  throw usageError(
    "The URL holds a secret, which would go into the catalog",
    "Write ${NAME} in its place, with the URL in single quotes, and set that environment variable. If it is no secret, write the entry by hand.",
  );
}

/** An option that takes text gets it as it was typed; any other gets what the text says as JSON. */
function optionValue(key: string, text: string): Json {
  if (key === "delimiter" && (text === "\\t" || text === "tab")) return "\t";
  const schema = getOwn(READ_OPTIONS.properties, key);
  if (schema?.type === "string" || schema?.enum) return text;
  const parsed = parseOrUndefined(text) as Json | undefined;
  if (schema?.type === "array" && !Array.isArray(parsed)) return text.split(",");
  return parsed === undefined ? text : parsed;
}

/** Publishers list bare digests, whose length tells the algorithm. */
function withAlgorithm(hash: string): string {
  const algorithm = ALGORITHM_BY_DIGEST_LENGTH[hash.length];
  return algorithm && !hash.includes(":") ? `${algorithm}:${hash}` : hash;
}

/** Reads KEY=VALUE, and curl's "Key: value" too. The errors never quote a value, because it may be a secret. */
function parseHeaders(pairs: readonly string[]): Record<string, string> {
  const example =
    "For example: --header 'Authorization=Bearer ${API_TOKEN}', in single quotes, with that variable set.";
  const entries = pairs.map((pair): [string, string] => {
    const [, key, value = ""] = HEADER_PAIR.exec(pair) ?? [];
    if (key === undefined) throw usageError("--header takes KEY=VALUE", example);
    if (SECRET_HEADER.test(key) && !value.includes("${"))
      throw usageError(`The secret in the header ${key} would go into the catalog`, example);
    return [key, value];
  });
  return Object.fromEntries(entries);
}

/** The step that reads a datasource. A path with placeholders that files fit gives a family, with a member for each. */
export function sourceStep(project: Project, name: string, entry: DatasourceEntry): StepEntry {
  if (isImport(entry)) return importStep(name, entry);
  const path = entry.files[0]?.path ?? "";
  const [firstMatch] = placeholdersInPath(path).length > 0 ? matchFiles(project, path) : [];
  if (!firstMatch) return { datasource_name: name, output_dataset: name };
  const params = Object.keys(firstMatch);
  return {
    params: Object.fromEntries(params.map((param) => [param, { files: path }])),
    datasource_name: name,
    output_dataset: [name, ...params.map((param) => `{${param}}`)].join("-"),
  };
}

/** What is a file or a folder in the other project is one here too. That project has no say in where it goes. */
function importStep(name: string, entry: ImportEntry): StepEntry {
  const params = unlessEmpty(paramsOf(entry.from));
  const output = [name, ...Object.keys(params ?? {}).map((param) => `{${param}}`)].join("-");
  const kind = importedBy(entry)[0]?.kind;
  const ending = kind?.type === "output" && (kind.isFolder ? "/" : (EXTENSIONS.exec(kind.path)?.[0] ?? ""));
  const files = ending === false ? undefined : { [output]: `data/external/${output}${ending}` };
  return givenOnly({ params, datasource_name: name, output_dataset: output, files });
}
