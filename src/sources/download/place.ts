import { lstatSync } from "node:fs";
import { join } from "node:path";
import { writeAtomic } from "../../base/disk/atomic.ts";
import { statIfExists } from "../../base/disk/files.ts";
import type { Hash } from "../../base/hash.ts";
import { withLock } from "../../store/lock.ts";
import type { RawFile } from "../entry/datasource.ts";
import { shownPath } from "../shown-path.ts";
import type { SourceContext } from "../types.ts";
import { ignoreInGit } from "./gitignore.ts";
import { moveDurably } from "./move.ts";
import { rivalsOf } from "./records/claims.ts";
import { asidePath, ledgerFile, originOf, type Receipt, receiptsFor } from "./records/records.ts";

/**
 * Moves a finished download into data/raw, and returns its path. It gets data/raw/<name> unless that belongs to a
 * person or to another datasource. An earlier version is set aside, never deleted: its URL may be gone.
 */
export function place(
  context: SourceContext,
  file: RawFile,
  download: { path: string; sha256: Hash },
): Promise<string> {
  const { project, task, files } = context;
  const { name, owner } = file;
  const { sha256: hash } = download;
  return withLock({ folder: project.paths.locks, subject: "data/raw", task }, async () => {
    const home = join(project.paths.raw, name);
    const receipts = receiptsFor(project, name);
    const occupant = statIfExists(home)?.isFile() ? (await files.of(home))?.hash : undefined;
    const claimed = rivalsOf(project, file).some(({ url }) => url === undefined);
    const ofOccupant = receipts.filter((receipt) => receipt.hash === occupant && receipt.placed && !claimed);
    const same = occupant === hash && !claimed;
    const outdated = !same && ofOccupant.find((receipt) => receipt.owner === owner);
    const free = !claimed && !lstatSync(home, { throwIfNoEntry: false });
    const receipt: Receipt = {
      owner,
      origin: originOf(file.url ?? ""),
      hash,
      placed: same ? ofOccupant.length > 0 : Boolean(free || outdated),
    };
    const others = receipts.filter((old) => old.owner !== owner || old.origin !== receipt.origin || old.hash !== hash);
    // The receipt is written first: after a crash, one without a file does no harm, but a file without one is a person's.
    writeAtomic(ledgerFile(project, name), JSON.stringify([receipt, ...others]), { durable: true });
    ignoreInGit(project, receipt.placed ? name : undefined);
    if (same) return home;
    if (outdated) {
      const aside = asidePath(project, name, outdated.hash);
      moveDurably(home, aside);
      task.emit({ type: "note", message: `Moved the earlier ${name} to ${shownPath(project, aside)}` });
    }
    const target = receipt.placed ? home : asidePath(project, name, hash);
    moveDurably(download.path, target);
    return target;
  });
}
