import { join } from "node:path";
import { isTemporary } from "../../base/disk/atomic.ts";
import { namesIn } from "../../base/disk/files.ts";
import { type Hash, hexOf } from "../../base/hash.ts";
import type { Project } from "../../catalog/project.ts";
import { asidePath } from "../download/records/records.ts";
import { openDatasource, type RawFile } from "../entry/datasource.ts";
import { type Place, personalBase, placeOf } from "../raw/location.ts";
import { manifestIn, memberPath } from "../unpack/unpacked-folder.ts";
import type { FilesetFile, FilesetOrigin } from "./listing.ts";

/** Where a fileset's file lies once it has been pulled, or fetched from a bucket. */
export function cachedPath({ paths }: Project, hash: Hash): string {
  return join(paths.cache, "files", hexOf(hash));
}

/** Knows where on this disk a fileset's files may be. What lies there is believed only once its hash is checked. */
export class FileLocations {
  /** None if the datasource has left the catalog. */
  readonly rawFiles: readonly RawFile[];
  readonly bucket: string | undefined;
  readonly #project: Project;
  readonly #folders: { path: string; prefix: string }[];
  readonly #byName: Map<string, { file: RawFile; place: Place }[]>;
  #unpacked: Map<Hash, string[]> | undefined;

  constructor(project: Project, { datasource: name, params = {} }: FilesetOrigin) {
    const entry = project.datasources.has(name) ? project.datasources.get(name) : undefined;
    const base = personalBase(project, name);
    this.#project = project;
    this.rawFiles = entry ? openDatasource(project, { name, entry, params, stored: true }).files : [];
    this.bucket = base?.startsWith("s3://") ? base.replace(/\/+$/, "") : undefined;
    const placed = this.rawFiles.map((file) => ({ file, place: placeOf(project, file) }));
    const folders = placed.flatMap(({ file, place }) => {
      if (place.kind === "folder") return [place];
      // A folder that is absent looks like a file that is absent.
      return file.path === undefined ? [] : [{ path: place.path, prefix: placed.length > 1 ? `${file.name}/` : "" }];
    });
    this.#folders = base === undefined || this.bucket ? folders : [{ path: base, prefix: "" }, ...folders];
    this.#byName = Map.groupBy(placed, ({ file }) => file.name);
  }

  /** The likeliest first. The last is always the one in the cache. */
  *candidates({ path: name, hash }: FilesetFile): Generator<string> {
    for (const { file, place } of this.#byName.get(name) ?? []) {
      yield place.path;
      if (file.url !== undefined) yield asidePath(this.#project, name, hash);
    }
    for (const { path, prefix } of this.#folders) {
      if (!name.startsWith(prefix)) continue;
      const within = name.slice(prefix.length);
      // Names are listed composed, but a folder that was copied from macOS has them decomposed.
      for (const form of new Set([within, within.normalize("NFD")])) yield join(path, form);
    }
    this.#unpacked ??= this.#readManifests();
    yield* this.#unpacked.get(hash) ?? [];
    yield cachedPath(this.#project, hash);
  }

  /** Call it after unpacking. */
  refresh(): void {
    this.#unpacked = undefined;
  }

  #readManifests(): Map<Hash, string[]> {
    const { unpacked } = this.#project.paths;
    const paths = new Map<Hash, string[]>();
    for (const folder of namesIn(unpacked).filter((name) => !isTemporary(name))) {
      for (const { name, hash } of manifestIn(join(unpacked, folder))?.members ?? []) {
        const known = paths.get(hash) ?? [];
        paths.set(hash, known);
        known.push(memberPath(join(unpacked, folder), name));
      }
    }
    return paths;
  }
}
