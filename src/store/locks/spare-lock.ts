// Taking a lock through SQLite costs some forty system calls, which is a tenth of a small step. So a build locks one
// spare file, and takes each further lock by giving that file the lock's name too. Other processes see no difference.
import { linkSync, type Stats } from "node:fs";
import { basename, join } from "node:path";
import { discard, temporaryPath } from "../../base/disk/atomic.ts";
import { statIfExists } from "../../base/disk/files.ts";
import { keepYoung, type Release, trySystemLock } from "./system-lock.ts";

interface Spare {
  path: string;
  stats: Stats | undefined;
  /** The builds that keep it, and the locks that are taken with it. It is unlocked when there are none. */
  users: number;
  unlock: Release;
}

const spares = new Map<string, Spare>();

/** Makes the locks in a folder quick to take, until it is released. The disk must have locks. */
export function keepSpareLock(folder: string): Release | undefined {
  const spare = spares.get(folder) ?? makeSpare(folder);
  return spare && use(folder, spare);
}

/** Gives `undefined` if the name exists, if there is no spare, or if the disk has no hard links. */
export function tryLinkedLock(folder: string, name: string): Release | undefined {
  const spare = spares.get(folder);
  if (!spare) return undefined;
  const path = join(folder, name);
  try {
    linkSync(spare.path, path);
  } catch {
    return undefined;
  }
  const stopUsing = use(folder, spare);
  return () => {
    // Somebody may have deleted the folder meanwhile, and another process may then have taken the name.
    if (statIfExists(path)?.ino === spare.stats?.ino) discard(path);
    stopUsing();
  };
}

function makeSpare(folder: string): Spare | undefined {
  // Windows does not delete any name of a file that is open.
  if (process.platform === "win32") return undefined;
  const path = temporaryPath(folder);
  const release = trySystemLock(folder, basename(path));
  if (!release) return undefined;
  const stopTouching = keepYoung(path);
  const unlock = (): void => {
    stopTouching();
    release();
  };
  return spares.getOrInsert(folder, { path, stats: statIfExists(path), users: 0, unlock });
}

function use(folder: string, spare: Spare): Release {
  spare.users++;
  return () => {
    if (--spare.users > 0) return;
    spares.delete(folder);
    spare.unlock();
  };
}
