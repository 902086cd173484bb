import { cpSync, mkdirSync, renameSync, rmSync } from "node:fs";
import { dirname, join } from "node:path";
import { writeAtomic } from "../../base/disk/atomic.ts";
import { portablePath } from "../../base/disk/files.ts";
import { errnoOf, fileError } from "../../base/disk/system-errors.ts";
import { plural } from "../../base/words.ts";
import type { Project } from "../../catalog/project.ts";
import { lstatIfExists } from "../../store/disk-files.ts";
import type { Workspace } from "../workspace.ts";

export function displacedFolder({ paths }: Project): string {
  return join(paths.data, "displaced");
}

/** Moves a person's files out of an output's way, into a new folder where they keep their paths. */
export function displace({ project, task }: Workspace, output: string, paths: readonly string[]): void {
  const [first] = paths;
  if (first === undefined) return;
  const names = paths.map((path) => portablePath(project.root, path));
  const folder = freshFolder(displacedFolder(project), names);
  writeAtomic(join(displacedFolder(project), ".gitignore"), "*\n");
  for (const name of names) move(join(project.root, name), join(folder, name));
  const [what, were] =
    names.length === 1 ? [names[0], "It was"] : [`${plural(names.length, "file")} in ${output}`, "They were"];
  task.emit({
    type: "warning",
    message: `edata has no copy of ${what}. ${were} moved to ${portablePath(project.root, folder)}/`,
    hint: "A step makes that path. Keep your own files elsewhere, and delete the moved ones when you need them no more.",
  });
}

/** A folder named for this moment, in which none of the names is taken. */
function freshFolder(parent: string, names: readonly string[]): string {
  const time = new Date().toISOString().slice(0, 19).replaceAll(":", "-");
  for (let attempt = 1; ; attempt++) {
    const folder = join(parent, attempt === 1 ? time : `${time}-${attempt}`);
    if (!lstatIfExists(folder) || !names.some((name) => lstatIfExists(join(folder, name)))) return folder;
  }
}

function move(from: string, to: string): void {
  try {
    mkdirSync(dirname(to), { recursive: true });
    renameSync(from, to);
  } catch (error) {
    if (errnoOf(error) !== "EXDEV") throw fileError("write", to, error);
    // The data folder is on another disk. The original goes only once the copy is whole.
    cpSync(from, to, { verbatimSymlinks: true, preserveTimestamps: true });
    rmSync(from);
  }
}
