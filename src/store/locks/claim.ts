// A claim is a lock that needs nothing of a disk but `rename`. It is a folder with one file, named for its holder.
// A folder cannot be renamed onto one that has a file in it, so only one process gets the claim. A dead holder's file is
// deleted by its own name, so two processes that both find it dead cannot delete each other's.
import {
  chmodSync,
  closeSync,
  fstatSync,
  mkdirSync,
  openSync,
  renameSync,
  rmdirSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { dirname, join } from "node:path";
import { discard, inFolder, temporaryPath } from "../../base/disk/atomic.ts";
import { namesIn, remove } from "../../base/disk/files.ts";
import { errnoOf, fileError } from "../../base/disk/system-errors.ts";
import { SILENCE_MS, startHeartbeat } from "./heartbeat.ts";
import { isHolderAlive, newHolderName } from "./holder.ts";
import type { Release } from "./system-lock.ts";

const TAKEN = ["ENOTEMPTY", "EEXIST", ...(process.platform === "win32" ? ["EPERM"] : [])];
const GONE = ["ENOENT", "ESTALE"];

/** Takes the claim at a path; `undefined` if a living process holds it. */
export function tryClaim(path: string): Release | undefined {
  const holder = newHolderName();
  const staged = temporaryPath(dirname(path));
  try {
    makeSharedFolder(staged);
    writeFileSync(join(staged, holder), "");
    // Ages are measured by the file server's clock, since the machines' clocks may disagree.
    const now = statSync(join(staged, holder)).mtimeMs;
    if (!removeDeadHolders(path, now) || !tryRename(staged, path, holder)) return undefined;
  } catch (error) {
    throw fileError("write", path, error);
  } finally {
    discard(staged);
  }
  const stopHeartbeat = startHeartbeat(join(path, holder));
  return () => {
    stopHeartbeat();
    discard(join(path, holder));
    removeIfEmpty(path);
  };
}

/** Makes a folder that all may write to who may write to its parent, so that they can clear a dead holder's claim. */
export function makeSharedFolder(path: string): void {
  inFolder(dirname(path), () => mkdirSync(path));
  try {
    chmodSync(path, statSync(dirname(path)).mode);
  } catch {
    // Some network disks have no modes.
  }
}

/** Returns whether the claim is free then. */
function removeDeadHolders(path: string, now: number): boolean {
  for (const holder of namesIn(path)) {
    const file = join(path, holder);
    const isAlive = isHolderAlive(holder) ?? now - lastHeartbeat(file) < SILENCE_MS;
    if (isAlive) return false;
    remove(file);
  }
  removeIfEmpty(path);
  return true;
}

/** The file is opened because NFS then asks the server, where `stat` may answer with what it knew a minute ago. */
function lastHeartbeat(file: string): number {
  let fd: number | undefined;
  try {
    fd = openSync(file, "r");
    return fstatSync(fd).mtimeMs;
  } catch (error) {
    if (GONE.includes(errnoOf(error) ?? "")) return -Infinity;
    return statSync(file, { throwIfNoEntry: false })?.mtimeMs ?? -Infinity;
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
}

function tryRename(staged: string, path: string, holder: string): boolean {
  try {
    renameSync(staged, path);
    return true;
  } catch (error) {
    // When its answer is lost, NFS sends a rename again, and reports a failure of what has worked.
    if (statSync(join(path, holder), { throwIfNoEntry: false })) return true;
    if (TAKEN.includes(errnoOf(error) ?? "")) return false;
    throw error;
  }
}

function removeIfEmpty(path: string): void {
  try {
    rmdirSync(path);
  } catch {
    // Another process has taken the claim since, or has removed it.
  }
}
