// Writing files so that a kill, a full disk or another process never leaves half of one: each is written under a
// temporary name, and renamed.

import {
  chmodSync,
  closeSync,
  fsyncSync,
  lstatSync,
  mkdirSync,
  openSync,
  realpathSync,
  renameSync,
  rm,
  rmSync,
  utimesSync,
  writeSync,
} from "node:fs";
import { hostname } from "node:os";
import { dirname, join } from "node:path";
import { namesIn, statIfExists } from "./files.ts";
import { CLOCK_TICK_MS } from "./observations.ts";
import { errnoOf, fileError } from "./system-errors.ts";

/** The name that `temporaryPath` gives. The groups are the machine's tag and the process id. */
const TEMPORARY = /^\.edata-([0-9a-z]+)-(\d+)-[0-9a-z]+\.tmp$/;
const A_DAY_MS = 86_400_000;
const BUSY_ON_WINDOWS = ["EPERM", "EBUSY", "EACCES"];
const MOST_RENAME_RETRIES = 20;
const RENAME_RETRY_MS = 50;

let host: string | undefined;
function hostTag(): string {
  host ??= Bun.hash.crc32(hostname()).toString(36);
  return host;
}

/** A fresh hidden name in `folder`. It says whose it is, so that `sweepTemporaries` can tell when it is abandoned. */
export function temporaryPath(folder: string): string {
  return join(folder, `.edata-${hostTag()}-${process.pid}-${crypto.randomUUID().slice(0, 8)}.tmp`);
}

export function isTemporary(name: string): boolean {
  return TEMPORARY.test(name);
}

/** Removes what killed processes left in a folder. Another machine's files get a day's grace. */
export function sweepTemporaries(folder: string): void {
  for (const name of namesIn(folder)) {
    const [, owner, pid] = TEMPORARY.exec(name) ?? [];
    if (!owner) continue;
    const path = join(folder, name);
    const abandoned = owner === hostTag() ? !isRunning(Number(pid)) : isOlderThanADay(path);
    if (abandoned) discard(path);
  }
}

function isOlderThanADay(path: string): boolean {
  const changedAt = statIfExists(path)?.ctimeMs ?? 0;
  return Date.now() - changedAt > A_DAY_MS;
}

function isRunning(pid: number): boolean {
  try {
    // Signal 0 only asks whether the process exists. EPERM means that it does, and is another user's.
    return process.kill(pid, 0);
  } catch (error) {
    return errnoOf(error) === "EPERM";
  }
}

/** Removes a temporary file or folder. Never throws: it runs while another error is on its way. */
export function discard(path: string): void {
  try {
    rmSync(path, { recursive: true, force: true });
  } catch {
    // A later sweep gets it.
  }
}

const beingDiscarded = new Set<string>();
const finishDiscarding = (): void => beingDiscarded.forEach(discard);

/** The same for a folder, which some disks take a millisecond or more to free. Its path is free at once. */
export function discardInBackground(path: string): void {
  const aside = temporaryPath(dirname(path));
  try {
    renameSync(path, aside);
  } catch {
    discard(path);
    return;
  }
  if (!process.listeners("exit").includes(finishDiscarding)) process.on("exit", finishDiscarding);
  beingDiscarded.add(aside);
  rm(aside, { recursive: true, force: true }, () => beingDiscarded.delete(aside));
}

/** Runs `create`, making the folder first if it turns out to be missing. */
export function inFolder<T>(folder: string, create: () => T): T {
  try {
    return create();
  } catch (error) {
    if (errnoOf(error) !== "ENOENT") throw error;
    mkdirSync(folder, { recursive: true });
    return create();
  }
}

/** Renames over whatever is there. Windows refuses for a moment while a scanner or reader holds the target. */
export function moveIntoPlace(from: string, to: string): void {
  for (let attempt = 0; ; attempt++) {
    try {
      renameSync(from, to);
      return;
    } catch (error) {
      const busy = process.platform === "win32" && BUSY_ON_WINDOWS.includes(errnoOf(error) ?? "");
      if (!busy || attempt === MOST_RENAME_RETRIES) throw fileError("write", to, error);
      Bun.sleepSync(RENAME_RETRY_MS);
    }
  }
}

/**
 * Writes a file that must not exist yet, and makes its folder if need be. If the write fails, there is no such file.
 * Bun's `writeFileSync` also truncates the file, which is a tenth of the cost of a small one.
 */
export function writeNewFile(path: string, content: string | Uint8Array, { durable = false, mode = 0o666 } = {}): void {
  const bytes = typeof content === "string" ? Buffer.from(content) : content;
  const fd = inFolder(dirname(path), () => openSync(path, "wx", mode));
  try {
    try {
      for (let done = 0; done < bytes.length; ) done += writeSync(fd, bytes, done);
      if (durable) fsyncSync(fd);
    } finally {
      closeSync(fd);
    }
  } catch (error) {
    discard(path);
    throw error;
  }
}

export interface FileContent {
  path: string;
  content: string | Uint8Array;
  /** Flush to the disk first, so that not even a power cut leaves it empty. For files that cannot be made again. */
  durable?: boolean;
}

/** Writes every file aside before it replaces any, so a full disk changes none of them. */
export function writeTogether(files: readonly FileContent[]): void {
  const staged: [temporary: string, path: string][] = [];
  try {
    for (const file of files) stage(file, staged);
    for (const [temporary, path] of staged) moveIntoPlace(temporary, path);
  } catch (error) {
    for (const [temporary] of staged) discard(temporary);
    throw error;
  }
}

/** Writes a temporary file beside the one that it will replace. A symbolic link is kept, and its target is replaced. */
function stage({ path, content, durable = false }: FileContent, staged: [string, string][]): void {
  try {
    const entry = lstatSync(path, { throwIfNoEntry: false });
    const isLink = entry?.isSymbolicLink() ?? false;
    const old = isLink ? statIfExists(path) : entry;
    const target = isLink && old ? realpathSync(path) : path;
    const temporary = temporaryPath(dirname(target));
    staged.push([temporary, target]);
    writeNewFile(temporary, content, { durable });
    if (old) chmodSync(temporary, old.mode);
  } catch (error) {
    throw fileError("write", path, error);
  }
}

/** Readers see the old file or the new one, never a part. */
export function writeAtomic(path: string, content: string | Uint8Array, options: { durable?: boolean } = {}): void {
  writeTogether([{ path, content, ...options }]);
}

/** With its time set back by more than a tick, a file shows any later write at once, and can be trusted from now. */
export function backdate(path: string): void {
  const past = new Date(Date.now() - 2 * CLOCK_TICK_MS);
  utimesSync(path, past, past);
}

/** Sets a file's time to now, unless it is gone or another user's. */
export function touch(path: string): void {
  try {
    utimesSync(path, new Date(), new Date());
  } catch {
    // The time is only a hint to whoever cleans up.
  }
}
