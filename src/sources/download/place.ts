import { lstatSync } from "node:fs";
import { join } from "node:path";
import { writeAtomic } from "../../base/disk/atomic.ts";
import { statIfExists } from "../../base/disk/files.ts";
import type { Hash } from "../../base/hash.ts";
import { withLock } from "../../store/lock.ts";
import type { RawFile } from "../entry/datasource.ts";
import { filesSharingPath } from "../raw/catalog-files.ts";
import { shownPath } from "../shown-path.ts";
import type { SourceContext } from "../types.ts";
import { ignoreInGit } from "./gitignore.ts";
import { moveDurably } from "./move.ts";
import { asidePath, type DownloadRecord, downloadRecords, originOf, recordsFile } from "./records/records.ts";

/**
 * Moves a finished download into data/raw, and returns its path. It gets data/raw/<name> unless that belongs to a
 * person or to another datasource. An earlier version is set aside, never deleted: its URL may be gone.
 */
export function placeDownload(
  context: SourceContext,
  file: RawFile,
  download: { path: string; sha256: Hash },
): Promise<string> {
  const { project, task, files } = context;
  const { name, owner } = file;
  const { sha256: hash } = download;
  return withLock({ folder: project.paths.locks, subject: "data/raw", task }, async () => {
    const home = join(project.paths.raw, name);
    const records = downloadRecords(project, name);
    const occupant = statIfExists(home)?.isFile() ? (await files.of(home))?.hash : undefined;
    const claimed = filesSharingPath(project, file).some(({ url }) => url === undefined);
    const ofOccupant = records.filter((record) => record.hash === occupant && record.placed && !claimed);
    const same = occupant === hash && !claimed;
    const outdated = !same && ofOccupant.find((record) => record.owner === owner);
    const free = !claimed && !lstatSync(home, { throwIfNoEntry: false });
    const record: DownloadRecord = {
      owner,
      origin: originOf(file.url ?? ""),
      hash,
      placed: same ? ofOccupant.length > 0 : Boolean(free || outdated),
    };
    const others = records.filter((old) => old.owner !== owner || old.origin !== record.origin || old.hash !== hash);
    // The record is written first: after a crash, one without a file does no harm, but a file without one is a person's.
    writeAtomic(recordsFile(project, name), JSON.stringify([record, ...others]), { durable: true });
    ignoreInGit(project, record.placed ? name : undefined);
    if (same) return home;
    if (outdated) {
      const aside = asidePath(project, name, outdated.hash);
      moveDurably(home, aside);
      task.emit({ type: "note", message: `Moved the earlier ${name} to ${shownPath(project, aside)}` });
    }
    const target = record.placed ? home : asidePath(project, name, hash);
    moveDurably(download.path, target);
    return target;
  });
}
