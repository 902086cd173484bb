// From what a command changed in the project to its outputs: which files are results and which are only logs or caches,
// which belong together, and what they are called. A change that no step may make is refused here.

import { posix, resolve } from "node:path";
import { isInside, liesIn, lstatIfExists } from "../../base/disk/files.ts";
import { type EasydataError, failure } from "../../base/errors.ts";
import { compareText } from "../../base/json.ts";
import { quotedList } from "../../base/words.ts";
import { foldName, reservedOnWindows } from "../../catalog/names.ts";
import type { Use } from "../../observe/filter.ts";
import { ABSENT, FOLDER, isFileState, type Journal, stateAt } from "../../observe/journal.ts";
import { ON_THE_SIDE } from "../../observe/never-counted.ts";
import { isOfMachine, Places } from "../../observe/places.ts";
import { filesAt } from "../../store/disk-files.ts";
import { problemWithPath, RawData } from "../outputs/check-paths.ts";
import { foldersAbove } from "../outputs/output-paths.ts";
import type { Workspace } from "../workspace.ts";
import { quoted } from "./command-text.ts";

/** Files that are of no use without another of the same stem, such as an index or a part of a shapefile. */
const SIDE_CAR =
  /\.(?:bai|crai|csi|tbi|fai|gzi|dict|amb|ann|pac|sa|bt2l?|ht2|shx|dbf|prj|cpg|qix|sbn|sbx|tfw|hdr|bim|fam)$/i;
const COMPRESSED = /\.(?:gz|bz2|xz|zst)$/i;
/** A folder that was there already is one output if the command wrote all of its files, and more than this many. */
const MOST_SINGLE_FILES = 8;
const LONGEST_NAME = 60;

/** What a command did to the project. Paths start at the root. */
export interface Changes {
  /** The files that it left, with whether each is new. */
  files: Map<string, boolean>;
  /** The folders that it made. */
  folders: string[];
  /** The files that were there, and that it read or added to and also changed. */
  reused: string[];
  deleted: string[];
}

export function changesOf(workspace: Workspace, journal: Journal, { left }: Use): Changes {
  const { root } = workspace.project;
  const changes: Changes = { files: new Map(), folders: [], reused: [], deleted: [] };
  // A copy that keeps its time looks untouched, and so does a folder that was deleted and made again.
  const replaced = journal.subjects("replaced").flatMap((path) => workspace.cache(Places).nameOf(path) ?? []);
  for (const name of new Set([...Object.keys(left), ...replaced].filter((each) => !isOfMachine(each)))) {
    const path = resolve(root, name);
    const [found, now] = [left[name] ?? journal.of("found").get(path) ?? ABSENT, stateAt(path)];
    if (now === FOLDER && name !== ".") changes.folders.push(name);
    if (isFileState(now)) changes.files.set(name, found === ABSENT);
    if (!isFileState(found)) continue;
    // Some tools empty a file only after they have opened it. One that has not grown was not added to.
    const wasAddedTo = !journal.of("replaced").has(path) && Number.parseInt(now, 10) > Number.parseInt(found, 10);
    if (journal.of("read").has(path) || (wasAddedTo && !found.startsWith("0 "))) changes.reused.push(name);
    if (now === ABSENT) changes.deleted.push(name);
  }
  changes.folders.sort(compareText);
  for (const folder of changes.folders.filter((name) => !liesInAny(changes.folders, posix.dirname(name)))) {
    // The files of a folder that was renamed were written under its other name.
    for (const name of countedFilesIn(workspace, folder)) changes.files.getOrInsert(name, true);
  }
  return changes;
}

/** Without edata's own files and tools' litter, of which the journal says nothing. */
export function countedFilesIn(workspace: Workspace, folder: string): string[] {
  const places = workspace.cache(Places);
  const names = filesAt(resolve(workspace.project.root, folder)).flatMap(({ path }) => places.nameOf(path) ?? []);
  return names.filter((name) => !isOfMachine(name));
}

/** Whether a path is one of some files or folders, or lies in one. */
export function liesInAny(paths: readonly string[], name: string): boolean {
  return paths.some((path) => `${name}/`.startsWith(path.endsWith("/") ? path : `${path}/`));
}

export function changedItsInput(name: string): EasydataError {
  return failure("STEP_FAILED", `The command built on ${name}, which it also writes, so nothing was recorded`, {
    hint: `If that is an input, have the command write another file. If it is the output of an earlier run, record it with --out ${quoted(name)}, which starts without it.`,
  });
}

/** Refuses what a build must never do. */
export function refuseHarm(workspace: Workspace, { files, reused, deleted }: Changes): void {
  const { project, outputPaths } = workspace;
  for (const name of [...deleted, ...files.keys()]) {
    const path = resolve(project.root, name);
    if (!isInside(project.paths.raw, path) && !workspace.cache(RawData).touching(path)) continue;
    if (files.get(name) && ON_THE_SIDE.test(name)) continue;
    const [did, hint] = files.get(name)
      ? ["added", 'Have it write to another folder. For a download, use "edata add source NAME URL".']
      : ["changed", "Put the original back, and have the command write another file."];
    throw failure("STEP_FAILED", `The command ${did} the raw file ${name}, so nothing was recorded`, { hint });
  }
  const input = reused.find((name) => !ON_THE_SIDE.test(name) || outputPaths.ownerOf(name));
  if (input !== undefined) throw changedItsInput(input);
}

export interface Choice {
  /** The paths that the user named. */
  named: readonly string[];
  /** The outputs of the step that is being replaced. Those that were written again keep their shape. */
  earlier: readonly (readonly string[])[];
  /** The targets of its rule in a Makefile, which are results whatever they are called. */
  targets: readonly string[];
  /** Paths that are other commands' to write, so that no folder above one is an output. */
  others: readonly string[];
}

/** The paths of each output, and the files that belong to none. A folder's path ends in a slash. */
export function chooseOutputs(
  { project, outputPaths }: Workspace,
  changes: Changes,
  { named, earlier, targets, others }: Choice,
): { outputs: string[][]; leftOut: string[] } {
  const { root, paths } = project;
  const outputs: string[][] = [];
  let rest = [...changes.files.keys()].sort(compareText);
  const take = (paths: readonly string[]): void => {
    const written = paths.filter((path) => rest.some((name) => liesInAny([path], name)));
    if (written.length > 0) outputs.push(written);
    rest = rest.filter((name) => !liesInAny(written, name));
  };
  const isResult = (name: string): boolean =>
    (targets.includes(name) || !ON_THE_SIDE.test(name)) && lstatIfExists(resolve(root, name))?.isFile() === true;

  const unwritten = named.find((path) => !rest.some((name) => liesInAny([path], name)));
  if (unwritten !== undefined) {
    throw failure("STEP_FAILED", `The command did not write ${unwritten}, so nothing was recorded`, {
      hint: rest.length > 0 ? `It wrote ${quotedList(rest)}.` : "It wrote no file in the project.",
    });
  }
  const isFolder = (path: string): boolean => stateAt(resolve(root, path)) === FOLDER;
  for (const path of named.filter(isFolder)) take([`${path}/`]);
  // To name only logs adds them. To name a result says that the others are none.
  const isAllNamed = named.some((path) => !ON_THE_SIDE.test(path));
  for (const paths of earlier) take(paths.filter((path) => !isAllNamed || named.includes(path)));

  const mayBeOutput = (folder: string): boolean =>
    !problemWithPath(project, folder) &&
    ![paths.data, paths.interim, paths.processed].some((own) => liesIn(resolve(root, folder), own)) &&
    !outputPaths.touches(folder) &&
    ![...others, ...outputs.flat()].some((path) => path.startsWith(`${folder}/`));
  const results = isAllNamed ? [] : rest.filter(isResult);
  const byFolder = Map.groupBy(
    results.flatMap((name) => foldersAbove(name)),
    (folder) => folder,
  );
  const isAllWritten = (folder: string): boolean =>
    filesAt(resolve(root, folder)).every(({ name }) => changes.files.has(posix.join(folder, name)));
  for (const [folder, { length }] of [...byFolder].sort(([a], [b]) => compareText(a, b))) {
    const isOwn = (): boolean =>
      changes.folders.includes(folder) || (length > MOST_SINGLE_FILES && isAllWritten(folder));
    if (!liesInAny(outputs.flat(), folder) && mayBeOutput(folder) && isOwn()) take([`${folder}/`]);
  }
  const single = rest.filter((name) => named.includes(name) || (!isAllNamed && isResult(name)));
  for (const paths of withSideCars(single)) take(paths);
  return { outputs, leftOut: rest };
}

/** The files in groups, each led by the one that the others belong to. */
function withSideCars(names: readonly string[]): string[][] {
  const byStem = Map.groupBy(names, (name) =>
    posix.join(posix.dirname(name), posix.basename(name).split(".")[0] ?? ""),
  );
  return [...byStem.values()].flatMap((alike) => {
    const leaders = alike.filter(
      (name) => !SIDE_CAR.test(name) && !alike.some((other) => name.startsWith(`${other}.`)),
    );
    const leaderOf = (name: string): string | undefined =>
      leaders.find((leader) => `${name}.`.startsWith(`${leader}.`)) ??
      leaders.find((leader) => name.startsWith(leader.replace(/[^.]*$/, ""))) ??
      leaders[0];
    const groups = Map.groupBy(alike, leaderOf);
    return [...groups].map(([leader, group]) => [...new Set([leader ?? [], group].flat())]);
  });
}

/** A name for an output or a step: the stem of a path, or if that is taken, more of the path. */
export function nameAfter(path: string, taken: readonly string[]): string {
  const { dir, name, ext } = posix.parse(path.replace(COMPRESSED, ""));
  const stem = path.endsWith("/") ? name + ext : name;
  const tidy = (text: string): string =>
    [...text.replace(/[^\p{L}\p{M}\p{N}_.-]+/gu, "-").replace(/^[.-]+|-+$/g, "")].slice(0, LONGEST_NAME).join("");
  const folded = new Set(taken.map(foldName));
  const isFree = (each: string): boolean => each !== "" && !folded.has(foldName(each)) && !reservedOnWindows(each);
  const plain = tidy(stem) || "output";
  const longer = [ext && `${stem}-${ext.slice(1)}`, dir && `${posix.basename(dir)}-${stem}`].map(tidy);
  let found = [plain, ...longer].find(isFree);
  for (let number = 2; found === undefined; number++) found = [`${plain}-${number}`].find(isFree);
  return found;
}
