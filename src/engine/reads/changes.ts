// Whether a file has changed since a step started, told by its times. Nobody knew beforehand that the step would read it.
import { statIfExists } from "../../base/disk/files.ts";
import { CLOCK_TICK_MS } from "../../base/disk/signature.ts";
import { lstatIfExists } from "../../store/disk-files.ts";

/** A file's time can lag the clock by this much, on a disk that keeps fractions of a second. */
const FINE_LAG_MS = 10;

function lagOf(fileTime: number): number {
  return fileTime % 1000 === 0 ? CLOCK_TICK_MS : FINE_LAG_MS;
}

function mayBeSince(fileTime: number, time: number): boolean {
  // A time in the future comes from a file server whose clock is ahead, and tells nothing.
  return fileTime >= time - lagOf(fileTime) && fileTime <= Date.now() + FINE_LAG_MS;
}

/** Whether a file, or the list of names in a folder, may have changed since `time`. */
export function isTouchedSince(path: string, time: number): boolean {
  const stats = statIfExists(path);
  return stats !== undefined && mayBeSince(stats.ctimeMs, time);
}

/** When a file was changed, if that may have been since `time`. */
export function changeToFile(path: string, time: number): number | undefined {
  const stats = statIfExists(path);
  return stats?.isFile() && mayBeSince(stats.ctimeMs, time) ? stats.ctimeMs : undefined;
}

/** The files that a step found as they were before `time`. A newer one may be a temporary file of its own. */
export function foundFromBefore(found: Record<string, number>, time: number): string[] {
  return Object.entries(found).flatMap(([path, changedAt]) => (mayBeSince(changedAt, time) ? [] : [path]));
}

/** When something was made at a path or moved there, if that may have been since `time`. Mere writing is neither. */
export function arrivalOf(path: string, time: number): number | undefined {
  const stats = lstatIfExists(path);
  if (!stats || !mayBeSince(stats.ctimeMs, time)) return undefined;
  const wasMoved = stats.ctimeMs > stats.mtimeMs;
  return wasMoved || mayBeSince(stats.birthtimeMs, time) ? stats.ctimeMs : undefined;
}

/** Waits until a step that starts cannot take a file of this time for a changed one. */
export function waitUntilPast(fileTime: number): Promise<void> {
  return Bun.sleep(Math.max(0, fileTime + lagOf(fileTime) + 2 - Date.now()));
}
