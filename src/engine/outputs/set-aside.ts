// What is in edata's way, and cannot be brought back, is never deleted. It moves to a new folder of data/displaced, where
// it keeps its path, until "edata clean displaced". Every command that has to be rid of such a file comes here.

import { cpSync, mkdirSync, renameSync } from "node:fs";
import { dirname, join } from "node:path";
import { writeAtomic } from "../../base/disk/atomic.ts";
import { lstatIfExists, portablePath, remove } from "../../base/disk/files.ts";
import { errnoOf, fileError } from "../../base/disk/system-errors.ts";
import type { Task } from "../../base/task.ts";
import { formatBytes, plural } from "../../base/words.ts";
import { type Project, shownPath } from "../../catalog/project.ts";
import { sizeOf, unlockFolders } from "../../store/disk-files.ts";

const OWNER_ONLY = 0o700;

/**
 * Moves files or whole folders of the project aside, and says so in a warning that starts with `why`.
 * Returns the folder that they are in now.
 */
export function setAside(
  { project, task }: { project: Project; task: Pick<Task, "emit"> },
  paths: readonly string[],
  why: string,
): string | undefined {
  if (paths.length === 0) return undefined;
  const { root, paths: own } = project;
  // An output may lie on another disk, behind a link.
  const names = paths.map((path) => portablePath(root, path).replace(/^(\.\.\/)+/, ""));
  const bytes = paths.reduce((sum, path) => sum + sizeOf(path), 0);
  const ignoreFile = join(own.displaced, ".gitignore");
  if (!lstatIfExists(ignoreFile)) writeAtomic(ignoreFile, "*\n");
  const folder = freshFolder(own.displaced, names);
  for (const [i, path] of paths.entries()) move(path, join(folder, names[i] ?? ""));
  const were = paths.length === 1 ? "It was" : "They were";
  task.emit({
    type: "warning",
    message: `${why}. ${were} moved to ${shownPath(project, folder)}/ (${formatBytes(bytes)})`,
    hint: '"edata clean displaced" deletes all that was set aside.',
  });
  return folder;
}

/** Sets aside the files that somebody has put at an output's path, or has changed there. */
export function displace(context: Parameters<typeof setAside>[0], output: string, paths: readonly string[]): void {
  const [first = ""] = paths;
  const what =
    paths.length > 1 ? `${plural(paths.length, "file")} in ${output}` : portablePath(context.project.root, first);
  setAside(context, paths, `edata has no copy of ${what}`);
}

/** A folder named for this moment, in which none of the names is taken. */
function freshFolder(parent: string, names: readonly string[]): string {
  const time = new Date().toISOString().slice(0, 19).replaceAll(":", "-");
  for (let attempt = 1; ; attempt++) {
    const folder = join(parent, attempt === 1 ? time : `${time}-${attempt}`);
    if (lstatIfExists(folder) && names.some((name) => lstatIfExists(join(folder, name)))) continue;
    // A file may have been safe from other users only by the folder that it lay in.
    mkdirSync(folder, { recursive: true, mode: OWNER_ONLY });
    return folder;
  }
}

export function move(from: string, to: string): void {
  try {
    mkdirSync(dirname(to), { recursive: true });
    unlockFolders(from);
    renameSync(from, to);
  } catch (error) {
    if (errnoOf(error) !== "EXDEV") throw fileError("write", to, error);
    // The data folder is on another disk. The original goes only once the copy is whole.
    cpSync(from, to, { recursive: true, verbatimSymlinks: true, preserveTimestamps: true });
    remove(from);
  }
}
