import { join } from "node:path";
import { statIfExists } from "../../../base/disk/files.ts";
import { fileAlgorithmOf, type Hash } from "../../../base/hash.ts";
import { shownPath } from "../../../catalog/project.ts";
import type { FileState } from "../../../store/file-hashes.ts";
import { filesSharingPath, type RawFile } from "../../datasource.ts";
import { hashMismatchError } from "../../raw/local-files.ts";
import type { SourceContext } from "../../source.ts";
import { asidePath, downloadRecords, originOf } from "./records.ts";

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
