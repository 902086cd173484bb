import { basename, join } from "node:path";
import { type Hash, hashOnce, hexOf } from "../../../base/hash.ts";
import { foldName } from "../../../catalog/names.ts";
import type { Project } from "../../../catalog/project.ts";
import { Records } from "../../../store/index.ts";

/** Holds the records and the downloads that were set aside. It is in data/raw, because data/interim may be deleted. */
export const DOWNLOADS_FOLDER = ".downloads";

const ASIDE_FOLDER_DIGITS = 16;

/** One download that was made on this machine. These records are how edata tells its own files from the user's. */
export interface DownloadRecord {
  /** The `owner` of the raw file that it was made for. */
  owner: string;
  /** A digest of the URL. */
  origin: Hash;
  /** Always sha256. */
  hash: Hash;
  /** Whether edata put these bytes at data/raw/<name>. If not, that place was taken. */
  placed: boolean;
}

/** A digest of a URL as the catalog has it. It is stored in place of the URL, which may hold a secret. */
export function originOf(url: string): Hash {
  return hashOnce("xxh64", url);
}

function bucketIn({ paths }: Project): Records<DownloadRecord[]> {
  return new Records(paths.raw, DOWNLOADS_FOLDER);
}

/** The downloads of one file name, the latest first. */
export function downloadRecords(project: Project, name: string): DownloadRecord[] {
  return bucketIn(project).get(foldName(name)) ?? [];
}

/** Puts a record first, in place of any earlier one of the same download. Hold the lock on data/raw. */
export function addDownloadRecord(project: Project, name: string, record: DownloadRecord): void {
  const isSameDownload = ({ owner, origin, hash }: DownloadRecord): boolean =>
    owner === record.owner && origin === record.origin && hash === record.hash;
  const others = downloadRecords(project, name).filter((earlier) => !isSameDownload(earlier));
  bucketIn(project).set(foldName(name), [record, ...others]);
}

/** Where a download lies when data/raw/<name> holds another file. */
export function asidePath({ paths }: Project, name: string, hash: Hash): string {
  return join(paths.raw, DOWNLOADS_FOLDER, hexOf(hash).slice(0, ASIDE_FOLDER_DIGITS), basename(name));
}
