import { statIfExists } from "../../base/disk/files.ts";
import { failure, hasCode, NotFoundError, ValidationError } from "../../base/errors.ts";
import { fileAlgorithmOf, type Hash, isHash } from "../../base/hash.ts";
import { isInsideStep } from "../../base/own-process.ts";
import { allSettledOrThrow, Limiter } from "../../base/task.ts";
import { didYouMean, plural, quotedList } from "../../base/words.ts";
import { openProject, projectAt, shownPath } from "../../catalog/project.ts";
import { peekAtMetadata } from "../../dataset/lineage.ts";
import { isSealed, type Metadata } from "../../dataset/metadata.ts";
import type { ProjectOptions } from "../../dataset/options.ts";
import { type FilesetFile, listingOf, resultKindOf } from "../../store/listing.ts";
import { usableRemote } from "../../store/remote/address.ts";
import type { SharedCache } from "../../store/remote/shared-cache.ts";
import { type DatasetRef, refOf, Store } from "../../store/store.ts";
import type { RawFile } from "../datasource.ts";
import { libraryContext, type SourceContext } from "../source.ts";
import { cachedPath, FileLocations } from "./locations.ts";

export type { FilesetFile };

const CHECKS_AT_ONCE = 8;
const MOST_NAMES_IN_HINT = 5;
const MOST_NAMES_IN_REPORT = 20;

type Fault = "changed" | "missing";

/** A file on this disk that may be one of the fileset's, and the hash that it really has. */
interface Copy {
  path: string;
  hash: Hash;
}

/** The files that a dataset lists: an output under `files`, or one whose datasource has `"read": { "format": "fileset" }`. */
export class Fileset {
  readonly files: readonly FilesetFile[];
  readonly #datasource: string;
  readonly #context: SourceContext;
  readonly #locations: FileLocations;
  readonly #byPath: Map<string, FilesetFile>;
  /** Each raw file is fetched and unpacked once, however many of its members are asked for. */
  readonly #restoring = new Map<RawFile, Promise<void>>();
  readonly #metadata: Metadata;
  #shared: Promise<{ shared: SharedCache; ref: DatasetRef }> | undefined;

  constructor(dataset: { data: unknown; metadata: Metadata }, options: ProjectOptions = {}) {
    const metadata = (dataset && peekAtMetadata(dataset)) ?? {};
    const kind = resultKindOf(metadata);
    const files = kind.type === "value" ? undefined : listingOf(dataset.data);
    if (!files) {
      throw failure("BAD_VALUE", `"${metadata.dataset_name ?? "This"}" is not a fileset`, {
        hint: 'Pass a dataset, with its data, that a step declares under "files", or whose datasource has "read": { "format": "fileset" }.',
      });
    }
    // A step starts in its project's root. On a worker, that folder need not have a catalog.
    const stepRoot = isInsideStep() ? process.env.PWD : undefined;
    const isStepsOwn = stepRoot !== undefined && (options.project ?? stepRoot) === stepRoot;
    const project = isStepsOwn ? projectAt(stepRoot) : openProject(options.project);
    this.files = files;
    this.#metadata = metadata;
    this.#datasource = kind.type === "source" ? kind.datasource : (metadata.dataset_name ?? "");
    this.#context = libraryContext(project, { frozen: true });
    this.#locations = new FileLocations(project, kind);
    this.#byPath = new Map(files.map((file) => [file.path, file]));
  }

  /** One file, checked against its hash. Its bytes are read when you ask: `text()`, `bytes()`, `stream()`. */
  async open(path: string): Promise<Blob> {
    return Bun.file(await this.localPath(path));
  }

  /** The absolute path of a checked copy of one file, for a program that wants a path. Do not write to it. */
  async localPath(path: string): Promise<string> {
    const file = this.#byPath.get(path) ?? this.#byPath.get(String(path).normalize("NFC"));
    if (file) return this.#checkedPath(file, { verifying: false });
    const paths = [...this.#byPath.keys()];
    throw new NotFoundError(`Fileset "${this.#datasource}" has no file "${path}"`, {
      hint: didYouMean(String(path), paths) ?? `It has ${quotedList(paths, MOST_NAMES_IN_HINT)}.`,
    });
  }

  /** Reads every file again. Throws a `ValidationError` that names those that are missing or have changed. */
  async verify(): Promise<void> {
    const limiter = new Limiter(CHECKS_AT_ONCE);
    const faults = await allSettledOrThrow(this.files.map((file) => limiter.run(() => this.#faultOf(file))));
    const faultCount = faults.filter((fault) => fault !== undefined).length;
    if (faultCount === 0) return;
    const lines = [
      `Fileset "${this.#datasource}" fails its check in ${faultCount} of ${plural(faults.length, "file")}`,
    ];
    for (const fault of ["changed", "missing"] as const) {
      const paths = this.files.filter((_, index) => faults[index] === fault).map(({ path }) => path);
      if (paths.length > 0) lines.push(`  ${fault}: ${quotedList(paths, MOST_NAMES_IN_REPORT)}`);
    }
    throw new ValidationError(lines.join("\n"), { code: "CHECK_FAILED", hint: this.#restoreHint() });
  }

  async #faultOf(file: FilesetFile): Promise<Fault | undefined> {
    try {
      await this.#checkedPath(file, { verifying: true });
      return undefined;
    } catch (error) {
      if (!hasCode(error, "NOT_FOUND", "HASH_MISMATCH")) throw error;
      return error.code === "NOT_FOUND" ? "missing" : "changed";
    }
  }

  /** Looks on this disk first. Then it tries the user's bucket if there is one, or else the shared cache and the raw files. */
  async #checkedPath(file: FilesetFile, { verifying }: { verifying: boolean }): Promise<string> {
    let copy = await this.#findCopy(file, { reread: verifying });
    if (copy?.hash === file.hash) return copy.path;

    const { downloadFromBucket, rawFilesThatMayHold } = await import("./recover.ts");
    const { bucket, rawFiles } = this.#locations;
    if (bucket) {
      await downloadFromBucket(this.#context, file, { datasource: this.#datasource, bucket, keep: !verifying });
      return cachedPath(this.#context.project, file.hash);
    }

    const pulled = await this.#pull(file);
    if (pulled) return pulled;

    for (const rawFile of rawFilesThatMayHold(rawFiles, file)) {
      if (!this.#restoring.has(rawFile)) this.#restoring.set(rawFile, this.#restore(rawFile));
      await this.#restoring.get(rawFile);
      copy = await this.#findCopy(file, { reread: verifying });
      if (copy?.hash === file.hash) return copy.path;
    }

    const what = `"${file.path}" of fileset "${this.#datasource}"`;
    if (!copy) throw new NotFoundError(`${what} is not on this machine`, { hint: this.#restoreHint() });
    throw new ValidationError(`${what} does not match its hash\n  expected ${file.hash}\n  found    ${copy.hash}`, {
      location: { file: copy.path },
      hint: `Restore ${shownPath(this.#context.project, copy.path)}, or load the dataset again to list the files as they are now.`,
    });
  }

  /** Returns a copy with the right hash, or else the first copy with a wrong one. */
  async #findCopy(file: FilesetFile, { reread }: { reread: boolean }): Promise<Copy | undefined> {
    let firstWrong: Copy | undefined;
    for (const path of this.#locations.candidates(file)) {
      if (!statIfExists(path)?.isFile()) continue;
      const state = await this.#context.files.of(path, fileAlgorithmOf(file.hash), { reread });
      if (state?.hash === file.hash) return state;
      firstWrong ??= state;
    }
    return firstWrong;
  }

  /** Gets the file from the shared cache, and returns its path if it was there. */
  async #pull(file: FilesetFile): Promise<string | undefined> {
    const remote = usableRemote(this.#context);
    if (!remote) return undefined;
    const { project } = this.#context;
    this.#shared ??= import("../../store/remote/shared-cache.ts").then(({ SharedCache }) => ({
      shared: new SharedCache(remote, { ...this.#context, store: new Store(project.paths, () => {}) }),
      ref: this.#storedAs(),
    }));
    const { shared, ref } = await this.#shared;
    const outcomes = await shared.ifReachable(() => shared.pullFiles(ref, [{ ...file, name: file.path }]));
    return outcomes?.[0] === "pulled" ? cachedPath(project, file.hash) : undefined;
  }

  /** A dataset that code has changed has no id. Its files are then looked for under the pin of its name. */
  #storedAs(): DatasetRef {
    const metadata = this.#metadata;
    if (isSealed(metadata)) return refOf(metadata);
    const { dataset_name = "" } = metadata;
    const { pins } = this.#context.project;
    const id = pins.has(dataset_name) ? pins.get(dataset_name)?.provenance?.id : undefined;
    const ref = refOf({ ...metadata, dataset_name, hashes: { data: "xxh64:" } });
    return isHash(id) ? { ...ref, id } : ref;
  }

  async #restore(rawFile: RawFile): Promise<void> {
    const { fetchAndUnpack } = await import("./recover.ts");
    await fetchAndUnpack(this.#context, rawFile);
    this.#locations.refresh();
  }

  #restoreHint(): string {
    return `Restore the files, run "edata pull", or say where you keep them in catalog/config.local.json: "filesets": { "${this.#datasource}": "/a/folder" }.`;
  }
}
