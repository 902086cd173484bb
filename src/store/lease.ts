import { join } from "node:path";
import { namesIn, statIfExists } from "../base/disk/files.ts";
import { type Release, tryLock } from "./lock.ts";

const SUFFIX = ".lease";

/** Tells clean-ups that this process is writing results, from now until it is released or dies. */
export function takeLease(locks: string): Release {
  for (;;) {
    // A clean-up may be probing the new file in this very moment.
    const release = tryLock(locks, crypto.randomUUID() + SUFFIX);
    if (release) return release;
  }
}

/** When the oldest running build started, if there is one. The lock files of dead processes go on the way. */
export function oldestLease(locks: string): number | undefined {
  const starts = namesIn(locks).flatMap((name) => {
    const release = tryLock(locks, name);
    release?.();
    return release || !name.endsWith(SUFFIX) ? [] : (statIfExists(join(locks, name))?.ctimeMs ?? []);
  });
  return starts.length > 0 ? Math.min(...starts) : undefined;
}
