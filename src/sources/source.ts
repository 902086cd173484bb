// What the rest of edata sees of a datasource. inspect.ts explains the stages.
import type { Location } from "../base/errors.ts";
import type { Hash } from "../base/hash.ts";
import type { JsonObject } from "../base/json.ts";
import { offlineByEnvironment } from "../base/own-process.ts";
import type { Task } from "../base/task.ts";
import type { JsonPath } from "../catalog/json-file.ts";
import type { Project } from "../catalog/project.ts";
import type { Params } from "../graph/params.ts";
import { FileHashes } from "../store/file-hashes.ts";

export interface SourceContext {
  project: Project;
  task: Task;
  files: FileHashes;
  /** Never use the network. */
  offline: boolean;
  /** Never write the catalog. */
  frozen: boolean;
}

/** One step's use of a datasource. */
export interface SourceRequest {
  datasource: string;
  /** The step's read options, which override the datasource's `read`. */
  options: JsonObject;
  /** The values for the placeholders in the datasource's entry. */
  params: Params;
  /** What the step's pin recorded, which stands in for files that are absent. */
  pinned?: SourceRecipe | undefined;
  /** A new version of the readers is no reason to run the step again. */
  keepsReader?: boolean;
  /** The dataset that has that pin. */
  pinnedAs?: string | undefined;
  /** The place in the step's entry of one of `options`; with an empty path, of the datasource's name. */
  locate?(path: JsonPath): Location;
}

export interface RawFileRecipe {
  name: string;
  /** `null` while the bytes are unknown: the file is absent, and neither the entry nor the pin has its hash. */
  hash: Hash | null;
  members?: string[];
  unpack?: boolean | undefined;
  /** A digest of the URL. It is set when only the pin holds a download's hash, which is then trusted for that URL alone. */
  origin?: Hash;
}

/** All that a datasource adds to a recipe. It is stored in pins: no secret, host name, time or absolute path. */
export interface SourceRecipe {
  files: RawFileRecipe[];
  /** The merged read options, sorted. */
  options: JsonObject;
  /** The hash of the description, licence and other metadata that the datasource gives its dataset. */
  metadata: Hash;
  /** The version of the readers. */
  reader: number;
}

/** One item of a datasource's `files`, on this disk and checked. */
export interface FetchedFile {
  name: string;
  /** The path of the file or the folder. */
  path: string;
  size: number;
  hash: Hash;
  /** False if it was here already. */
  downloaded: boolean;
}

/** A file that is ready to be read. */
export interface SourceFile {
  path: string;
  name: string;
  /** These two are set for a fileset. */
  size?: number;
  hash?: Hash;
}

/** What a step's process needs to read a datasource. Plain JSON. */
export interface SourceJob {
  /** The files after unpacking, in a stable order. */
  files: SourceFile[];
  options: JsonObject;
  metadata: JsonObject;
  /** The one file is a `.dataset` file, from another project. */
  isDataset?: boolean;
}

/** A datasource as it stood when it was inspected. */
export interface Source {
  recipe: SourceRecipe;
  /** The description, licence and other metadata that the datasource gives its dataset. */
  metadata: JsonObject;
  private: boolean;
  /** The user's own reader, as `module.name`. */
  readFunction: string | undefined;
  /** Whether a build has to call `fetchUnknown` before it can rely on `recipe`. */
  hasUnknown: boolean;
  /** Gets and pins the files whose hash is `null`, states a guessed encoding, and inspects again. */
  fetchUnknown(): Promise<Source>;
  /** Downloads, checks and unpacks. Throws INPUT_CHANGED if a file turns out not to be what `recipe` says. */
  prepare(): Promise<SourceJob>;
  /** After the step has run: the path of a raw file that was written to since it was hashed. */
  firstChanged(): Promise<string | undefined>;
}

/** A library call has no reporter. Its warnings go where a program expects those of a library. */
const QUIET: Task = {
  emit(notice) {
    if (notice.type !== "warning") return;
    const lines = [notice.message, notice.hint].filter(Boolean);
    process.emitWarning(lines.join("\n"), "edata");
  },
  signal: new AbortController().signal,
};

/** For work on a datasource outside a build. */
export function libraryContext(project: Project, { frozen = false }: { frozen?: boolean } = {}): SourceContext {
  return { project, task: QUIET, files: new FileHashes(project.paths.index), offline: offlineByEnvironment(), frozen };
}
