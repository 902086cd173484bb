import { getOwn, type Json, type JsonObject, parseOrUndefined } from "../../base/json.ts";
import type { Project } from "../../catalog/project.ts";
import { checkEntry } from "../../catalog/schema.ts";
import { DATASOURCE, type DatasourceEntry, type RawFileEntry } from "../../catalog/schemas/datasource.ts";
import { placeholdersInPath } from "../../catalog/schemas/params.ts";
import { READ_OPTIONS } from "../../catalog/schemas/read-options.ts";
import type { StepEntry } from "../../catalog/schemas/step.ts";
import { matchFiles } from "../../graph/families/match-files.ts";
import { rawFileAt } from "../../sources/fetch.ts";
import { atMostOne, parsePairs, usageError } from "../options/flags.ts";
import { type Draft, givenOnly, keptKeys } from "./draft.ts";

const SECRET_HEADER = /auth|token|key|secret|cookie|password/i;
/** Captures the key and the value of "Key=value" or "Key: value". */
const HEADER_PAIR = /^([^:=]+)[:=]\s*(.*)$/s;
const ALGORITHM_BY_DIGEST_LENGTH: Record<number, string> = { 32: "md5", 40: "sha1", 64: "sha256", 128: "sha512" };

interface SourceFlags {
  name: string;
  location: string;
  descr: string | undefined;
  license: string | undefined;
  hash: string | undefined;
  fileName: string | undefined;
  members: string[] | undefined;
  mirrors: string[] | undefined;
  headers: string[] | undefined;
  read: string[];
  target: string | undefined;
  endpoint: string | undefined;
  profile: string | undefined;
  private: boolean;
}

/** The entry that the flags describe, over the one that it replaces. */
export function draftSource(project: Project, given: SourceFlags, old?: DatasourceEntry): Draft<DatasourceEntry> {
  const read: JsonObject = Object.fromEntries(
    Object.entries(parsePairs("--read", given.read)).map(([key, text]) => [key, optionValue(key, text)]),
  );
  atMostOne({ "--target": given.target, "--read target": read.target });
  if (given.target !== undefined) read.target = given.target;
  const file: RawFileEntry = givenOnly({
    ...rawFileAt(project, given.location, process.cwd()),
    mirrors: given.mirrors,
    name: given.fileName,
    hash: given.hash && withAlgorithm(given.hash.toLowerCase()),
    members: given.members,
    headers: given.headers && parseHeaders(given.headers),
  });
  // A hash, mirrors and headers belong to one address: a token must not follow the entry to another host.
  const sameFile = old?.files.find(({ url, path }) => url === file.url && path === file.path);
  const { descr, license, endpoint, profile } = given;
  const changes = givenOnly({
    files: [{ ...sameFile, ...file }],
    descr,
    license,
    endpoint,
    profile,
    read: Object.keys(read).length > 0 ? { ...old?.read, ...read } : undefined,
    private: given.private || undefined,
  });
  const merged = { ...old, ...changes };
  if (descr !== undefined) delete merged.descr_file;
  if (license !== undefined) delete merged.license_file;
  const entry = checkEntry(DATASOURCE, merged, { name: given.name });
  const replacedFiles = old?.files.filter((other) => other !== sameFile) ?? [];
  const oldKeys = new Set(replacedFiles.flatMap(Object.keys));
  const supersededKeys = new Set(["url", "path", "hash", ...Object.keys(file)]);
  const dropped = [...oldKeys.difference(supersededKeys)].map((key) => `the old file's "${key}"`);
  if (old && old.files.length > 1) dropped.unshift("its other files");
  return { entry, kept: keptKeys(entry, changes), dropped };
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
export function sourceStep(project: Project, name: string, { files: [file] }: DatasourceEntry): StepEntry {
  const path = file?.path ?? "";
  const [firstMatch] = placeholdersInPath(path).length > 0 ? matchFiles(project, path) : [];
  if (!firstMatch) return { datasource_name: name, output_dataset: name };
  const params = Object.keys(firstMatch);
  return {
    params: Object.fromEntries(params.map((param) => [param, { files: path }])),
    datasource_name: name,
    output_dataset: [name, ...params.map((param) => `{${param}}`)].join("-"),
  };
}
