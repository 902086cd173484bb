import { failure } from "../base/errors.ts";
import { heldLocks, LEASE_SUFFIX, type Release, tryLock } from "./lock.ts";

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
