import { dirname, join, resolve } from "node:path";
import { isTemporary } from "../../base/disk/atomic.ts";
import { isInside, namesIn, portablePath, realPath, statIfExists } from "../../base/disk/files.ts";
import type { Project } from "../../catalog/project.ts";
import type { Job, JobUse } from "../../steps/job.ts";
import type { SeenUse } from "../../steps/seen-use.ts";
import { inputChanged } from "../errors.ts";
import type { Workspace } from "../workspace.ts";
import { arrivalOf, changeToFile, foundFromBefore, isTouchedSince, waitUntilPast } from "./changes.ts";
import { factOfPath, withoutOutputs } from "./facts.ts";
import { isOwnEntry, ownFolders } from "./own-paths.ts";

/** What is in these folders is git's or is installed, and packages count by their versions. */
const TOOL_FOLDERS = new Set([".git", "node_modules", "site-packages", "__pycache__", ".ipynb_checkpoints"]);
/** The variables that edata sets for a step, or that say only where things are on this machine. */
const NOT_WORTH_A_WARNING = /^(EDATA_\w+|TZ|LC_ALL|PWD|PYTHONHASHSEED|PATH|HOME|TMPDIR)$/;

/** What is known of one run, for telling what the step read from what it was given. */
export interface Run {
  job: Job;
  startedAt: number;
  /** The absolute paths of the files and folders that hold its inputs and outputs. */
  ownPaths: readonly string[];
  /** The variables that its executor set. */
  givenVariables: readonly string[];
}

/**
 * What a step used of the project on this machine, in a form that can be compared with another machine's.
 * Throws INPUT_CHANGED for a file that has changed or gone since the step started, because the step may have seen either version.
 */
export async function useOf(workspace: Workspace, seen: SeenUse, run: Run): Promise<JobUse> {
  const { project } = workspace;
  const { job, startedAt } = run;
  const counted = pathFilter(project, [...seen.written, ...run.ownPaths]);
  const declared = new Set(Object.keys({ ...job.recipe.files, ...job.recipe.keys }));
  const throwIfChanged = async (path: string, changedAt: number | undefined): Promise<void> => {
    if (changedAt === undefined) return;
    // The step runs once more, and the same change must not be held against that run too.
    await waitUntilPast(changedAt);
    throw inputChanged({ name: job.step }, path);
  };
  const wereThere = new Set(counted(foundFromBefore(seen.found, startedAt)));
  const factsOf = async (paths: readonly string[]): Promise<JobUse["files"]> => {
    const facts: JobUse["files"] = {};
    for (const name of counted(paths).filter((each) => !declared.has(each))) {
      const path = join(project.root, name);
      facts[name] = await factOfPath(workspace, path);
      if (facts[name] === null && wereThere.has(name)) throw inputChanged({ name: job.step }, path);
      await throwIfChanged(path, changeToFile(path, startedAt));
    }
    return facts;
  };
  const folders = counted(seen.folders).map((name) => [name, listingOfFolder(project, name)] as const);
  // The names are listed only now, so one that came while the step ran may not have been among those that it saw.
  for (const [folder, names] of folders) {
    if (!isTouchedSince(join(project.root, folder), startedAt)) continue;
    // edata writes .gitignore anew as other steps end.
    const others = withoutOutputs(workspace, folder, names ?? []).filter((name) => name !== ".gitignore");
    const paths = others.map((name) => join(project.root, folder, name));
    for (const path of counted(paths).map((name) => join(project.root, name))) {
      await throwIfChanged(path, arrivalOf(path, startedAt));
    }
  }
  // The next step may read what this one left in the project, and has to find it older than its own start.
  if (pathFilter(project, run.ownPaths)(seen.written).length > 0) await waitUntilPast(Date.now());
  const isUndeclared = (name: string): boolean =>
    !job.dependsOn.env.includes(name) && !run.givenVariables.includes(name) && !NOT_WORTH_A_WARNING.test(name);
  return {
    files: await factsOf(seen.files),
    modules: await factsOf(seen.modules),
    folders: Object.fromEntries(folders),
    packages: seen.packages,
    variables: seen.variables.filter(isUndeclared).sort(),
  };
}

/** Makes a function that keeps the paths which count, and gives them from the project's root, in order. */
function pathFilter(project: Project, excluded: readonly string[]): (paths: readonly string[]) => string[] {
  const { root } = project;
  const realRoot = realPath(root);
  // A step's working directory has its links resolved, and so have the paths that it builds from it.
  const underRoot = (path: string): string =>
    isInside(realRoot, path) && !isInside(root, path) ? join(root, portablePath(realRoot, path)) : resolve(path);
  const leftOut = new Set([...excluded, ...ownFolders(project.paths)].map(underRoot));
  leftOut.delete(root);
  const counts = (path: string): boolean => {
    if (!isInside(root, path)) return false;
    if (portablePath(root, path).split("/").some(isToolName)) return false;
    for (let at = path; at !== root; at = dirname(at)) {
      if (leftOut.has(at) || isOwnEntry(project.paths, at) || isEnvironment(at)) return false;
    }
    return true;
  };
  return (paths) => {
    const names = paths.map(underRoot).filter(counts);
    return [...new Set(names.map((path) => portablePath(root, path) || "."))].sort();
  };
}

function isToolName(name: string): boolean {
  return TOOL_FOLDERS.has(name) || isTemporary(name) || name === ".DS_Store";
}

/** Whether a folder is a virtualenv or a conda environment. */
function isEnvironment(folder: string): boolean {
  return ["pyvenv.cfg", "conda-meta"].some((mark) => statIfExists(join(folder, mark)));
}

/** The names in a folder of the project, without those that differ from one checkout to the next; `null` if it is absent. */
export function listingOfFolder(project: Project, name: string): string[] | null {
  const folder = resolve(project.root, name);
  if (!statIfExists(folder)?.isDirectory()) return null;
  const { paths } = project;
  const own = [...ownFolders(paths), paths.processed];
  const isCounted = (entry: string): boolean => {
    const path = join(folder, entry);
    const leadsToOwnFolder = own.some((ownFolder) => isInside(path, ownFolder));
    if (leadsToOwnFolder || isOwnEntry(paths, path)) return false;
    return !isToolName(entry) && !(entry.includes("env") && isEnvironment(path));
  };
  return namesIn(folder).filter(isCounted).sort();
}
