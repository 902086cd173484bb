import { join } from "node:path";
import { isInside, portablePath, statIfExists } from "../../base/disk/files.ts";
import { fileAlgorithmOf, type Hash, isHash } from "../../base/hash.ts";
import { isRecord } from "../../base/json.ts";
import type { Project } from "../../catalog/project.ts";
import { FileHashes } from "../../store/file-hashes.ts";
import { allRawFiles } from "../datasource.ts";
import { asidePath, downloadRecords } from "../download/records.ts";
import { type Place, placeOf } from "./places.ts";

/** A download that the catalog can repeat. */
interface KnownDownload {
  name: string;
  hash: Hash;
  /** Set if the hash comes from a pin, and so holds for one URL only. */
  origin?: Hash;
}

/** The raw files that may be deleted: edata downloaded them, they are intact, and the catalog has their URL and hash. */
export async function redownloadable(project: Project): Promise<string[]> {
  // This throws for a faulty entry, which has to stop the clean-up: it might name any of the files as the user's own.
  project.datasources.all();
  const files = new FileHashes(project.paths.index);
  const rawFiles = allRawFiles(project);
  const usersPlaces = rawFiles.filter(({ url }) => url === undefined).map((file) => placeOf(project, file));
  const inEntries = rawFiles.flatMap(({ url, name, hash }): KnownDownload[] => (url && hash ? [{ name, hash }] : []));
  const inPins = [...project.pins.all().values()].flatMap(({ provenance }) => downloadsInPin(provenance));
  const hasHash = async (path: string, hash: Hash): Promise<boolean> => {
    const state = await files.of(path, fileAlgorithmOf(hash));
    return state?.hash === hash;
  };

  const deletable = new Set<string>();
  for (const { name, hash, origin } of [...inEntries, ...inPins]) {
    const rawPath = join(project.paths.raw, name);
    for (const record of downloadRecords(project, name)) {
      if (origin !== undefined && origin !== record.origin) continue;
      const paths = [asidePath(project, name, record.hash)];
      const ownsRawPath = record.placed && !usersPlaces.some((place) => holds(place, rawPath));
      if (ownsRawPath) paths.push(rawPath);
      for (const path of paths) {
        if (!statIfExists(path)?.isFile()) continue;
        const isAsDownloaded = await hasHash(path, record.hash);
        if (isAsDownloaded && (await hasHash(path, hash))) deletable.add(path);
      }
    }
  }
  return [...deletable].sort();
}

function holds(place: Place, path: string): boolean {
  if (place.kind === "file" || !isInside(place.path, path)) return place.path === path;
  return !place.pattern || new Bun.Glob(place.pattern).match(portablePath(place.path, path));
}

/** The downloads of a family of datasets, whose hashes are in the pins and not in the datasource. */
function downloadsInPin(value: unknown): KnownDownload[] {
  if (typeof value !== "object" || value === null) return [];
  if (isRecord(value) && typeof value.name === "string" && isHash(value.hash) && isHash(value.origin))
    return [{ name: value.name, hash: value.hash, origin: value.origin }];
  return Object.values(value).flatMap(downloadsInPin);
}
