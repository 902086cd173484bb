import { dirname } from "node:path";
import { statIfExists } from "../../base/disk/files.ts";
import { hasCode } from "../../base/errors.ts";
import { findRoot } from "../../catalog/root.ts";

/** The path itself if it exists, or else the closest folder above it that does. */
export function nearestExisting(path: string): string {
  let nearest = path;
  while (!statIfExists(nearest) && dirname(nearest) !== nearest) nearest = dirname(nearest);
  return nearest;
}

/** The root of the project around a folder, for the commands that also work outside one. */
export function nearestRoot(from?: string): string | undefined {
  try {
    return findRoot(from);
  } catch (error) {
    if (hasCode(error, "NOT_FOUND")) return undefined;
    throw error;
  }
}
