// Which datasource a path belongs to, for any params and whether or not the file is there. The rules that guard raw
// data and that follow private data both ask here.

import { join } from "node:path";
import { portablePath, realPath, upwardsFrom } from "../../base/disk/files.ts";
import { unlessItThrows } from "../../base/errors.ts";
import { type Project, resolveUserPath } from "../../catalog/project.ts";
import { PATH_PLACEHOLDER } from "../../catalog/schemas/params.ts";
import { allRawFiles, type RawFile } from "../datasource.ts";
import { memberFilter } from "../read/members.ts";
import { personalBase, splitPattern } from "./places.ts";

/** A file or folder of a datasource. It is plain JSON, so that a step's watcher can be given it. */
export interface RawPlace {
  datasource: string;
  isPrivate: boolean;
  path: string;
  /** If `path` is a folder, these narrow down which of its files are meant. */
  pattern?: string | undefined;
  members?: string[] | undefined;
}

export function rawPlacesOf(project: Project, files: readonly RawFile[] = allRawFiles(project)): RawPlace[] {
  return files.flatMap(({ datasource: { name: datasource, entry }, path, name, members }) => {
    const owner = { datasource, isPrivate: entry.private === true };
    const written = path === undefined ? join(project.paths.raw, name) : resolveUserPath(project, path);
    const { folder, pattern } = splitPattern(project, written.replace(PATH_PLACEHOLDER, "*"));
    const base = personalBase(project, datasource);
    // A name with brackets in it may be a file's own.
    const places: RawPlace[] = [{ ...owner, path: written, members }];
    if (pattern !== undefined) places.push({ ...owner, path: folder, pattern, members });
    if (base !== undefined && !base.startsWith("s3://")) places.push({ ...owner, path: base });
    return places;
  });
}

export class RawOwners {
  /** By their paths, with and without links resolved. */
  readonly #places = new Map<string, RawPlace[]>();
  /** For each folder that has places below it, one of them. */
  readonly #below = new Map<string, RawPlace>();

  constructor(places: readonly RawPlace[]) {
    for (const place of places) {
      for (const path of withRealPath(place.path)) {
        this.#places.getOrInsert(path, []).push(place);
        for (const folder of upwardsFrom(path)) this.#below.set(folder, place);
      }
    }
  }

  /** The place that an absolute path is, or is a file of. */
  of(given: string): RawPlace | undefined {
    for (const path of this.#places.size > 0 ? withRealPath(given) : []) {
      for (const above of upwardsFrom(path)) {
        const found = this.#places.get(above)?.find((place) => takes(place, portablePath(above, path)));
        if (found) return found;
      }
    }
    return undefined;
  }

  /** The same, or else a place that lies in the folder at that path. */
  touching(path: string): RawPlace | undefined {
    return this.of(path) ?? this.#below.get(path);
  }
}

function withRealPath(path: string): Set<string> {
  // It may lie in a folder that this user cannot enter.
  return new Set([path, unlessItThrows(() => realPath(path)) ?? path]);
}

/** `name` is from the place's path, and is empty for that path itself. */
function takes({ pattern, members }: RawPlace, name: string): boolean {
  if (name === "") return pattern === undefined;
  const fits = pattern === undefined || [pattern, `${pattern}/**`].some((glob) => new Bun.Glob(glob).match(name));
  return fits && (members === undefined || memberFilter(members, true)(name));
}
