// Written from src/index.ts by "make generate".
import { Column, Table as Table$1 } from "@uwdata/flechette";
/** What went wrong, as a name that stays the same in every release. */
type ErrorCode = "STEP_FAILED" | "STEP_TIMEOUT" | "DOWNLOAD_FAILED" | "WRITE_FAILED" | "READ_FAILED" | "REMOTE_FAILED" | "QUEUE_FAILED" | "INPUT_CHANGED" | "BAD_USAGE" | "BAD_NAME" | "BAD_CATALOG" | "BAD_CODE" | "BAD_INPUT" | "BAD_VALUE" | "NEWER_FORMAT" | "NOT_FOUND" | "COLLISION" | "HASH_MISMATCH" | "NOT_PINNED" | "PIN_EDITED" | "DAMAGED_FILE" | "CHECK_FAILED" | "INTERRUPTED" | "INTERNAL";
/** A place in one of the user's files. Lines and columns count from 1. */
interface Location {
  file: string;
  line?: number;
  column?: number;
  /** How many characters to underline. */
  length?: number;
  /** The line itself, where it is to be quoted. */
  text?: string;
}
interface ErrorDetails {
  location?: Location | undefined;
  hint?: string | undefined;
  cause?: unknown;
}
/** The base of every error that edata raises on purpose. */
declare class EasydataError extends Error {
  name: string;
  readonly code: ErrorCode;
  /** The place in the user's files, where there is one. */
  location: Location | undefined;
  /** What to do about it. */
  hint: string | undefined;
  constructor(message: string, details?: ErrorDetails & {
    code?: ErrorCode;
  });
}
declare const VALIDATION_CODES: readonly ["HASH_MISMATCH", "NOT_PINNED", "PIN_EDITED", "DAMAGED_FILE", "CHECK_FAILED"];
type ValidationCode = (typeof VALIDATION_CODES)[number];
/** A hash or a check failed. */
declare class ValidationError extends EasydataError {
  name: string;
  constructor(message: string, details?: ErrorDetails & {
    code?: ValidationCode;
  });
}
/** Something of that name exists, and would be overwritten. */
declare class ObjectCollision extends EasydataError {
  name: string;
  constructor(message: string, details?: ErrorDetails);
}
/** There is no dataset, entry, function or file of that name. */
declare class NotFoundError extends EasydataError {
  name: string;
  constructor(message: string, details?: ErrorDetails);
}
type Json = null | boolean | number | string | Json[] | JsonObject;
type JsonObject = {
  [key: string]: Json;
};
/** `JSON.stringify` writes what `rawJson` gives as that very text. */
declare const {
  rawJSON: rawJson,
  isRawJSON: isRawJson
}: JSON & {
  rawJSON(text: string): unknown;
  isRawJSON(value: unknown): boolean;
};
interface ProjectOptions {
  /** A folder in the project. The default is the working directory. */
  project?: string;
}
interface FromDiskOptions extends ProjectOptions {
  /** Leave the data unread: only `name`, `metadata` and `hashes` are set. */
  metadataOnly?: boolean;
}
interface LoadOptions extends FromDiskOptions {
  /** Values for the `{placeholders}` in the name. */
  params?: Record<string, string | number | boolean | null>;
  /** A git revision. Gives the version that was pinned then, from the cache or the shared cache, and builds nothing. */
  rev?: string;
  /** Never write the catalog, and fail where a result differs from its pin or has none. */
  frozen?: boolean;
}
interface FromDatasourceOptions extends ProjectOptions {
  /** Read options, over those of the datasource's entry. */
  options?: Record<string, unknown>;
}
interface DumpOptions extends ProjectOptions {
  /** Replace a saved dataset of the same name. The old one stays in the cache. */
  existsOk?: boolean;
}
/** A folder of JSON files, used like a Map. Every change is on disk at once, and keeps the file's comments. */
declare class Catalog<T = JsonObject> implements Iterable<[string, T]> {
  #private;
  private constructor();
  /**
   * Opens a folder of the project's `catalog/` by name, or any folder by its absolute path.
   * "datasets", "datasources" and "transformers" are checked against their schemas.
   */
  static load<T = JsonObject>(name: string, options?: ProjectOptions): Catalog<T>;
  get size(): number;
  has(key: string): boolean;
  /** A fresh copy of the entry: changing it changes nothing until it is `set`. */
  get(key: string): T | undefined;
  set(key: string, value: T): this;
  delete(key: string): boolean;
  /** In order of name. */
  keys(): IterableIterator<string>;
  values(): IterableIterator<T>;
  entries(): IterableIterator<[string, T]>;
  forEach(visit: (value: T, key: string, catalog: this) => void): void;
  [Symbol.iterator](): IterableIterator<[string, T]>;
}
/** `algorithm:hex` */
type Hash = `${string}:${string}`;
/** Options of `sbatch`, without their leading dashes. */
type SlurmOptions = Record<string, string | number | boolean>;
/** The keys of a step that say what running it takes. None of them is in its recipe. */
interface ResourceKeys {
  resources?: {
    cpus?: number;
    memory?: string;
    gpus?: number;
  };
  retries?: number;
  slurm?: SlurmOptions;
}
/** What does not count for a step, though it is seen to use it. Globs work. */
type Ignore = Partial<Record<"files" | "packages" | "programs" | "env", string[]>>;
type ParamValue = string | number | boolean | null;
/** Where the values of a param come from, if they are not listed. It has `named`, `files`, `follows`, or the other two. */
interface ParamSource {
  /** The values, each with its fields: `{ "small": { "layers": [8] } }`. */
  named?: Record<string, JsonObject>;
  /** A path with the param's placeholder in it: `data/raw/sites/{site}.csv`. */
  files?: string;
  dataset?: string;
  column?: string;
  /** An output of another family, as its entry spells it: `raw-{site}`. */
  follows?: string;
  /** The values may stand in names and pins, though they come from private data. */
  public?: boolean;
}
type ParamEntry = ParamValue[] | ParamSource;
/** The keys of a step that put its outputs at paths of the project. */
interface OutputFileKeys {
  /** The outputs that are files, lists of files, or folders. A folder's path ends in a slash. */
  files?: Record<string, string | string[]>;
  /** The tables and values that are kept up to date as files too. */
  export?: Record<string, string>;
  temporary?: string[];
  repeatable?: boolean;
}
/** A function's name, alone or with its kwargs. */
type TransformationEntry = string | [name: string, kwargs?: JsonObject];
/** A file in `catalog/transformers`. */
interface StepEntry extends OutputFileKeys, ResourceKeys {
  $schema?: string;
  params?: Record<string, ParamEntry>;
  datasource_name?: string;
  datasource_opts?: JsonObject;
  input_dataset?: string;
  input_datasets?: string[];
  output_dataset?: string;
  output_datasets?: string[];
  transformations?: TransformationEntry[];
  shell?: string | string[];
  mkdir?: boolean;
  suppress_output?: boolean;
  metadata?: Record<string, JsonObject>;
  depends_on?: {
    files?: string[];
    env?: string[];
    keys?: Record<string, string[]>;
  };
  ignore?: Ignore;
  watch?: boolean;
  seed?: number | string;
  /** Seconds. */
  timeout?: number;
  private?: boolean;
}
/** What is known about a dataset. Any key may be added; the values are JSON. */
interface Metadata {
  dataset_name?: string;
  descr?: string;
  license?: string;
  /** One hash for each attribute. */
  hashes?: Record<string, string>;
  [key: string]: unknown;
}
type Cells = ReturnType<Table$1["getChildAt"]> extends Column<infer Cell> ? Cell[] : never;
type TableColumn = {
  toArray(): Cells;
} & ReturnType<Table$1["getChildAt"]>;
/** An Arrow table. flechette's own type is looser than its values in two places, and Arquero's `fromArrow` refuses it. */
type Table = {
  readonly schema: {
    metadata?: Map<string, string>;
  };
  getChild(name: string): TableColumn;
  getChildAt(index: number): TableColumn;
} & Table$1;
/**
 * The type of `data` and `target` where none is given. It offers what a table and an array of numbers do; for anything
 * else, name the type: `Dataset.load<Map<string, Date>>("x")`.
 */
type Data = Table & number[];
interface DatasetInit<D = unknown, T = unknown> {
  data?: D;
  target?: T;
  metadata?: Metadata;
  /** The same as `metadata.dataset_name`. A step's outputs are named by its catalog entry. */
  name?: string;
  /** Any other key is an attribute, stored and hashed like `data`. An upper-case key is metadata. */
  [attribute: string]: unknown;
}
type AnyDataset = Dataset<unknown, unknown>;
/** Data with its metadata. `ds.LICENSE` is `ds.metadata.license`, and so for any key. */
declare class Dataset<D = Data, T = Data> {
  [attribute: string]: unknown;
  data: D;
  target: T;
  metadata: Metadata;
  DESCR: string | undefined;
  LICENSE: string | undefined;
  readonly HASHES: Record<string, string>;
  constructor(init?: DatasetInit<D, T>);
  /** Returns the dataset that the catalog describes, fetching and building whatever that takes. */
  static load<D = Data, T = Data>(name: string, options?: LoadOptions): Promise<Dataset<D, T>>;
  /** Reads a stored dataset, by name or by the path of a `.dataset` file. It is checked, but may be out of date. */
  static fromDisk<D = Data, T = Data>(name: string, options?: FromDiskOptions): Promise<Dataset<D, T>>;
  /** Fetches and reads a datasource, without a step, a pin or the cache. */
  static fromDatasource<D = Data, T = Data>(name: string, options?: FromDatasourceOptions): Promise<Dataset<D, T>>;
  get name(): string | undefined;
  set name(name: string | undefined);
  /** The hash of each attribute: as stored, or for a dataset that is not stored yet, as it is now. */
  get hashes(): Record<string, string>;
  /** A new dataset with some attributes replaced. It keeps the others and the metadata; new metadata is merged in. */
  with<NewD = D, NewT = T>(changes: DatasetInit<NewD, NewT>): Dataset<NewD, NewT>;
  /** Saves the dataset in `data/processed` and the cache, and pins it, so that steps can use it as an input. */
  dump(options?: DumpOptions): Promise<void>;
  /** Writes the dataset's pin, without saving its data. */
  updateCatalog(options?: ProjectOptions): Promise<void>;
}
/** The typed arrays by the name that they are hashed and stored under. */
declare const TYPED_ARRAYS: {
  readonly Int8Array: Int8ArrayConstructor;
  readonly Uint8Array: Uint8ArrayConstructor;
  readonly Uint8ClampedArray: Uint8ClampedArrayConstructor;
  readonly Int16Array: Int16ArrayConstructor;
  readonly Uint16Array: Uint16ArrayConstructor;
  readonly Int32Array: Int32ArrayConstructor;
  readonly Uint32Array: Uint32ArrayConstructor;
  readonly BigInt64Array: BigInt64ArrayConstructor;
  readonly BigUint64Array: BigUint64ArrayConstructor;
  readonly Float16Array: Float16ArrayConstructor;
  readonly Float32Array: Float32ArrayConstructor;
  readonly Float64Array: Float64ArrayConstructor;
};
type TypedArrayName = keyof typeof TYPED_ARRAYS;
type TypedArray = (typeof TYPED_ARRAYS)[TypedArrayName]["prototype"];
/** Numbers in row-major order: the last index varies fastest. */
interface Matrix {
  shape: number[];
  data: TypedArray;
}
interface DataSourceOptions extends ProjectOptions {
  descr?: string;
  license?: string;
  /** Read options, such as `{ delimiter: ";" }` or `{ function: "readers.parse" }`. */
  read?: Record<string, unknown>;
}
/** The keys that any item of a datasource's `files` may have. */
interface RawFileOptions {
  /** The file's name, whose extension tells its format. */
  name?: string;
  /** `sha256:…`, `sha512:…`, `sha1:…` or `md5:…` */
  hash?: string;
  /** Which files of an archive or a folder to read. */
  members?: string[];
  /** `false` uses an archive as it is. */
  unpack?: boolean;
}
interface UrlOptions extends RawFileOptions {
  mirrors?: string[];
  /** Write a secret as `${NAME}`: these go into the catalog. */
  headers?: Record<string, string>;
}
/**
 * Raw files, and how to read them. Nothing is written to the catalog before `updateCatalog()`, except that an
 * unchanged entry of the catalog gets the hash of a first download, as in a build.
 */
declare class DataSource {
  #private;
  readonly name: string;
  constructor(name: string, options?: DataSourceOptions);
  /** The datasource of that name in the catalog. */
  static load(name: string, options?: ProjectOptions): DataSource;
  /** Adds an http(s) or s3 download. Without a hash, it is pinned when it is first fetched. */
  addUrl(url: string, options?: UrlOptions): this;
  /** Adds a file, a folder or a glob pattern. A relative path starts at the project's root. */
  addFile(path: string, options?: RawFileOptions): this;
  /** Adds a file that a person has to save as `data/raw/<name>`. The message tells them how to get it. */
  addManualDownload(message: string, options: RawFileOptions & {
    name: string;
  }): this;
  /** Downloads what is missing and checks every hash. Returns the absolute path of each file or folder. */
  fetch(): Promise<string[]>;
  /** Fetches and unpacks. Returns the absolute paths of the files that `process` reads. */
  unpack(): Promise<string[]>;
  /** Fetches, unpacks and reads, without a step, a pin or the cache. The options go over the datasource's `read`. */
  process<D = Data, T = Data>(options?: Record<string, unknown>): Promise<Dataset<D, T>>;
  /** Writes the entry. Replacing another datasource of the same name takes `overwriteCatalog`. */
  updateCatalog(options?: {
    overwriteCatalog?: boolean;
  }): void;
}
type TraversalKind = "breadth-first" | "depth-first";
/** A step's entry, with the keys that it has in the catalog. */
interface EdgeOptions extends StepEntry {
  /** The name of the entry. The default is its first output. */
  name?: string;
  /** Replace a different entry of that name. */
  overwriteCatalog?: boolean;
}
/**
 * The datasets of a project and the steps between them. It reads the catalog afresh for every question.
 * A family that takes its values from a dataset has the members that have pins.
 */
declare class DatasetGraph {
  #private;
  private constructor();
  /** Throws if the catalog is not valid. */
  static load(options?: ProjectOptions): DatasetGraph;
  /** The names of the datasets that steps make or read. */
  get nodes(): string[];
  /** The names of the steps. */
  get edges(): string[];
  /** The datasets that are made from no other. */
  get sources(): string[];
  /** The datasets from which no other is made. */
  get sinks(): string[];
  /** Writes a step to the catalog, unless it would give a dataset two producers or make a cycle. Returns its name. */
  addEdge({
    name: given,
    overwriteCatalog,
    ...entry
  }: EdgeOptions): string;
  /** Like `addEdge`, for a step with no inputs. With a datasource, the output is named after it by default. */
  addSource(options: Omit<EdgeOptions, "input_dataset" | "input_datasets">): string;
  /**
   * The datasets and steps that lead to a dataset, each after those that it needs. Unless it is `exhaustive`, the walk
   * stops at a step whose inputs are all stored as pinned.
   */
  traverse(name: string, options?: {
    kind?: TraversalKind;
    exhaustive?: boolean;
  }): {
    nodes: string[];
    edges: string[];
  };
  /**
   * Builds a dataset and returns it. `exhaustive` reruns all that it is made from, and checks each result against its
   * pin. With `writeDataset: false` it stays in the cache, and is not put in `data/processed`.
   */
  generate<D = Data, T = Data>(name: string, options?: {
    exhaustive?: boolean;
    writeDataset?: boolean;
  }): Promise<Dataset<D, T>>;
}
interface NotebookOptions extends ProjectOptions, Omit<EdgeOptions, "transformations" | "datasource_name" | "datasource_opts"> {
  /** The other kwargs of `edata.notebook`, such as `kernel` or `output_format`. */
  kwargs?: JsonObject;
}
/**
 * Adds a step that runs a notebook, given by its path from the project's root. The step is named after the notebook
 * by default. Returns that name; `Dataset.load` on an output then runs it.
 */
declare function notebookAsTransformer(path: string, {
  project,
  kwargs,
  ...edge
}: NotebookOptions): string;
/** One row of a fileset's data. */
interface FilesetFile {
  /** From the fileset's base, with forward slashes. */
  path: string;
  size: number;
  hash: Hash;
  /** Present for a program or a script that a step wrote. */
  executable?: boolean;
}
/** The files that a dataset lists: an output under `files`, or one whose datasource has `"read": { "format": "fileset" }`. */
declare class Fileset {
  #private;
  readonly files: readonly FilesetFile[];
  constructor(dataset: {
    data: unknown;
    metadata: Metadata;
  }, options?: ProjectOptions);
  /** One file, checked against its hash. Its bytes are read when you ask: `text()`, `bytes()`, `stream()`. */
  open(path: string): Promise<Blob>;
  /** The absolute path of a checked copy of one file, for a program that wants a path. Do not write to it. */
  localPath(path: string): Promise<string>;
  /** Reads every file again. Throws a `ValidationError` that names those that are missing or have changed. */
  verify(): Promise<void>;
}
/** What a running step knows about itself. */
interface Context {
  /** The names of the datasets that the step must make, in declared order. */
  readonly outputs: readonly [string, ...string[]];
  /** The values of the step's params. */
  readonly params: Readonly<Record<string, Json>>;
  /** A number in [0, 1) from the step's seed, like `Math.random`. */
  random(): number;
  /** Writes a line to the step's log, like `console.log`. */
  log(...values: unknown[]): void;
  /** Reports how far the step is: a fraction, or `done` of `total`. */
  progress(done: number, total?: number): void;
  /** Aborted when the step is about to be stopped. */
  readonly signal: AbortSignal;
  /** An empty folder, which is deleted when the step ends. */
  readonly scratch: string;
  /**
   * A folder that outlasts a failure or a kill, for the next run to go on from. It is empty whenever anything that the
   * step uses has changed, and is deleted when the step succeeds.
   */
  readonly checkpoint: string;
  /** The absolute path of an output or an input that is declared under `files`. */
  path(dataset: string): string;
}
/** Datasets by name, or one dataset. */
type Outputs = AnyDataset | Record<string, AnyDataset>;
/**
 * A function that a step runs. `Inputs` gives the type of each input's `data`, and `Kwargs` that of its arguments:
 * `Transformer<{ prices: Float64Array }, { by: number }>`.
 */
type Transformer<Inputs = Record<string, Data>, Kwargs = Record<string, unknown>> = (inputs: { [Name in keyof Inputs]: Dataset<Inputs[Name]> }, kwargs: Kwargs, context: Context) => Outputs | Promise<Outputs>;
export { Catalog, type Context, DataSource, Dataset, DatasetGraph, type DatasetInit, type DumpOptions, EasydataError, type ErrorCode, Fileset, type LoadOptions, type Location, type Matrix, type Metadata, NotFoundError, ObjectCollision, type StepEntry, type Table, type Transformer, ValidationError, notebookAsTransformer };
