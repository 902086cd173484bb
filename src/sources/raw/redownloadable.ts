import { join } from "node:path";
import { isInside, portablePath, statIfExists } from "../../base/disk/files.ts";
import { fileAlgorithmOf, type Hash, isHash } from "../../base/hash.ts";
import { isRecord } from "../../base/json.ts";
import type { Project } from "../../catalog/project.ts";
import { FileHashes } from "../../store/file-hashes.ts";
import { asidePath, downloadRecords } from "../download/records/records.ts";
import { allRawFiles } from "./catalog-files.ts";
import { type Place, placeOf } from "./location.ts";

/** The raw files that may be deleted: edata downloaded them, they are intact, and the catalog has their URL and hash. */
export async function redownloadable(project: Project): Promise<string[]> {
  // A faulty entry might name any of the files as a person's, so it stops the clean-up.
  project.datasources.all();
  const files = new FileHashes(project.paths.index);
  const rawFiles = allRawFiles(project);
  const peoples = rawFiles.filter(({ url }) => url === undefined).map((file) => placeOf(project, file));
  const wanted: { name: string; hash: Hash; origin?: unknown }[] = [
    ...rawFiles.flatMap(({ url, name, hash }) => (url && hash ? [{ name, hash }] : [])),
    ...[...project.pins.all().values()].flatMap(({ provenance }) => heldByPin(provenance)),
  ];
  const found = new Set<string>();
  for (const { name, hash, origin } of wanted) {
    for (const record of downloadRecords(project, name)) {
      if (origin !== undefined && origin !== record.origin) continue;
      const home = join(project.paths.raw, name);
      const isOurs = record.placed && !peoples.some((place) => holds(place, home));
      for (const path of [asidePath(project, name, record.hash), ...(isOurs ? [home] : [])]) {
        if (!statIfExists(path)?.isFile() || (await files.of(path))?.hash !== record.hash) continue;
        if ((await files.of(path, fileAlgorithmOf(hash)))?.hash === hash) found.add(path);
      }
    }
  }
  return [...found].sort();
}

function holds(place: Place, path: string): boolean {
  if (place.kind === "file" || !isInside(place.path, path)) return place.path === path;
  return !place.pattern || new Bun.Glob(place.pattern).match(portablePath(place.path, path));
}

/** The downloads of a family of datasets, whose hashes are in the pins and not in the datasource. */
function heldByPin(value: unknown): { name: string; hash: Hash; origin: Hash }[] {
  if (typeof value !== "object" || value === null) return [];
  if (isRecord(value) && typeof value.name === "string" && isHash(value.hash) && isHash(value.origin))
    return [{ name: value.name, hash: value.hash, origin: value.origin }];
  return Object.values(value).flatMap(heldByPin);
}
