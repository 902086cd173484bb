import { join, posix } from "node:path";
import { writeAtomic } from "../../base/disk/atomic.ts";
import { readTextIfExists } from "../../base/disk/files.ts";
import { type Hash, hashOnce, hexOf } from "../../base/hash.ts";
import { isRecord, parseOrUndefined } from "../../base/json.ts";
import type { Project } from "../../catalog/project.ts";

/** Raise it when the same archive and "members" give other files. */
const UNPACK_VERSION = 2;

const LONGEST_LABEL = 40;
const KEY_DIGITS = 16;

export interface Manifest {
  members: { name: string; size: number; hash: Hash }[];
  /** Some of the members that were not chosen, for a message. */
  passedOver: string[];
  /** Members that were chosen but are not files, nor links to one. */
  skipped: string[];
}

/** The folder is named for all that decides its content, so it never has to be updated. */
export function unpackedFolder(
  { paths }: Project,
  job: { file: { members?: string[] }; archive: { name: string; hash: Hash }; inner: boolean },
): string {
  const name = posix.basename(job.archive.name);
  const key = hashOnce(
    "sha256",
    JSON.stringify([UNPACK_VERSION, job.archive.hash, name, job.file.members, job.inner || "fileset"]),
  );
  const label = [...name].slice(0, LONGEST_LABEL).join("");
  return join(paths.unpacked, `${label}-${hexOf(key).slice(0, KEY_DIGITS)}`);
}

export function memberPath(folder: string, name: string): string {
  return join(folder, "files", name);
}

export function writeManifest(folder: string, manifest: Manifest): void {
  writeAtomic(join(folder, "manifest.json"), JSON.stringify(manifest));
}

export function manifestIn(folder: string): Manifest | undefined {
  const value = parseOrUndefined(readTextIfExists(join(folder, "manifest.json")));
  return isManifest(value) ? value : undefined;
}

function isManifest(value: unknown): value is Manifest {
  if (!isRecord(value) || !Array.isArray(value.passedOver) || !Array.isArray(value.skipped)) return false;
  return Array.isArray(value.members) && value.members.every((member) => typeof member?.name === "string");
}
