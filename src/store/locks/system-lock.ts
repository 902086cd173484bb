// A lock of the operating system, on an empty file that is deleted when the lock is released.

import { Database } from "bun:sqlite";
import { accessSync, constants, linkSync, type Stats, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { discard, inFolder, temporaryPath, touch } from "../../base/disk/atomic.ts";
import { statIfExists } from "../../base/disk/files.ts";
import { errnoOf, fileError } from "../../base/disk/system-errors.ts";
import { HEARTBEAT_MS, type Release } from "./claim.ts";

const TAKE_LOCK = "PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE";
/** SQLite takes ENOLCK for "busy", and ENOSYS for a fault of the disk. */
const LOCK_REFUSED = /^SQLITE_(BUSY|IOERR_\w*LOCK)/;

/**
 * Takes a lock that the operating system frees when its holder dies, however it dies; `undefined` if it is held.
 * SQLite is the one way to such a lock that Bun has on every system. Nothing is written, so it works on a full disk.
 */
export function trySystemLock(folder: string, fileName: string): Release | undefined {
  const path = join(folder, fileName);
  const identity = (): string | undefined => {
    const stats = statIfExists(path);
    return stats && `${stats.ino} ${stats.birthtimeMs}`;
  };
  let database: Database | undefined;
  try {
    create(folder, path);
    const before = identity();
    database = new Database(path, { readwrite: true });
    database.run(TAKE_LOCK);
    // A holder deletes the file as it leaves, and a lock on a deleted file keeps nobody out.
    if (before !== undefined && before === identity()) {
      if (hasOtherNames(path)) {
        // It is a dead process's spare lock. Holding it would hold all the other locks that it was taken for.
        discard(path);
        if (identity() !== before) return trySystemLock(folder, fileName);
      }
      const held = database;
      database = undefined;
      return () => {
        if (identity() === before) discard(path);
        held.close();
      };
    }
  } catch (error) {
    const errno = errnoOf(error) ?? "";
    if (errno === "SQLITE_NOTADB") discard(path);
    const lostRace = errno.startsWith("SQLITE_") && (!database || identity() === undefined) && isWritable(path);
    if (!errno.startsWith("SQLITE_BUSY") && errno !== "SQLITE_IOERR_FSTAT" && !lostRace)
      throw fileError("write", path, error);
  } finally {
    database?.close();
  }
  return undefined;
}

/** Tries a lock on a file that nobody else knows of, which only a disk without locks refuses. */
export function hasSystemLocks(folder: string): boolean {
  const path = temporaryPath(folder);
  try {
    create(folder, path);
    using database = new Database(path, { readwrite: true });
    database.run(TAKE_LOCK);
    return true;
  } catch (error) {
    // Any other fault is met again, and reported, when the real lock is taken.
    return !LOCK_REFUSED.test(errnoOf(error) ?? "");
  } finally {
    discard(path);
  }
}

/** Keeps a lock's file young, for a machine that has no locks and so can go only by its age. Returns what stops that. */
export function keepYoung(path: string): () => void {
  const timer = setInterval(() => touch(path), HEARTBEAT_MS).unref();
  return () => clearInterval(timer);
}

/** Never opens a file that exists: closing any descriptor would drop this process's locks on it. */
function create(folder: string, path: string): void {
  try {
    inFolder(folder, () => writeFileSync(path, "", { flag: "wx" }));
  } catch (error) {
    if (errnoOf(error) !== "EEXIST" || !statIfExists(folder)?.isDirectory()) throw error;
  }
}

function hasOtherNames(path: string): boolean {
  return (statIfExists(path)?.nlink ?? 0) > 1;
}

function isWritable(path: string): boolean {
  try {
    accessSync(path, constants.R_OK | constants.W_OK);
    return true;
  } catch (error) {
    return errnoOf(error) === "ENOENT";
  }
}

// Taking a lock through SQLite costs some forty system calls, which is a tenth of a small step. So a build locks one
// spare file, and takes each further lock by giving that file the lock's name too. Other processes see no difference.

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
