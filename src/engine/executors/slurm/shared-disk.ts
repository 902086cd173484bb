import { basename, dirname } from "node:path";
import { namesIn, statIfExists } from "../../../base/disk/files.ts";
import { throwIfInterrupted } from "../../../base/errors.ts";

/** By default, NFS believes what it knows of a folder for up to a minute. */
export const SHARED_DISK_PATIENCE_MS = 90_000;
const FIRST_PAUSE_MS = 50;
const LONGEST_PAUSE_MS = 2000;

/** Whether a file that another node wrote is here yet. Listing its folder makes NFS forget that it was missing. */
export function hasAppeared(path: string): boolean {
  if (statIfExists(path)) return true;
  return namesIn(dirname(path)).includes(basename(path)) && statIfExists(path) !== undefined;
}

/** Asks until the answer is yes, and returns false if that takes too long. */
export async function waitUntil(
  isSo: () => boolean | Promise<boolean>,
  { signal, patienceMs = SHARED_DISK_PATIENCE_MS }: { signal: AbortSignal; patienceMs?: number },
): Promise<boolean> {
  const deadline = performance.now() + patienceMs;
  for (let pause = FIRST_PAUSE_MS; !(await isSo()); pause = Math.min(pause * 2, LONGEST_PAUSE_MS)) {
    throwIfInterrupted(signal);
    if (performance.now() >= deadline) return false;
    await Bun.sleep(pause);
  }
  return true;
}
