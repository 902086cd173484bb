import { Database } from "bun:sqlite";
import { accessSync, constants, writeFileSync } from "node:fs";
import { join } from "node:path";
import { discard, inFolder } from "../base/disk/atomic.ts";
import { statIfExists } from "../base/disk/files.ts";
import { errnoOf, fileError } from "../base/disk/system-errors.ts";
import { throwIfInterrupted } from "../base/errors.ts";
import { hashOnce, hexOf } from "../base/hash.ts";
import type { Task } from "../base/task.ts";

const POLL_MS = 20;
const PATIENCE_MS = 1000;

export type Release = () => void;

/**
 * Takes a lock that the operating system frees when its holder dies, however it dies; `undefined` if it is held.
 * SQLite is the one way to such a lock that Bun has on every system. Nothing is written, so it
 * works on a full disk.
 */
export function tryLock(folder: string, fileName: string): Release | undefined {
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
    database.run("PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE");
    // A holder deletes the file as it leaves, and a lock on a deleted file keeps nobody out.
    if (before !== undefined && before === identity()) {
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

/** Never opens a file that exists: closing any descriptor would drop this process's locks on it. */
function create(folder: string, path: string): void {
  try {
    inFolder(folder, () => writeFileSync(path, "", { flag: "wx" }));
  } catch (error) {
    if (errnoOf(error) !== "EEXIST" || !statIfExists(folder)?.isDirectory()) throw error;
  }
}

function isWritable(path: string): boolean {
  try {
    accessSync(path, constants.R_OK | constants.W_OK);
    return true;
  } catch (error) {
    return errnoOf(error) === "ENOENT";
  }
}

/** Runs `work` while no other process does so for the same subject, which is also how a message names it. */
export async function withLock<T>(
  on: { folder: string; subject: string; task: Task },
  work: () => Promise<T> | T,
): Promise<T> {
  const { folder, subject, task } = on;
  const fileName = `${hexOf(hashOnce("xxh64", subject))}.lock`;
  for (let waited = 0; ; waited += POLL_MS) {
    throwIfInterrupted(task.signal);
    const release = tryLock(folder, fileName);
    if (release) {
      try {
        return await work();
      } finally {
        release();
      }
    }
    if (waited === PATIENCE_MS)
      task.emit({ type: "note", message: `Waiting for another process that is busy with ${subject}` });
    await Bun.sleep(POLL_MS);
  }
}
