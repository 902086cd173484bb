import { isInside, portablePath } from "../base/disk/files.ts";
import type { Project } from "../catalog/project.ts";

/** A path as messages show it: from the project's root, where it lies below that. */
export function shownPath({ root }: Project, path: string): string {
  return isInside(root, path) ? portablePath(root, path) || "." : path;
}
