import { statIfExists } from "../../base/disk/files.ts";
import { failure, hasCode, NotFoundError, ValidationError } from "../../base/errors.ts";
import { fileAlgorithmOf, type Hash } from "../../base/hash.ts";
import { allSettledOrThrow, Limiter } from "../../base/limiter.ts";
import { didYouMean } from "../../base/suggest.ts";
import { plural, quotedList } from "../../base/words.ts";
import { openProject, type Project } from "../../catalog/project.ts";
import type { Metadata } from "../../dataset/metadata.ts";
import type { ProjectOptions } from "../../dataset/options.ts";
import type { FilePuller } from "../../store/remote/file-puller.ts";
import type { RawFile } from "../entry/datasource.ts";
import { libraryContext } from "../library-context.ts";
import { shownPath } from "../shown-path.ts";
import type { SourceContext } from "../types.ts";
import { type FilesetFile, filesetOrigin, listingOf } from "./listing.ts";
import { cachedPath, FileLocations } from "./locations.ts";

export type { FilesetFile };

const CHECKS_AT_ONCE = 8;

/** The files that a dataset lists, where its datasource has `"read": { "format": "fileset" }`. */
export class Fileset {
  readonly files: readonly FilesetFile[];
  readonly #datasource: string;
  readonly #context: SourceContext;
  readonly #whereabouts: FileLocations;
  readonly #byPath: Map<string, FilesetFile>;
  readonly #broughtBack = new Map<RawFile, Promise<void>>();
  #puller: Promise<FilePuller> | undefined;

  constructor(dataset: { data: unknown; metadata: Metadata }, options: ProjectOptions = {}) {
    const origin = dataset?.metadata && filesetOrigin(dataset.metadata);
    const files = origin && listingOf(dataset.data);
    if (!origin || !files) {
      throw failure("BAD_VALUE", `"${dataset?.metadata?.dataset_name ?? "This"}" is not a fileset`, {
        hint: 'Pass a dataset, with its data, whose datasource has "read": { "format": "fileset" }.',
      });
    }
    const project = openProject(options.project);
    this.files = files;
    this.#datasource = origin.datasource;
    this.#context = libraryContext(project, { frozen: true });
    this.#whereabouts = new FileLocations(project, origin);
    this.#byPath = new Map(files.map((file) => [file.path, file]));
  }

  /** One file, checked against its hash. Its bytes are read when you ask: `text()`, `bytes()`, `stream()`. */
  async open(path: string): Promise<Blob> {
    return Bun.file(await this.localPath(path));
  }

  /** The absolute path of a checked copy of one file, for a program that wants a path. Do not write to it. */
  async localPath(path: string): Promise<string> {
    const file = this.#byPath.get(path) ?? this.#byPath.get(String(path).normalize("NFC"));
    if (file) return this.#get(file, { verifying: false });
    throw new NotFoundError(`Fileset "${this.#datasource}" has no file "${path}"`, {
      hint: didYouMean(String(path), this.#byPath.keys()) ?? `It has ${quotedList([...this.#byPath.keys()], 5)}.`,
    });
  }

  /** Reads every file again. Throws a `ValidationError` that names those that are missing or have changed. */
  async verify(): Promise<void> {
    const limiter = new Limiter(CHECKS_AT_ONCE);
    const check = async (file: FilesetFile): Promise<"missing" | "changed" | undefined> => {
      try {
        await this.#get(file, { verifying: true });
        return undefined;
      } catch (error) {
        if (!hasCode(error, "NOT_FOUND", "HASH_MISMATCH")) throw error;
        return error.code === "NOT_FOUND" ? "missing" : "changed";
      }
    };
    const faults = await allSettledOrThrow(this.files.map((file) => limiter.run(() => check(file))));
    const lines = (["changed", "missing"] as const).flatMap((fault) => {
      const paths = this.files.filter((_, i) => faults[i] === fault).map(({ path }) => path);
      return paths.length > 0 ? [`\n  ${fault}: ${quotedList(paths, 20)}`] : [];
    });
    if (lines.length === 0) return;
    const count = `${faults.filter(Boolean).length} of ${plural(faults.length, "file")}`;
    throw new ValidationError(`Fileset "${this.#datasource}" fails its check in ${count}${lines.join("")}`, {
      code: "CHECK_FAILED",
      hint: this.#whereHint(),
    });
  }

  async #get(file: FilesetFile, { verifying }: { verifying: boolean }): Promise<string> {
    let seen = await this.#look(file, verifying);
    if (seen?.hash === file.hash) return seen.path;
    const { bringBack, couldYield, fromBucket } = await import("./recover.ts");
    const { bucket, rawFiles } = this.#whereabouts;
    if (bucket) {
      await fromBucket(this.#context, file, { datasource: this.#datasource, bucket, keep: !verifying });
      return cachedPath(this.#context.project, file.hash);
    }
    this.#puller ??= import("../../store/remote/file-puller.ts").then(({ filePuller }) => filePuller(this.#context));
    const pulled = await (await this.#puller)({ ...file, name: file.path });
    if (pulled) return pulled;
    for (const raw of couldYield(rawFiles, file)) {
      const back = this.#broughtBack.get(raw) ?? bringBack(this.#context, raw).then(() => this.#whereabouts.refresh());
      this.#broughtBack.set(raw, back);
      await back;
      seen = await this.#look(file, verifying);
      if (seen?.hash === file.hash) return seen.path;
    }
    const what = `"${file.path}" of fileset "${this.#datasource}"`;
    if (!seen) throw new NotFoundError(`${what} is not on this machine`, { hint: this.#whereHint() });
    throw new ValidationError(`${what} does not match its hash\n  expected ${file.hash}\n  found    ${seen.hash}`, {
      location: { file: seen.path },
      hint: `Restore ${shownPath(this.#context.project, seen.path)}, or load the dataset again to list the files as they are now.`,
    });
  }

  /** A good copy, or failing that the first bad one. */
  async #look(file: FilesetFile, reread: boolean): Promise<{ path: string; hash: Hash } | undefined> {
    let bad: { path: string; hash: Hash } | undefined;
    for (const path of this.#whereabouts.candidates(file)) {
      if (!statIfExists(path)?.isFile()) continue;
      const state = await this.#context.files.of(path, fileAlgorithmOf(file.hash), { reread });
      if (state?.hash === file.hash) return state;
      bad ??= state;
    }
    return bad;
  }

  #whereHint(): string {
    return `Restore the files, run "edata pull", or say where you keep them in catalog/config.local.json: "filesets": { "${this.#datasource}": "/a/folder" }.`;
  }
}

export function isFileset(metadata: Metadata): boolean {
  return filesetOrigin(metadata) !== undefined;
}

/**
 * A fileset's files for the shared cache. `path` is the first place that has a file of the right size, whose hash the
 * caller has to check, or else the place in the cache, where nothing lies yet.
 */
export function filesetFiles(
  project: Project,
  dataset: { data: unknown; metadata: Metadata },
): { path: string; name: string; size: number; hash: Hash }[] {
  const origin = filesetOrigin(dataset.metadata);
  if (!origin) return [];
  const whereabouts = new FileLocations(project, origin);
  return (listingOf(dataset.data) ?? []).map((file) => {
    const { path: name, size, hash } = file;
    const hasSize = (path: string): boolean => {
      const stats = statIfExists(path);
      return stats?.isFile() === true && stats.size === size;
    };
    return { path: whereabouts.candidates(file).find(hasSize) ?? cachedPath(project, hash), name, size, hash };
  });
}
