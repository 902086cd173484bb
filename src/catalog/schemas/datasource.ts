import type { JsonObject } from "../../base/json.ts";
import { parseBytes } from "../../base/words.ts";
import { type EntryKind, type Problem, SCHEMA_KEY, type Schema, textList } from "../schema.ts";
import { PIN, type PinEntry } from "./pin.ts";

/** One item of a datasource's `files`. It has exactly one of `url`, `path` and `manual`. */
export interface RawFileEntry {
  url?: string;
  mirrors?: string[];
  path?: string;
  manual?: string;
  name?: string;
  hash?: string;
  members?: string[];
  unpack?: boolean;
  headers?: Record<string, string>;
}

/** A dataset of another edata project, or a family of them. edata writes the keys from `commit` on. */
export interface OtherProject {
  git: string;
  /** Where the project lies in its repository. */
  folder?: string | undefined;
  dataset: string;
  rev?: string | undefined;
  commit: string;
  remote: string;
  endpoint?: string | undefined;
  private?: boolean | undefined;
  /** That project's pins, without their recipes. */
  pins: Record<string, PinEntry>;
}

export type ImportEntry = DatasourceEntry & { from: OtherProject };

export function isImport(entry: DatasourceEntry | undefined): entry is ImportEntry {
  return entry?.from !== undefined;
}

/** A file in `catalog/datasources`. */
export interface DatasourceEntry {
  $schema?: string;
  files: RawFileEntry[];
  from?: OtherProject;
  descr?: string;
  descr_file?: string;
  license?: string;
  license_file?: string;
  read?: JsonObject;
  private?: boolean;
  restore?: boolean;
  max_unpacked_size?: string | number;
  /** Seconds. */
  timeout?: number;
  retries?: number;
  /** For its s3:// files. */
  endpoint?: string;
  profile?: string;
}

const ADDRESS: Schema = {
  type: "string",
  pattern: "^(([Hh][Tt][Tt][Pp][Ss]?|s3|gs|az|ssh)://[^/\\s]|rclone:[^:]+:.)",
  patternErrorMessage: "an http, https, s3, gs, az or ssh URL, or rclone:NAME:PATH",
};

const RAW_FILE: Schema = {
  type: "object",
  description: 'A raw file: { "url": "…" }, { "path": "…" } or { "manual": "…", "name": "…" }.',
  additionalProperties: false,
  properties: {
    url: { ...ADDRESS, description: 'Where to download the file. "${NAME}" is a credential. Local files use "path".' },
    mirrors: { type: "array", items: ADDRESS, description: "Other URLs of the same bytes, tried in order." },
    path: { type: "string", description: "A file, a folder or a glob pattern, from the project's root." },
    manual: { type: "string", description: "What a person has to do to get the file." },
    name: { type: "string", description: "The file's name in data/raw. Its extension tells the format." },
    hash: {
      type: "string",
      pattern: "^(md5:[\\da-fA-F]{32}|sha1:[\\da-fA-F]{40}|sha256:[\\da-fA-F]{64}|sha512:[\\da-fA-F]{128})$",
      patternErrorMessage: '"sha256:", "sha512:", "sha1:" or "md5:" and the whole digest in hexadecimal',
      description: "The hash that the file must have. Without it, a download is pinned when it is first made.",
    },
    members: { ...textList('Which files of an archive or folder to read: ["*.csv", "!old/**"].'), minItems: 1 },
    unpack: { type: "boolean", description: "Set to false to use an archive as it is." },
    headers: {
      type: "object",
      additionalProperties: { type: "string" },
      description: 'Sent to the host of "url" alone: { "Authorization": "Bearer ${API_TOKEN}" }.',
    },
  },
};

const OTHER_PROJECT: Schema = {
  type: "object",
  description: 'A dataset of another edata project, in place of raw files. "edata add source --from" writes it.',
  additionalProperties: false,
  required: ["git", "dataset", "commit", "remote", "pins"],
  properties: {
    git: { type: "string", description: "That project's repository." },
    folder: { type: "string", description: "Where the project lies in it." },
    dataset: { type: "string", description: "The dataset's name there. It may be that of a family." },
    rev: { type: "string", description: 'The branch or tag that "edata fetch --update" follows.' },
    commit: { type: "string", description: "The commit that the following keys were read from." },
    remote: { type: "string", description: "That project's shared cache." },
    endpoint: { type: "string", description: "The S3 service that holds it." },
    private: { type: "boolean", description: "The dataset is private there." },
    pins: { type: "object", additionalProperties: PIN.schema, description: "Its pins, by name." },
  },
};

export const DATASOURCE: EntryKind<DatasourceEntry> = {
  noun: "datasource",
  schema: {
    type: "object",
    description: "A datasource: where raw data comes from, and how to read it.",
    additionalProperties: false,
    required: ["files"],
    properties: {
      $schema: SCHEMA_KEY,
      files: { type: "array", items: RAW_FILE, description: 'The raw files: [{ "url": "https://…" }].' },
      from: OTHER_PROJECT,
      descr: { type: "string", description: "What the data is." },
      descr_file: { type: "string", description: 'A text file that holds "descr", from the project\'s root.' },
      license: { type: "string", description: "The terms of its use." },
      license_file: { type: "string", description: 'A text file that holds "license", from the project\'s root.' },
      read: { type: "object", description: 'Read options, such as { "format": "csv" } or { "function": "my.read" }.' },
      private: { type: "boolean", description: "Never push a dataset that is made from this one." },
      restore: {
        type: "boolean",
        description: 'For a fileset with one "path": "pull", and a step that needs the files, put them back there.',
      },
      max_unpacked_size: {
        type: ["string", "integer"],
        minimum: 1,
        description: 'How far one archive may expand, such as "50GB". Default: 1 GB or 100 times its size, if more.',
      },
      timeout: {
        type: "number",
        exclusiveMinimum: 0,
        maximum: 86_400,
        description: "Seconds without a byte after which a download is tried again. Default: 30.",
      },
      retries: { type: "integer", minimum: 0, description: "How often a failed download is tried again. Default: 4." },
      endpoint: { type: "string", description: "The URL of the S3 service that holds its s3:// files." },
      profile: { type: "string", description: "The AWS profile whose keys open its s3:// files." },
    },
  },
  check: (entry) =>
    originProblem(entry) ??
    entry.files.map(fileProblem).find(Boolean) ??
    textProblem(entry) ??
    sizeProblem(entry) ??
    restoreProblem(entry),
};

/** Why the text cannot name a file in or below data/raw on every system, or `undefined` if it can. */
export function rawNameProblem(name: string): string | undefined {
  const forbidden = /[\\:*?"<>|\p{Cc}]/u.exec(name)?.[0];
  if (forbidden) return `it contains ${JSON.stringify(forbidden)}`;
  const parts = name.split("/");
  if (parts.some((part) => part === "" || part.startsWith("."))) return 'a part of it is empty or starts with "."';
  return parts.some((part) => Buffer.byteLength(part) > 255) ? "it is longer than 255 bytes" : undefined;
}

function originProblem({ files, from }: DatasourceEntry): Problem | undefined {
  if (from) return files[0] && { path: ["files", 0], message: 'it has both files and "from"', hint: "Keep one." };
  return files[0]
    ? undefined
    : { path: ["files"], message: "it has no file", hint: 'Add { "url": "…" } or { "path": "…" }.' };
}

function fileProblem(file: RawFileEntry, index: number): Problem | undefined {
  const problem = (key: string[], message: string, hint: string): Problem => ({
    path: ["files", index, ...key],
    message,
    hint,
  });
  const [kind, second] = (["url", "path", "manual"] as const).filter((key) => file[key] !== undefined);
  if (!kind) return problem([], "this file does not say where it comes from", 'Add "url", "path" or "manual".');
  if (second) return problem([second], `this file has both "${kind}" and "${second}"`, "Keep one.");
  if (file.path === "") return problem(["path"], "the path is empty", "Name a file, a folder or a glob pattern.");
  if (/^(https?|s3|gs|az|ssh|ftp):\/\//i.test(file.path ?? ""))
    return problem(["path"], "this path is a URL", 'Use "url".');
  if (kind === "manual" && file.name === undefined)
    return problem([], 'a manual download needs "name"', "Add the name that the file is to have in data/raw.");
  const stray = (["mirrors", "headers"] as const).find((key) => kind !== "url" && file[key]);
  if (stray) return problem([stray], `"${stray}" is for a file with a "url"`, "Remove it.");
  const header = Object.keys(file.headers ?? {}).find((key) => !/^[\w!#$%&'*+.^`|~-]+$/.test(key));
  if (header !== undefined)
    return problem(["headers", header], `"${header}" cannot name a header`, "Leave out spaces and the colon.");
  const why = file.name === undefined ? undefined : rawNameProblem(file.name);
  return why ? problem(["name"], `this cannot name a file: ${why}`, 'Use a name such as "data.csv".') : undefined;
}

function textProblem(entry: DatasourceEntry): Problem | undefined {
  const key = (["descr", "license"] as const).find((key) => key in entry && `${key}_file` in entry);
  return key && { path: [`${key}_file`], message: `it has both "${key}" and "${key}_file"`, hint: "Keep one." };
}

function restoreProblem({ restore, files, read }: DatasourceEntry): Problem | undefined {
  const [{ path = "" } = {}, second] = files;
  if (!restore || (read?.format === "fileset" && !second && /^(?!\.\.|[/~$])[^*?{]+$/.test(path))) return undefined;
  const message = '"restore" is for a fileset with one "path", which is a file or a folder of the project';
  return { path: ["restore"], message, hint: "Remove it." };
}

function sizeProblem({ max_unpacked_size: size }: DatasourceEntry): Problem | undefined {
  if (size === undefined || parseBytes(String(size))) return undefined;
  return { path: ["max_unpacked_size"], message: `"${size}" is not a size`, hint: 'Write it like "500MB" or "2GiB".' };
}
