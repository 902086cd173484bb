import { join } from "node:path";
import { statIfExists } from "../../../base/disk/files.ts";
import { fileAlgorithmOf, type Hash } from "../../../base/hash.ts";
import type { FileState } from "../../../store/file-hashes.ts";
import type { RawFile } from "../../entry/datasource.ts";
import { filesSharingPath } from "../../raw/catalog-files.ts";
import { hashMismatchError } from "../../raw/local-copy.ts";
import { shownPath } from "../../shown-path.ts";
import type { SourceContext } from "../../types.ts";
import { asidePath, downloadRecords, originOf } from "./records.ts";

type Disk = Pick<SourceContext, "project" | "files">;

/** The download with this hash, at data/raw/<name> or set aside. Throws if that place holds an unexplained file. */
export async function findDownload(context: Disk, file: RawFile, expected: Hash): Promise<FileState | undefined> {
  const { project, files } = context;
  const algorithm = fileAlgorithmOf(expected);
  const home = join(project.paths.raw, file.name);
  const atHome = statIfExists(home)?.isFile() ? await files.of(home, algorithm) : undefined;
  if (atHome?.hash === expected) return atHome;
  const candidates = algorithm === "sha256" ? [expected] : downloadRecords(project, file.name).map(({ hash }) => hash);
  for (const hash of candidates) {
    const aside = await files.of(asidePath(project, file.name, hash), algorithm);
    if (aside?.hash === expected) return aside;
  }
  if (!atHome || (await isExplained(context, file, home))) return undefined;
  throw hashMismatchError(file, {
    subject: shownPath(project, home),
    expected,
    found: atHome.hash,
    hint: 'Move the file away, and it is downloaded again. If the change is meant, use it as a "path" instead.',
  });
}

/** Whether the file at a download's place is known to be another one, and so is not a damaged copy. */
async function isExplained({ project, files }: Disk, file: RawFile, home: string): Promise<boolean> {
  const actual = (await files.of(home))?.hash;
  const records = downloadRecords(project, file.name);
  if (actual === undefined || records.some(({ hash }) => hash === actual)) return true;
  if (records.find(({ owner }) => owner === file.owner)?.placed === false) return true;
  for (const { url, hash } of filesSharingPath(project, file)) {
    if (url === undefined || (hash && (await files.of(home, fileAlgorithmOf(hash)))?.hash === hash)) return true;
  }
  return false;
}

/** What this very URL gave the last time, for a file that has no hash to go by. */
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
