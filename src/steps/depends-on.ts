import { lstatSync } from "node:fs";
import { isAbsolute, join, resolve } from "node:path";
import { isInside, namesIn, portablePath, statIfExists, upwardsFrom } from "../base/disk/files.ts";
import { Observations } from "../base/disk/observations.ts";
import { type EasydataError, failure, type Location, unlessItThrows } from "../base/errors.ts";
import { type Hash, hashOnce } from "../base/hash.ts";
import { getOwn, setOwn, sortKeys } from "../base/json.ts";
import { type Project, resolveUserPath } from "../catalog/project.ts";
import type { Step } from "../graph/step.ts";
import { undoLineEndings } from "../observe/line-endings.ts";
import type { FileHashes, FileState } from "../store/file-hashes.ts";
import { submodulesOf } from "../store/git.ts";
import type { InspectContext } from "./kind.ts";
import type { Recipe } from "./recipe.ts";

/** Beyond this many matches, a pattern goes into the recipe as one hash, to keep the pin readable. */
const MOST_LISTED = 50;
const WILDCARD = /[*?[{]/;
const VARIABLE = /\$\{\w+\}/g;
const LAST_SEPARATOR = /[\\/][^\\/]*$/;
const STARTS_WITH_HOME_OR_VARIABLE = /^[~$]/;

const GAP_WORDS = {
  submodule: { what: "a git submodule that is empty here", hint: 'Run "git submodule update --init --recursive".' },
  link: {
    what: "a link that leads nowhere",
    hint: "Restore what it points to. If the step no longer needs it, delete the link.",
  },
};

type Match = Pick<FileState, "path" | "hash">;

/** Where to look for the files of a folder or a glob pattern; `undefined` if the pattern names a file that is there. */
function searchOf(project: Project, pattern: string): Search | undefined {
  const path = resolveUserPath(project, pattern);
  const stats = statIfExists(path);
  if (stats && !stats.isDirectory()) return undefined;
  return stats || !WILDCARD.test(pattern.replace(VARIABLE, ""))
    ? { folder: path, glob: "**" }
    : splitPattern(path, project.root);
}

/** The files that a path, a folder or a glob pattern stands for, in order. */
function matchesOf(project: Project, pattern: string): string[] {
  const search = searchOf(project, pattern);
  if (!search) return [resolveUserPath(project, pattern)];
  const { folder, glob } = search;
  if (!statIfExists(folder)?.isDirectory()) return [];
  // A scan does not report the folders that it reads, so its result cannot be checked later.
  Observations.incomplete();
  const scanned = [...new Bun.Glob(glob).scanSync({ cwd: folder, followSymlinks: true })];
  const names = scanned.filter((name) => !name.includes("__pycache__"));
  return names.sort().map((name) => join(folder, name));
}

/** Splits an absolute pattern into the last folder before any wildcard, and the glob to look for in that folder. */
function splitPattern(path: string, root: string): Search {
  // The name of the project's own folder may contain a character such as "[", which is no wildcard there.
  const searchFrom = path.startsWith(root) ? root.length : 0;
  const wildcardAt = path.slice(searchFrom).search(WILDCARD);
  const beforeWildcard = wildcardAt === -1 ? path : path.slice(0, searchFrom + wildcardAt);
  const separatorAt = beforeWildcard.search(LAST_SEPARATOR);
  return {
    folder: path.slice(0, separatorAt) || "/",
    glob: path.slice(separatorAt + 1).replaceAll("\\", "/"),
  };
}

export interface DependedFiles {
  /** By path from the project's root; `null` for a pattern that matches nothing. */
  hashes: Record<string, Hash | null>;
  states: FileState[];
  /** The files of a family's member that are not on this machine, and whose hashes are those in its pin. */
  absent?: string[];
  /** Why the step cannot run on this machine, where an empty submodule or a dangling link hides its files. */
  refusal?: EasydataError | undefined;
}

/** A path outside the project differs between machines, so the recipe lists the pattern and not the files' paths. */
function isPortable(pattern: string): boolean {
  return !isAbsolute(pattern) && !STARTS_WITH_HOME_OR_VARIABLE.test(pattern);
}

/** What a pattern that matches these files puts into the recipe. */
function recipeEntries(project: Project, pattern: string, matches: readonly Match[]): [string, Hash | null][] {
  const base = isPortable(pattern) ? project.root : resolveUserPath(project, pattern);
  const named = matches.map(({ path, hash }): [string, Hash] => [portablePath(base, path), hash]);
  if (named.length === 0) return [[pattern, null]];
  if (isPortable(pattern) && named.length <= MOST_LISTED) return named;
  return [[pattern, hashOnce("sha256", JSON.stringify(named))]];
}

async function statesOf(project: Project, files: FileHashes, pattern: string): Promise<FileState[]> {
  const states: FileState[] = [];
  for (const path of matchesOf(project, pattern)) {
    const state = await files.of(path);
    if (state) states.push(state);
  }
  return states;
}

/** The files exactly as this machine has them. */
export async function hashDependedFiles(
  project: Project,
  files: FileHashes,
  patterns: readonly string[],
): Promise<DependedFiles> {
  const found: FileState[][] = [];
  for (const pattern of patterns) found.push(await statesOf(project, files, pattern));
  const entries = patterns.flatMap((pattern, i) => recipeEntries(project, pattern, found[i] ?? []));
  return { hashes: sortKeys(Object.fromEntries(entries)), states: found.flat() };
}

/**
 * The files for a step's recipe. What the checkout has done to them is no edit: files that are absent because of an
 * empty submodule or a dangling link, and files whose line endings git has converted, are what the pin says.
 */
export async function inspectDependedFiles(
  context: InspectContext,
  step: Step,
  pinned: Recipe["files"],
): Promise<DependedFiles> {
  const { project, files, task } = context;
  const depended = await hashDependedFiles(project, files, step.dependsOn.files);
  const { hashes } = depended;
  await undoLineEndings(context, { found: hashes, pinned }, async (key, hashAsStored) => {
    const matches: Match[] = [];
    const isPattern = step.dependsOn.files.includes(key);
    if (!isPattern) return hashAsStored(resolve(project.root, key));
    for (const { path, hash } of await statesOf(project, files, key)) {
      matches.push({ path, hash: (await hashAsStored(path)) ?? hash });
    }
    return recipeEntries(project, key, matches)[0]?.[1];
  });
  const isAsPinned = Bun.deepEquals(hashes, pinned);
  for (const [i, pattern] of step.dependsOn.files.entries()) {
    const locate = (): Location => project.steps.locate(step.entryName, ["depends_on", "files", i]);
    const warn = (what: string, hint: string): void =>
      task.emit({ type: "warning", message: `Step "${step.name}" depends on ${what}`, location: locate(), hint });
    const matchesNothing = hashes[pattern] === null;
    const search = searchOf(project, pattern);
    // A step that is as pinned is spared the look for links, which reads its folders once more.
    const gaps = search && (matchesNothing || !isAsPinned) ? gapsIn(search) : [];
    if (matchesNothing && gaps.length === 0 && !step.memberFiles.includes(pattern))
      warn(`"${pattern}", which matches no file`, "Paths start at the project's root.");
    for (const gap of gaps) {
      const { what, hint } = GAP_WORDS[gap.kind];
      const subject = `${portablePath(project.root, gap.path)}, ${what}`;
      warn(subject, hint);
      const hidesPinnedFiles = takeAbsentFromPin(project, { gap, pattern, hashes, pinned });
      // A link that the pin knows nothing of may always have led nowhere.
      if (gap.kind === "link" && !hidesPinnedFiles) continue;
      const message = `Cannot run step "${step.name}": it depends on ${subject}`;
      depended.refusal ??= failure("NOT_FOUND", message, { location: locate(), hint });
    }
  }
  return { ...depended, hashes: sortKeys(hashes) };
}

/** Fills in the hashes that the pin has for files in a gap. Returns whether the pin has, or may have, any there. */
function takeAbsentFromPin(
  project: Project,
  job: { gap: Gap; pattern: string; hashes: DependedFiles["hashes"]; pinned: Recipe["files"] },
): boolean {
  const { gap, pattern, hashes, pinned = {} } = job;
  const search = searchOf(project, pattern);
  const isMatch = (path: string): boolean =>
    path === resolveUserPath(project, pattern) ||
    (search !== undefined && new Bun.Glob(search.glob).match(portablePath(search.folder, path)));
  const hidden = Object.entries(pinned).filter(([name, hash]) => {
    const path = resolve(project.root, name);
    return hash !== null && name !== pattern && isInside(gap.path, path) && isMatch(path);
  });
  const matchesNothing = hashes[pattern] === null;
  if (matchesNothing && hidden.length > 0) delete hashes[pattern];
  for (const [name, hash] of hidden) setOwn(hashes, name, hash);
  // One hash for many files cannot be taken apart, so it counts only where all of them are absent.
  const pinnedWhole = getOwn(pinned, pattern);
  if (pinnedWhole && matchesNothing) setOwn(hashes, pattern, pinnedWhole);
  const wholeDiffers = Boolean(pinnedWhole) && (matchesNothing || hashes[pattern] !== pinnedWhole);
  return hidden.length > 0 || wholeDiffers;
}

/** Values may be secrets, so the recipe holds their hashes; `null` for a variable that is not set. */
export function hashDependedEnv(names: readonly string[]): Record<string, Hash | null> {
  for (const name of names) Observations.variable(name);
  const hashOf = (name: string): Hash | null =>
    process.env[name] === undefined ? null : hashOnce("sha256", `${name}=${process.env[name]}`);
  return sortKeys(Object.fromEntries(names.map((name) => [name, hashOf(name)])));
}

/** A place where a checkout should have files, and this one does not. */
interface Gap {
  path: string;
  kind: "submodule" | "link";
}

/** A folder and a glob pattern to look for in it. */
interface Search {
  folder: string;
  glob: string;
}

function isDanglingLink(path: string): boolean {
  return unlessItThrows(() => !statIfExists(path) && lstatSync(path).isSymbolicLink()) ?? false;
}

/** The submodules that were not fetched, of the repository whose top is `folder` and of its other submodules. */
function emptySubmodulesOf(folder: string): string[] {
  return submodulesOf(folder)
    .filter((path) => path !== folder && isInside(folder, path) && statIfExists(path)?.isDirectory())
    .flatMap((path) => (namesIn(path).length === 0 ? [path] : emptySubmodulesOf(path)));
}

/** Whether the search could match the path, or anything below it. */
function reaches({ folder, glob }: Search, path: string): boolean {
  if (!isInside(folder, path)) return false;
  const globParts = glob.split("/");
  for (const [i, part] of portablePath(folder, path).split("/").entries()) {
    const globPart = globParts[i];
    if (globPart === "**") return true;
    if (globPart === undefined || !new Bun.Glob(globPart).match(part)) return false;
  }
  return true;
}

/** The empty submodules and dangling links that may hide files from a search. */
function gapsIn(search: Search): Gap[] {
  const { folder, glob } = search;
  const above = upwardsFrom(folder);
  const submodules = above.flatMap(emptySubmodulesOf).filter((path) => {
    const wantsItsFiles = glob.includes("**") || glob.split("/").length > portablePath(folder, path).split("/").length;
    return above.includes(path) || (wantsItsFiles && reaches(search, path));
  });
  const links = [...above, ...entriesOnTheWay(search)].filter(isDanglingLink);
  return [
    ...submodules.map((path): Gap => ({ path, kind: "submodule" })),
    ...links.map((path): Gap => ({ path, kind: "link" })),
  ];
}

/** All that the pattern matches, and all that it would go through to get there, whether file, folder or link. */
function entriesOnTheWay({ folder, glob }: Search): Set<string> {
  const entries = new Set<string>();
  if (!statIfExists(folder)?.isDirectory()) return entries;
  const parts = glob.split("/");
  for (let count = 1; count <= parts.length; count++) {
    const start = new Bun.Glob(parts.slice(0, count).join("/"));
    for (const name of start.scanSync({ cwd: folder, onlyFiles: false })) entries.add(join(folder, name));
  }
  return entries;
}
