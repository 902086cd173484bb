// Which files of data/raw edata has downloaded, and how to find one of them again.

import { basename, join } from "node:path";
import { statIfExists } from "../../base/disk/files.ts";
import { fileAlgorithmOf, type Hash, hashOnce, hexOf } from "../../base/hash.ts";
import { foldName } from "../../catalog/names.ts";
import { type Project, shownPath } from "../../catalog/project.ts";
import type { FileState } from "../../store/file-hashes.ts";
import { Records } from "../../store/index.ts";
import { filesSharingPath, type RawFile } from "../datasource.ts";
import { hashMismatchError } from "../raw/local-files.ts";
import type { SourceContext } from "../source.ts";

/** Holds the records and the downloads that were set aside. It is in data/raw, because data/interim may be deleted. */
export const DOWNLOADS_FOLDER = ".downloads";

const ASIDE_FOLDER_DIGITS = 16;

/** One download that was made on this machine. These records are how edata tells its own files from the user's. */
interface DownloadRecord {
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

type Disk = Pick<SourceContext, "project" | "files">;

/**
 * Finds the download with this hash, at data/raw/<name> or set aside. Throws if there is none and data/raw/<name>
 * holds what seems to be a damaged copy.
 */
export async function findDownload(context: Disk, file: RawFile, expected: Hash): Promise<FileState | undefined> {
  const { project, files } = context;
  const algorithm = fileAlgorithmOf(expected);
  const rawPath = join(project.paths.raw, file.name);
  const atRawPath = statIfExists(rawPath)?.isFile() ? await files.of(rawPath, algorithm) : undefined;
  if (atRawPath?.hash === expected) return atRawPath;
  // A download is set aside under its sha256, so with another algorithm every recorded one has to be tried.
  const candidates = algorithm === "sha256" ? [expected] : downloadRecords(project, file.name).map(({ hash }) => hash);
  for (const hash of candidates) {
    const aside = await files.of(asidePath(project, file.name, hash), algorithm);
    if (aside?.hash === expected) return aside;
  }
  if (!atRawPath || (await isAnotherFile(context, file, rawPath))) return undefined;
  throw hashMismatchError(file, {
    subject: shownPath(project, rawPath),
    expected,
    found: atRawPath.hash,
    hint: 'Move the file away, and it is downloaded again. If the change is meant, use it as a "path" instead.',
  });
}

/** Whether the file at a download's place is known to be another one, and so is not a damaged copy. */
async function isAnotherFile({ project, files }: Disk, file: RawFile, rawPath: string): Promise<boolean> {
  const actual = (await files.of(rawPath))?.hash;
  const records = downloadRecords(project, file.name);
  if (actual === undefined) return true;
  const isEarlierDownload = records.some(({ hash }) => hash === actual);
  if (isEarlierDownload) return true;
  const latestOwn = records.find(({ owner }) => owner === file.owner);
  const wasAlreadyTaken = latestOwn?.placed === false;
  if (wasAlreadyTaken) return true;
  for (const other of filesSharingPath(project, file)) {
    const isUsersFile = other.url === undefined;
    if (isUsersFile) return true;
    if (!other.hash) continue;
    const state = await files.of(rawPath, fileAlgorithmOf(other.hash));
    if (state?.hash === other.hash) return true;
  }
  return false;
}

/** Finds the latest download from the same URL, for a file that has no hash to go by. */
export async function findByUrl(context: Disk, file: RawFile): Promise<FileState | undefined> {
  const origin = originOf(file.url ?? "");
  const record = downloadRecords(context.project, file.name).find((candidate) => candidate.origin === origin);
  return record && findDownload(context, file, record.hash);
}

/** Whether the URL was edited since the download while the hash stayed: the file has moved, or the hash was forgotten. */
export function urlIsUntried({ project }: Disk, file: RawFile): boolean {
  if (!file.hash?.startsWith("sha256:")) return false;
  const origins = [file.url ?? "", ...(file.mirrors ?? [])].map(originOf);
  const own = downloadRecords(project, file.name).filter(
    ({ owner, hash }) => owner === file.owner && hash === file.hash,
  );
  return own.length > 0 && !own.some(({ origin }) => origins.includes(origin));
}
