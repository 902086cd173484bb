// A lock keeps two processes from doing the same work, and a lease keeps clean-ups off what a build is writing. Either
// must be free once its holder has died, however it died, and must hold across the machines that share a project.
//
// The operating system's locks do the first (`locks/system-lock.ts`). Where a disk has none, or they may hold on one
// machine only, a claim takes their place (`locks/claim.ts`). Once one process has needed claims in a folder, all use
// them.

import { existsSync, statfsSync } from "node:fs";
import { join } from "node:path";
import { discard, isTemporary, sweepTemporaries } from "../base/disk/atomic.ts";
import { namesIn, statIfExists } from "../base/disk/files.ts";
import { errnoOf, fileError } from "../base/disk/system-errors.ts";
import { failure, throwIfInterrupted } from "../base/errors.ts";
import { hashOnce, hexOf } from "../base/hash.ts";
import type { Task } from "../base/task.ts";
import { makeSharedFolder, type Release, SILENCE_MS, tryClaim } from "./locks/claim.ts";
import { hasSystemLocks, keepSpareLock, keepYoung, tryLinkedLock, trySystemLock } from "./locks/system-lock.ts";

export type { Release };

const LEASE_SUFFIX = ".lease";

const POLL_MS = 20;
/** After a while a process asks less often, to spare a file server. */
const SLOW_POLL_MS = 200;
const PATIENCE_MS = 1000;
const A_DAY_MS = 86_400_000;

/** Once a process has made this folder among the locks, every process takes a claim in it for each lock. */
const CLAIMS = "claims";

/** Linux's numbers for disks that may be mounted so that a lock holds only on the machine that took it. */
const NETWORK_DISKS = Object.values({
  nfs: 0x6969,
  lustre: 0x0bd00bd0,
  beegfs: 0x19830326,
  cifs: 0xff534d42,
  smb2: 0xfe534d42,
  fuse: 0x65735546,
  plan9: 0x01021997,
});

interface Disk {
  hasLocks: boolean;
  needsClaims: boolean;
}

const disks = new Map<string, Disk>();

function examineDisk(folder: string): Disk {
  const hasLocks = hasSystemLocks(folder);
  const isOnNetwork =
    process.platform === "linux" && existsSync(folder) && NETWORK_DISKS.includes(statfsSync(folder).type >>> 0);
  return { hasLocks, needsClaims: !hasLocks || isOnNetwork };
}

/**
 * Takes a lock that is freed when its holder dies, however it dies; `undefined` if it is held. It is a lock of the
 * operating system, and where that may not keep every machine out, a claim.
 */
export function tryLock(folder: string, name: string): Release | undefined {
  const { hasLocks, needsClaims } = disks.getOrInsertComputed(folder, examineDisk);
  const claims = join(folder, CLAIMS);
  if (needsClaims && !existsSync(claims)) makeClaimsFolder(claims);
  const releaseFile = hasLocks ? tryFileLock(folder, name) : undefined;
  const isHeld = hasLocks ? !releaseFile : seemsHeld(join(folder, name));
  if (isHeld) return undefined;
  if (!existsSync(claims)) return releaseFile;
  let releaseClaim: Release | undefined;
  try {
    releaseClaim = tryClaim(join(claims, name));
  } finally {
    // A claim does all that the file's lock does, and every process that comes later takes one.
    releaseFile?.();
  }
  return releaseClaim;
}

/** For a process that is about to take many locks in a folder. */
export function prepareForLocks(folder: string): Release | undefined {
  const { needsClaims } = disks.getOrInsertComputed(folder, examineDisk);
  return needsClaims ? undefined : keepSpareLock(folder);
}

function tryFileLock(folder: string, name: string): Release | undefined {
  // The time of a lease's file says when its build began, so it has to stay.
  if (name.endsWith(LEASE_SUFFIX)) return trySystemLock(folder, name);
  const linked = tryLinkedLock(folder, name);
  if (linked) return linked;
  const release = trySystemLock(folder, name);
  if (!release) return undefined;
  const stop = keepYoung(join(folder, name));
  return () => {
    stop();
    release();
  };
}

/** Judges by its age a file that a machine with locks may have locked before there were claims. An old one is removed. */
function seemsHeld(path: string): boolean {
  const stats = statIfExists(path);
  if (!stats) return false;
  if (Date.now() - stats.mtimeMs < (path.endsWith(LEASE_SUFFIX) ? A_DAY_MS : SILENCE_MS)) return true;
  discard(path);
  return false;
}

function makeClaimsFolder(claims: string): void {
  try {
    makeSharedFolder(claims);
  } catch (error) {
    if (errnoOf(error) !== "EEXIST") throw fileError("write", claims, error);
  }
}

/** The locks that are held now, with the time since when. What dead processes have left goes on the way. */
export function heldLocks(folder: string): { name: string; since: number }[] {
  const held: { name: string; since: number }[] = [];
  for (const place of [folder, join(folder, CLAIMS)]) {
    sweepTemporaries(place);
    for (const name of namesIn(place)) {
      if (name === CLAIMS || isTemporary(name)) continue;
      const release = tryLock(folder, name);
      release?.();
      const since = release ? undefined : statIfExists(join(place, name))?.ctimeMs;
      if (since !== undefined) held.push({ name, since });
    }
  }
  return held;
}

/** Waits until no other process has the lock for the same subject, which is also how a message names it. */
export async function takeLock(on: { folder: string; subject: string; task: Task }): Promise<Release> {
  const { folder, subject, task } = on;
  const fileName = `${hexOf(hashOnce("xxh64", subject))}.lock`;
  for (let waited = 0; ; waited += POLL_MS) {
    throwIfInterrupted(task.signal);
    const release = tryLock(folder, fileName);
    if (release) return release;
    if (waited === PATIENCE_MS)
      task.emit({ type: "note", message: `Waiting for another process that is busy with ${subject}` });
    await Bun.sleep(waited < PATIENCE_MS ? POLL_MS : SLOW_POLL_MS);
  }
}

/** Runs `work` under such a lock. */
export async function withLock<T>(on: Parameters<typeof takeLock>[0], work: () => Promise<T> | T): Promise<T> {
  const release = await takeLock(on);
  try {
    return await work();
  } finally {
    release();
  }
}

const MOST_ATTEMPTS = 20;

/** Tells clean-ups that this process is writing results, from now until it is released or dies. */
export function takeLease(locks: string): Release {
  // A clean-up may be probing the new file in this very moment.
  for (let attempt = 0; attempt < MOST_ATTEMPTS; attempt++) {
    const release = tryLock(locks, crypto.randomUUID() + LEASE_SUFFIX);
    if (release) return release;
  }
  throw failure("WRITE_FAILED", "Cannot take a lock on this disk", {
    location: { file: locks },
    hint: "Run the command again. If the disk is on the network, check its lock service.",
  });
}

/** When the oldest running build started, if there is one. The lock files of dead processes go on the way. */
export function oldestLease(locks: string): number | undefined {
  const leases = heldLocks(locks).filter(({ name }) => name.endsWith(LEASE_SUFFIX));
  return leases.length > 0 ? leases.reduce((oldest, { since }) => Math.min(oldest, since), Infinity) : undefined;
}
