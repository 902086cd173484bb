// Keeps a private step's files out of git, and from the users of this machine who cannot read its sources.
//
// Copies lie all over edata's own folders, as results, logs, unpacked archives and scratch files. So those folders are
// closed as a whole, and only the outputs at their paths one by one.

import { chmodSync, mkdirSync, type Stats } from "node:fs";
import { join } from "node:path";
import {
  isInside,
  lstatIfExists,
  namesIn,
  portablePath,
  realPath,
  statIfExists,
  upwardsFrom,
} from "../../base/disk/files.ts";
import { isForbidden } from "../../base/disk/system-errors.ts";
import { failure } from "../../base/errors.ts";
import type { Project } from "../../catalog/project.ts";
import type { Step } from "../../graph/step.ts";
import type { RawPlace } from "../../sources/raw/owners.ts";
import { filesAt, signatureOfAll } from "../../store/disk-files.ts";
import { trackedByGit } from "../../store/git.ts";
import { Privacy, UndeclaredFiles } from "../privacy.ts";
import type { Workspace } from "../workspace.ts";
import { GitIgnore } from "./gitignore.ts";
import { normalisePath } from "./output-paths.ts";
import { OutputPlace } from "./output-place.ts";

const [GROUP, OTHERS] = [0o070, 0o007];
const [MAY_READ, MAY_ENTER] = [0o044, 0o011];
/** How many entries of each folder of a datasource, and how many levels of folders, stand for the rest. */
const [SAMPLED_ENTRIES, SAMPLED_LEVELS] = [8, 3];

/** What a command has done to protect private data. */
class Protection {
  closed: number | undefined;
  readonly entries = new Set<string>();
}

/** Call it before a private step runs, and once it has a result. Throws if git would take that result. */
export async function protectStep(workspace: Workspace, step: Step): Promise<void> {
  const { project, graph } = workspace;
  const [privacy, gitIgnore, { entries }] = [
    workspace.cache(Privacy),
    workspace.cache(GitIgnore),
    workspace.cache(Protection),
  ];
  if (project.mirrorOf) return;
  closedBits(workspace);
  const pathsOf = ({ files, fileLists, exports }: Step): string[] =>
    Object.values({ ...files, ...fileLists, ...exports }).flat();
  const family = entries.has(step.entryName) ? [] : graph.listed.filter(({ entry }) => entry === step.entry);
  const ran = workspace.cache(UndeclaredFiles).byStep;
  const left = ran.get(step.name) ?? [];
  const paths = [...[step, ...family].flatMap(pathsOf), ...left];
  const exposed = gitIgnore.withoutLines(paths);
  const [tracked] = exposed.length > 0 ? trackedByGit(project.root, exposed.map(normalisePath)) : [];
  privacy.addLeftovers(left);
  if (tracked !== undefined) {
    const place = new OutputPlace(workspace, tracked);
    // The step has only now turned out to be private.
    if (ran.has(step.name) && place.isReplaceable()) await place.change(async () => place.clear());
    throw failure("BAD_USAGE", `Step "${step.name}" puts private data in ${tracked}, which git tracks`, {
      location: graph.locate(step, []),
      hint: `Run "git rm -r --cached ${tracked}". If it is fit to publish, add the line /${tracked} to .gitignore instead: git then goes on tracking it.`,
    });
  }
  gitIgnore.addPrivate(paths);
  entries.add(step.entryName);
  for (const path of [...pathsOf(step), ...left]) restrict(workspace, new OutputPlace(workspace, path));
}

/** Takes from a private output the permissions that the private sources do not give. */
export function restrict(workspace: Workspace, place: OutputPlace): void {
  const closed = closedBits(workspace);
  if (!((lstatIfExists(place.path)?.mode ?? 0) & closed)) return;
  const held = place.heldId();
  close(place.path, closed);
  // The file's time of change has moved.
  if (held !== undefined) place.resign(signatureOfAll(filesAt(place.path)));
}

/** The same for a file or folder that somebody has asked for with `-o`. "git add -f" commits it all the same. */
export function protectCopy(workspace: Workspace, path: string): void {
  const [root, real] = [realPath(workspace.project.root), realPath(path)];
  const stats = statIfExists(real);
  if (!stats?.isFile() && !stats?.isDirectory()) return;
  close(real, closedBits(workspace));
  if (isInside(root, real)) workspace.cache(GitIgnore).addPrivate([portablePath(root, real)]);
}

/** Has git ignore the files of private datasources. */
export function ignorePrivateSources(workspace: Workspace, places: readonly RawPlace[]): void {
  const { project } = workspace;
  const inProject = places.filter(
    ({ path, pattern }) => isInside(project.root, path) && (pattern || path !== project.root),
  );
  const names = inProject.map(({ path, pattern }) =>
    join(portablePath(project.root, path), pattern?.replace(/[*?]|\[.*?\]|\{.*?\}/g, "{any}") ?? ""),
  );
  // A pattern comes as a file's name too, which stands only if there is such a file.
  workspace
    .cache(GitIgnore)
    .addPrivate(names.filter((name, i) => !/[*?[]/.test(name) || statIfExists(inProject[i]?.path ?? "")));
}

/** The bits of a mode that no copy of private data may have. The first call of a command takes them from edata's folders. */
export function closedBits(workspace: Workspace): number {
  const { project, task } = workspace;
  const protection = workspace.cache(Protection);
  if (protection.closed !== undefined) return protection.closed;
  const { places } = workspace.cache(Privacy).files;
  if (project.mirrorOf) return 0;
  ignorePrivateSources(workspace, places);
  workspace.cache(GitIgnore).addOwnFiles({ arePrivate: true });
  const closed =
    process.platform === "win32" ? 0 : places.reduce((bits, { path }) => bits | closedAt(project, path), 0);
  protection.closed = closed;
  const { interim, cache, processed } = project.paths;
  if (
    closed !== 0 &&
    [interim, cache, processed].map((folder) => close(folder, closed, { isFolder: true })).includes(true)
  ) {
    task.emit({ type: "note", message: "edata's folders are now closed to those who cannot read the private data" });
  }
  return closed;
}

/** The classes of user who cannot read a datasource's files. Copies get the group of the project's folder. */
function closedAt({ root }: Project, given: string): number {
  if (!statIfExists(given)) return 0;
  const path = realPath(given);
  const ownGroup = statIfExists(root)?.gid;
  const closedBy = (stats: Stats | undefined): number => {
    const allowed = stats ? stats.mode & (stats.isDirectory() ? MAY_ENTER : MAY_READ) : MAY_READ;
    if (allowed & OTHERS) return 0;
    return allowed & GROUP && stats?.gid === ownGroup ? OTHERS : GROUP | OTHERS;
  };
  const sample = (at: string, levels: number): string[] => {
    const names = levels > 0 && statIfExists(at)?.isDirectory() ? namesIn(at).sort().slice(-SAMPLED_ENTRIES) : [];
    return [at, ...names.flatMap((name) => sample(join(at, name), levels - 1))];
  };
  const onTheWay = upwardsFrom(path).filter((folder) => !isInside(folder, realPath(root)));
  return [...onTheWay, ...sample(path, SAMPLED_LEVELS)].reduce((bits, each) => bits | closedBy(statIfExists(each)), 0);
}

/** Returns whether that changed anything. What is another user's is theirs to close. */
function close(path: string, bits: number, { isFolder = false } = {}): boolean {
  try {
    if (isFolder && !statIfExists(path)) mkdirSync(path, { recursive: true });
    const stats = lstatIfExists(isFolder ? realPath(path) : path);
    if (!stats || stats.isSymbolicLink() || !(stats.mode & bits)) return false;
    chmodSync(path, stats.mode & ~bits);
    return true;
  } catch (error) {
    if (isForbidden(error)) return false;
    throw error;
  }
}
