import { hasCode } from "../../base/errors.ts";
import { findRoot } from "../../catalog/root.ts";

/** The root of the project around a folder, for the commands that also work outside one. */
export function nearestRoot(from?: string): string | undefined {
  try {
    return findRoot(from);
  } catch (error) {
    if (hasCode(error, "NOT_FOUND")) return undefined;
    throw error;
  }
}
