import type { ValueAlgorithm } from "../../base/hash.ts";
import { type EntryKind, SCHEMA_KEY, type Schema, textList } from "../schema.ts";
import { SLURM_OPTIONS, type SlurmOptions } from "./resources.ts";

export const CATALOG_FORMAT = 1;

export const DEFAULT_PATHS = {
  data_path: "${project_path}/data",
  raw_data_path: "${data_path}/raw",
  interim_data_path: "${data_path}/interim",
  processed_data_path: "${data_path}/processed",
  cache_path: "${interim_data_path}/cache",
};

export type PathKey = keyof typeof DEFAULT_PATHS;

/** What does not count for a step, though it is seen to use it. Globs work. */
export type Ignore = Partial<Record<"files" | "packages" | "programs" | "env", string[]>>;

export const IGNORE: Schema = {
  type: "object",
  description: "What does not count, though a step is seen to use it. Globs work.",
  additionalProperties: false,
  properties: {
    files: textList("Files and folders, from the project's root or absolute."),
    packages: textList("Python, R and npm packages."),
    programs: textList("Programs, by name."),
    env: textList("Environment variables."),
  },
};

/** `catalog/config.json`, with `catalog/config.local.json` over it. */
export interface Config {
  format?: number;
  paths?: Partial<Record<PathKey, string>>;
  hash?: ValueAlgorithm;
  remote?: string | null;
  remote_endpoint?: string | null;
  remote_profile?: string | null;
  /** The interpreter of Python steps. */
  python?: string;
  slurm?: SlurmOptions;
  ignore?: Ignore;
  /** Local only: values for environment variables that are not set. */
  credentials?: Record<string, string>;
  /** Local only: where this person keeps each datasource's fileset. */
  filesets?: Record<string, string>;
}

const SHARED: Record<string, Schema> = {
  $schema: SCHEMA_KEY,
  format: { type: "integer", minimum: 1, description: "The version of the catalog's format." },
  paths: {
    type: "object",
    description: 'Where data is kept, such as { "cache_path": "${data_path}/cache" }.',
    additionalProperties: false,
    properties: Object.fromEntries(
      Object.entries(DEFAULT_PATHS).map(([key, path]) => [
        key,
        { type: "string", description: `The default is "${path}".` },
      ]),
    ),
  },
  hash: { enum: ["xxh64", "sha256"], description: "xxh64 guards against accidents, sha256 against tampering too." },
  remote: {
    type: ["string", "null"],
    description: "The shared cache: a folder, an http(s), s3, gs, az or ssh URL, or rclone:NAME:PATH.",
  },
  remote_endpoint: { type: ["string", "null"], description: "The URL of the S3 service that holds the shared cache." },
  remote_profile: { type: ["string", "null"], description: "The AWS profile whose keys open the shared cache." },
  python: { type: "string", description: "The interpreter of Python steps: a path, or a name on the PATH." },
  slurm: SLURM_OPTIONS,
  ignore: IGNORE,
};

export const CONFIG: EntryKind<Config> = {
  noun: "config",
  schema: { type: "object", description: "A project's settings.", additionalProperties: false, properties: SHARED },
};

export const LOCAL_CONFIG: EntryKind<Config> = {
  noun: "config",
  schema: {
    type: "object",
    description: "One person's settings, over those of config.json. Keep this file out of git.",
    additionalProperties: false,
    properties: {
      ...SHARED,
      credentials: {
        type: "object",
        description: 'Values for environment variables that are not set: { "API_TOKEN": "…" }.',
        additionalProperties: { type: "string" },
      },
      filesets: {
        type: "object",
        description: 'The folder or bucket that holds a datasource\'s files for you: { "images": "/mnt/images" }.',
        additionalProperties: { type: "string" },
      },
    },
  },
};
