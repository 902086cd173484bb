import { basename, join } from "node:path";
import { readTextIfExists } from "../../../base/disk/files.ts";
import { type Hash, hashOnce, hexOf, isHash } from "../../../base/hash.ts";
import { isRecord, parseOrUndefined } from "../../../base/json.ts";
import { foldName } from "../../../catalog/names.ts";
import type { Project } from "../../../catalog/project.ts";

/** Lies in data/raw, because data/interim may be deleted while the downloads stay. */
export const DOWNLOADS_FOLDER = ".downloads";

/** One download that was made on this machine. Receipts are how edata tells its own files from people's. */
export interface DownloadRecord {
  /** `RawFile.owner` */
  owner: string;
  origin: Hash;
  /** Always sha256. */
  hash: Hash;
  /** Whether edata put these bytes at data/raw/<name>. If not, that place was taken. */
  placed: boolean;
}

/** Stands for a URL, as it is written, where the URL itself must not be kept. */
export function originOf(url: string): Hash {
  return hashOnce("xxh64", url);
}

export function recordsFile({ paths }: Project, name: string): string {
  return join(paths.raw, DOWNLOADS_FOLDER, `${hexOf(hashOnce("xxh64", foldName(name)))}.json`);
}

/** The downloads of one file name, the latest first. */
export function downloadRecords(project: Project, name: string): DownloadRecord[] {
  const records = parseOrUndefined(readTextIfExists(recordsFile(project, name)));
  return Array.isArray(records) ? records.filter((item) => isRecord(item) && isHash(item.hash)) : [];
}

/** Where a download lies when data/raw/<name> holds another file. */
export function asidePath({ paths }: Project, name: string, hash: Hash): string {
  return join(paths.raw, DOWNLOADS_FOLDER, hexOf(hash).slice(0, 16), basename(name));
}
