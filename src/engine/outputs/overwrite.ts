// A file that somebody asks for with `-o`. One slip of tab completion turns "-o data/x.csv" into "-o data/raw/x.csv", so
// what a build reads is refused, and any other file of the project that edata cannot bring back is set aside.

import { statSync } from "node:fs";
import { join, resolve, sep } from "node:path";
import { moveIntoPlace } from "../../base/disk/atomic.ts";
import { isInside, portablePath, realPath, statIfExists } from "../../base/disk/files.ts";
import { signatureOf } from "../../base/disk/observations.ts";
import { unlessForbidden } from "../../base/disk/system-errors.ts";
import { ObjectCollision } from "../../base/errors.ts";
import type { Project } from "../../catalog/project.ts";
import { NAMED_COPY_EXTENSION } from "../../catalog/settings.ts";
import { isCommitted } from "../../store/git.ts";
import { Records } from "../../store/index.ts";
import type { Workspace } from "../workspace.ts";
import { roleInPins, roleOf } from "./check-paths.ts";
import { OutputPlace } from "./output-place.ts";
import { protectCopy } from "./protect.ts";
import { setAside } from "./set-aside.ts";

/** Renames a finished file over the one that was asked for. */
export type Overwrite = (temporary: string, path: string) => void;

/**
 * Refuses a file that would harm the project, and otherwise gives the function that puts it in place. With `holdsData`,
 * the file is private if anything that the command has loaded by then is.
 */
export function guardOutput(workspace: Workspace, output: string, { holdsData = true } = {}): Overwrite {
  const file = resolve(output);
  const stats = statIfExists(file);
  const refuse = (what: string, hint: string): never => {
    throw new ObjectCollision(`-o would ${what}`, { location: { file }, hint });
  };
  const reserved = (!stats || stats.isFile()) && reservedPlaceOf(workspace.project, file);
  if (reserved) refuse(`write into ${reserved}`, "Write to another place.");
  const role = stats?.isFile() && (roleOf(workspace, file) ?? roleInPins(workspace, file));
  if (role) refuse(`replace ${role}`, "Write to another file, or delete that one first.");
  return (temporary, path) => {
    const isPrivate = holdsData && workspace.privateDatasets.size > 0;
    const copies = new Records<string>(workspace.project.paths.index, "copies");
    const name = makeWay(workspace, path, copies);
    moveIntoPlace(temporary, path);
    if (isPrivate) protectCopy(workspace, path);
    if (name !== undefined) unlessForbidden(() => copies.set(name, signatureOf(statSync(path))));
  };
}

/** Names the place that a file lies in, if even a new one would do harm there. */
function reservedPlaceOf({ paths }: Project, file: string): string | undefined {
  const real = realPath(file);
  const holds = (folder: string): boolean => isInside(folder, file) || isInside(realPath(folder), real);
  if (real.toLowerCase().split(sep).includes(".git")) return "git's own files";
  if (holds(paths.catalog)) return "the catalog";
  if ([paths.cache, paths.index, paths.locks, paths.unpacked].some(holds)) return "the cache";
  return holds(paths.processed) && NAMED_COPY_EXTENSION.test(real) ? "the named copies" : undefined;
}

/** Sets a person's file of the project aside. Gives the path from the project's root, if it lies there. */
function makeWay(workspace: Workspace, path: string, copies: Records<string>): string | undefined {
  const { root } = workspace.project;
  if (!isInside(realPath(root), realPath(path))) return undefined;
  const name = portablePath(realPath(root), realPath(path));
  const old = statIfExists(path);
  if (!old?.isFile() || old.size === 0 || copies.get(name) === signatureOf(old)) return name;
  if (!new OutputPlace(workspace, name).isReplaceable() && !isCommitted(root, name)) {
    setAside(workspace, [join(root, name)], `edata has no copy of the ${name} that was there`);
  }
  return name;
}
