import { isAbsolute, join } from "node:path";
import { NotFoundError, ObjectCollision } from "../base/errors.ts";
import { canonicalJson, type JsonObject } from "../base/json.ts";
import { refuseInsideStep } from "../base/own-process.ts";
import { didYouMean } from "../base/words.ts";
import { checkName, refuseReservedName } from "../catalog/names.ts";
import { openProject, type Project, shownPath } from "../catalog/project.ts";
import { checkEntry } from "../catalog/schema.ts";
import { DATASOURCE, type DatasourceEntry, isImport, type RawFileEntry } from "../catalog/schemas/datasource.ts";
import type { AnyDataset, Data, Dataset } from "../dataset/dataset.ts";
import { loaded } from "../dataset/lineage.ts";
import type { FromDatasourceOptions, ProjectOptions } from "../dataset/options.ts";
import { storedEntry } from "../sources/datasource.ts";
import type { ReadHooks } from "../sources/read/read-source.ts";
import { libraryContext, type SourceJob } from "../sources/source.ts";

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
export class DataSource {
  readonly name: string;
  readonly #project: Project;
  #entry: DatasourceEntry;
  /** Whether this object loaded or wrote the catalog's entry of this name, and so may change it. */
  #ownsCatalogEntry = false;

  constructor(name: string, options: DataSourceOptions = {}) {
    checkName(name);
    const { project, ...fields } = options;
    this.name = name;
    this.#project = openProject(project);
    this.#entry = JSON.parse(JSON.stringify({ files: [], ...fields }));
  }

  /** The datasource of that name in the catalog. */
  static load(name: string, options: ProjectOptions = {}): DataSource {
    const source = new DataSource(name, { project: options.project });
    source.#entry = storedEntry(source.#project, name);
    source.#ownsCatalogEntry = true;
    return source;
  }

  /** Adds an http(s) or s3 download. Without a hash, it is pinned when it is first fetched. */
  addUrl(url: string, options: UrlOptions = {}): this {
    return this.#add({ url, ...options }, (file) => file.url === url);
  }

  /** Adds a file, a folder or a glob pattern. A relative path starts at the project's root. */
  addFile(path: string, options: RawFileOptions = {}): this {
    const portable = typeof path === "string" && isAbsolute(path) ? shownPath(this.#project, path) : path;
    return this.#add({ path: portable, ...options }, (file) => file.path === portable);
  }

  /** Adds a file that a person has to save as `data/raw/<name>`. The message tells them how to get it. */
  addManualDownload(message: string, options: RawFileOptions & { name: string }): this {
    return this.#add(
      { manual: message, ...options },
      (file) => file.manual !== undefined && file.name === options.name,
    );
  }

  /** Downloads what is missing and checks every hash. Returns the absolute path of each file or folder. */
  async fetch(): Promise<string[]> {
    const { raw } = await this.#fetch({}, { unpack: false });
    return raw;
  }

  /** Fetches and unpacks. Returns the absolute paths of the files that `process` reads. */
  async unpack(): Promise<string[]> {
    const { job } = await this.#fetch({}, { unpack: true });
    return job.files.map(({ path }) => path);
  }

  /** Fetches, unpacks and reads, without a step, a pin or the cache. The options go over the datasource's `read`. */
  async process<D = Data, T = Data>(options: Record<string, unknown> = {}): Promise<Dataset<D, T>> {
    const { readSource } = await import("../sources/read/read-source.ts");
    const { job } = await this.#fetch(options as JsonObject, { unpack: true });
    const reader = job.options.function;
    const userFunction = typeof reader === "string" ? await importReader(this.#project, reader) : undefined;
    const { dataset } = await readSource(job, { warn: libraryContext(this.#project).task.emit, userFunction });
    dataset.name = this.name;
    loaded.isPrivate ||= this.#entry.private === true;
    return dataset as Dataset<D, T>;
  }

  /** Writes the entry. Replacing another datasource of the same name takes `overwriteCatalog`. */
  updateCatalog(options: { overwriteCatalog?: boolean } = {}): void {
    const { datasources } = this.#project;
    const old = this.#ownsCatalogEntry || options.overwriteCatalog ? undefined : datasources.get(this.name);
    // A script that defines a datasource may be run again, after the first run or a build has pinned its downloads.
    const entry = { ...this.#entry, files: this.#entry.files.map((file, i) => withPinOf(old?.files[i], file)) };
    if (old && canonicalJson({ ...old, $schema: undefined }) !== canonicalJson(entry)) {
      throw new ObjectCollision(`There is already a different datasource "${this.name}"`, {
        location: { file: datasources.fileOf(this.name) },
        hint: "Use another name, or updateCatalog({ overwriteCatalog: true }).",
      });
    }
    if (!old) {
      refuseReservedName(this.name);
      datasources.set(this.name, entry);
    }
    this.#entry = old ?? entry;
    this.#ownsCatalogEntry = true;
  }

  /** A file that is listed already is replaced, so that running a script twice does not double the rows. */
  #add(given: RawFileEntry, isSame: (file: RawFileEntry) => boolean): this {
    const file: RawFileEntry = JSON.parse(JSON.stringify(given));
    const { files } = this.#entry;
    const index = files.findIndex(isSame);
    const changed = index < 0 ? [...files, file] : files.with(index, withPinOf(files[index], file));
    this.#entry = checkEntry(DATASOURCE, { ...this.#entry, files: changed }, { name: this.name });
    return this;
  }

  async #fetch(options: JsonObject, { unpack }: { unpack: boolean }): Promise<{ raw: string[]; job: SourceJob }> {
    const [{ fetchSource }, { filesToRead }] = await Promise.all([
      import("../sources/fetch.ts"),
      import("../sources/read/files-to-read.ts"),
    ]);
    const entry = checkEntry(DATASOURCE, this.#entry, { name: this.name });
    const isStored = canonicalJson(this.#project.datasources.get(this.name)) === canonicalJson(entry);
    refuseInsideStep("a DataSource");
    const context = libraryContext(this.#project);
    try {
      const request = { datasource: this.name, options, params: {} };
      if (isImport(entry)) {
        const { inspectImport } = await import("../sources/other-project/import.ts");
        const job = await inspectImport(context, request, entry).prepare();
        return { raw: job.files.map(({ path }) => path), job };
      }
      const { rawFiles, fetched, ...source } = await fetchSource(context, request, isStored ? undefined : entry);
      for (const { file, found } of rawFiles) {
        const item = entry.files[file.index];
        if (item?.url !== undefined && found) item.hash ??= found.hash;
      }
      const files = unpack ? await filesToRead(context, rawFiles, source.options) : [];
      return {
        raw: fetched.map(({ path }) => path),
        job: { files, options: source.options, metadata: source.metadata },
      };
    } finally {
      context.files.save();
    }
  }
}

/** A download without a hash keeps the one that the old entry has for the same URL. */
function withPinOf(old: RawFileEntry | undefined, file: RawFileEntry): RawFileEntry {
  if (file.url === undefined || old?.url !== file.url || !old.hash) return file;
  return { ...file, hash: file.hash ?? old.hash };
}

export async function datasetFromDatasource(name: string, options: FromDatasourceOptions): Promise<AnyDataset> {
  return DataSource.load(name, options).process(options.options);
}

/** Imports a reader as any script would. In a step it is compiled and fingerprinted instead. */
async function importReader(project: Project, name: string): Promise<ReadHooks["userFunction"]> {
  const parts = name.split(/[./]/);
  const exported = parts.pop() ?? name;
  const stem = join(project.paths.code, ...(parts.length > 0 ? parts : ["transformers"]));
  const hint = `Write "export function ${exported}(files, options) { … }" there.`;
  let file: string;
  try {
    file = Bun.resolveSync(stem, project.root);
  } catch {
    throw new NotFoundError(`There is no reader "${name}": ${shownPath(project, stem)}.ts does not exist`, { hint });
  }
  const module: Record<string, unknown> = await import(file);
  const reader = module[exported];
  if (typeof reader === "function") return (files, options) => reader(files, options);
  throw new NotFoundError(`There is no reader "${name}": its file exports no function "${exported}"`, {
    location: { file },
    hint: didYouMean(exported, Object.keys(module)) ?? hint,
  });
}
