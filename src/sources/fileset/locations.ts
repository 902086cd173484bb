import { dirname, join, resolve } from "node:path";
import { isTemporary } from "../../base/disk/atomic.ts";
import { namesIn, statIfExists } from "../../base/disk/files.ts";
import type { Hash } from "../../base/hash.ts";
import type { Project } from "../../catalog/project.ts";
import type { Metadata } from "../../dataset/metadata.ts";
import { blobKey } from "../../store/cache-folder.ts";
import { type FilesetFile, filesListedBy, type ResultKind, resultKindOf } from "../../store/listing.ts";
import { openDatasource, type RawFile } from "../datasource.ts";
import { asidePath } from "../download/records.ts";
import { type Place, personalBase, placeOf } from "../raw/places.ts";
import { manifestIn, memberPath } from "../unpack/unpacked-folder.ts";

/** Where a fileset's file lies once it has been pulled, or fetched from a bucket. */
export function cachedPath({ paths }: Project, hash: Hash): string {
  return join(paths.cache, blobKey(hash));
}

const TRAILING_SLASHES = /\/+$/;

interface Folder {
  path: string;
  /** What the fileset's listing puts before the names of this folder's files. */
  prefix: string;
}

/** Knows where on this disk a fileset's files may be. The caller has to check the hash of whatever it finds there. */
export class FileLocations {
  /** Empty if the datasource is no longer in the catalog. */
  readonly rawFiles: readonly RawFile[];
  readonly bucket: string | undefined;
  readonly #project: Project;
  readonly #folders: Folder[];
  readonly #byName: Map<string, { file: RawFile; place: Place }[]>;
  /** The paths of all unpacked files, by hash. */
  #unpacked: Map<Hash, string[]> | undefined;

  constructor(project: Project, kind: ResultKind) {
    // The output of a step has no datasource, and no dataset has the empty name.
    const { datasource: name, params } = kind.type === "source" ? kind : { datasource: "", params: {} };
    const entry = project.datasources.has(name) ? project.datasources.get(name) : undefined;
    const base = personalBase(project, name);
    this.#project = project;
    this.rawFiles = entry ? openDatasource(project, { name, entry, params, stored: true }).files : [];
    this.bucket = base?.startsWith("s3://") ? base.replace(TRAILING_SLASHES, "") : undefined;
    const placed = this.rawFiles.map((file) => ({ file, place: placeOf(project, file) }));
    this.#folders = [];
    if (kind.type === "output") {
      const path = resolve(project.root, kind.base ?? kind.path);
      this.#folders.push({ path: kind.isFolder || kind.base ? path : dirname(path), prefix: "" });
    }
    if (base !== undefined && !this.bucket) this.#folders.push({ path: base, prefix: "" });
    for (const { file, place } of placed) {
      if (place.kind === "folder") {
        this.#folders.push(place);
      } else if (file.path !== undefined) {
        // A path that does not exist is taken for a file, but it may be a folder that is absent for now.
        const prefix = placed.length > 1 ? `${file.name}/` : "";
        this.#folders.push({ path: place.path, prefix });
      }
    }
    this.#byName = Map.groupBy(placed, ({ file }) => file.name);
  }

  /** Yields the paths where a file may be, the likeliest first. The last is always its path in the cache. */
  *candidates({ path: name, hash }: FilesetFile): Generator<string> {
    for (const { file, place } of this.#byName.get(name) ?? []) {
      yield place.path;
      if (file.url !== undefined) yield asidePath(this.#project, name, hash);
    }
    for (const { path, prefix } of this.#folders) {
      if (!name.startsWith(prefix) || name.split("/").includes("..")) continue;
      const within = name.slice(prefix.length);
      // Names are listed composed, but a folder that was copied from macOS has them decomposed.
      for (const form of new Set([within, within.normalize("NFD")])) yield join(path, form);
    }
    this.#unpacked ??= this.#readManifests();
    yield* this.#unpacked.get(hash) ?? [];
    yield cachedPath(this.#project, hash);
  }

  /** Forgets which files are unpacked. Call it after unpacking another archive. */
  refresh(): void {
    this.#unpacked = undefined;
  }

  #readManifests(): Map<Hash, string[]> {
    const { unpacked } = this.#project.paths;
    const paths = new Map<Hash, string[]>();
    for (const folderName of namesIn(unpacked)) {
      if (isTemporary(folderName)) continue;
      const folder = join(unpacked, folderName);
      for (const { name, hash } of manifestIn(folder)?.members ?? []) {
        const known = paths.get(hash) ?? [];
        known.push(memberPath(folder, name));
        paths.set(hash, known);
      }
    }
    return paths;
  }
}

/** A file of a fileset, with a place on this disk. */
export interface LocatedFile {
  name: string;
  size: number;
  hash: Hash;
  /** The first place that has a file of the right size, whose hash is yet to be checked; else its place in the cache. */
  path: string;
}

/** The files that a dataset lists, and where each is likely to be. A dataset that is no fileset has none. */
export function filesetFiles(project: Project, dataset: { data: unknown; metadata: Metadata }): LocatedFile[] {
  const locations = new FileLocations(project, resultKindOf(dataset.metadata));
  return (filesListedBy(dataset) ?? []).map((file) => {
    const { path: name, size, hash } = file;
    const hasSize = (path: string): boolean => {
      const stats = statIfExists(path);
      return stats?.isFile() === true && stats.size === size;
    };
    return { name, size, hash, path: locations.candidates(file).find(hasSize) ?? cachedPath(project, hash) };
  });
}
