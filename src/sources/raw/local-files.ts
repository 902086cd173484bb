// Hashes the raw files and folders that people put in place. A copy with holes, such as a Git LFS pointer or an empty
// submodule, must never be pinned as if it were the data.

import { basename, dirname, extname } from "node:path";
import { namesIn, portablePath, readIfExists, statIfExists } from "../../base/disk/files.ts";
import { type EasydataError, failure, NotFoundError, ValidationError } from "../../base/errors.ts";
import { fileAlgorithmOf, type Hash, hashOnce } from "../../base/hash.ts";
import { didYouMean } from "../../base/words.ts";
import { type Project, shownPath } from "../../catalog/project.ts";
import { readFormatOf } from "../../formats/list.ts";
import type { FileState } from "../../store/file-hashes.ts";
import { deletedInGit } from "../../store/git.ts";
import { locateFile, type RawFile } from "../datasource.ts";
import { memberFilter } from "../read/members.ts";
import type { SourceContext } from "../source.ts";
import { type Gap, listFolder, type Place, placeOf } from "./places.ts";

export interface NamedState extends FileState {
  name: string;
}

/** What is on this disk of one item of `files`. */
export interface LocalCopy {
  /** The hash of the file, or of all names and bytes in the folder. */
  hash: Hash;
  states: NamedState[];
  /** The -wal files in which SQLite keeps the latest rows of databases among `states`. */
  logs?: FileState[];
  folder: boolean;
}

export function localCopyOf(file: RawFile, state: FileState): LocalCopy {
  return { hash: state.hash, states: [{ ...state, name: file.name }], folder: false };
}

interface Mismatch {
  /** The file or the URL, as a message names it. */
  subject: string;
  expected: Hash;
  found: Hash;
  hint: string;
}

export function hashMismatchError(file: RawFile, { subject, expected, found, hint }: Mismatch): ValidationError {
  const message = `${subject} does not match its hash in datasource "${file.datasource.name}"`;
  return new ValidationError(`${message}\n  expected ${expected}\n  found    ${found}`, {
    location: locateFile(file, "hash"),
    hint,
  });
}

/** A copy that may have holes. Its hash is that of the content which its Git LFS pointers stand for. */
interface Finding {
  copy: LocalCopy | undefined;
  pointer?: NamedState | undefined;
  gap?: Gap | undefined;
}

interface Expectation {
  /** The hash that the entry or the pin has. */
  expected?: Hash | undefined;
  /** The files are about to be read, so a copy with holes is an error, and does not count as absent. */
  needed?: boolean;
}

/** Finds and checks a `path` or a manual download. An empty folder counts as absent. */
export async function findLocal(
  context: SourceContext,
  file: RawFile,
  { expected, needed = false }: Expectation,
): Promise<LocalCopy | undefined> {
  const place = placeOf(context.project, file);
  const { copy, pointer, gap } = await hashCopyAt(context, file, place);
  const isAsExpected = copy !== undefined && copy.hash === expected;
  if (pointer) {
    if (isAsExpected && !needed) return undefined;
    throw pointerError(pointer, "checkout");
  }
  if (gap) {
    const { problem, hint } = describeGap(context.project, file, gap);
    const location = locateFile(file, "path");
    const canDoWithout = isAsExpected || (expected !== undefined && !needed);
    if (!canDoWithout) throw new NotFoundError(problem, { location, hint });
    const outcome = isAsExpected ? "it was pinned without it" : "it is taken to hold what it did when it was pinned";
    if (!needed) context.task.emit({ type: "warning", message: `${problem}; ${outcome}`, location, hint });
    if (!isAsExpected) return undefined;
  }
  if (!copy && expected && !needed && file.path !== undefined && !isDeletedInGit(context, file))
    warnIfEmptied(context, file);
  if (!copy || !file.hash || copy.hash === file.hash) return copy;
  throw hashMismatchError(file, {
    subject: shownPath(context.project, place.path),
    expected: file.hash,
    found: copy.hash,
    hint: 'Put the right file there. If the change is meant, set "hash" to the one found.',
  });
}

/** Data that a clone was never given counts as pinned, but what git shows as deleted is gone for everyone. */
export function isDeletedInGit(context: SourceContext, file: RawFile): boolean {
  const place = placeOf(context.project, file);
  const path = portablePath(context.project.root, place.path);
  const deleted = deletedInGit(context);
  if (place.kind === "file" || !place.pattern) return deleted.has(path);
  const [glob, prefix] = [new Bun.Glob(place.pattern), path && `${path}/`];
  return deleted.values().some((name) => name.startsWith(prefix) && glob.match(name.slice(prefix.length)));
}

/** Whether all of a `path` or a manual download is on this machine. */
export async function isWhollyHere(context: SourceContext, file: RawFile): Promise<boolean> {
  const { copy, pointer, gap } = await hashCopyAt(context, file, placeOf(context.project, file));
  return copy !== undefined && !pointer && !gap;
}

async function hashCopyAt({ files, project }: SourceContext, file: RawFile, place: Place): Promise<Finding> {
  const algorithm = file.hash ? fileAlgorithmOf(file.hash) : "sha256";
  if (place.kind === "file") {
    const state = await files.of(place.path, algorithm);
    if (!state) return { copy: undefined };
    const contentHash = hashInPointer(state);
    const copy = await withLogs(files, localCopyOf(file, { ...state, hash: contentHash ?? state.hash }));
    return { copy, pointer: contentHash && copy.states[0] };
  }
  const finding: Finding = { copy: undefined };
  const isWanted = memberFilter(file.members, file.inFileset);
  const noteGap = (gap: Gap): void => {
    // What a submodule or a link without an extension would hold is unknown, so "members" cannot rule it out.
    if (extname(gap.name) !== "" && !isWanted(gap.name)) return;
    finding.gap ??= gap;
    if (gap.kind !== "name") return;
    throw failure(
      "BAD_INPUT",
      `The name of ${shownPath(project, gap.path)} in datasource "${file.datasource.name}" is not UTF-8`,
      {
        location: locateFile(file, "path"),
        hint: 'Rename it, as "convmv -f latin1 -t utf8 -r --notest FOLDER" does, or leave it out with "members".',
      },
    );
  };
  const states: NamedState[] = [];
  for (const { path, name } of listFolder(place.path, place.pattern, { inFileset: file.inFileset, noteGap })) {
    const state = await files.of(path);
    if (!state) continue;
    const contentHash = hashInPointer(state);
    states.push({ ...state, hash: contentHash ?? state.hash, name: place.prefix + name });
    if (contentHash) finding.pointer ??= states.at(-1);
  }
  if (states.length === 0) return finding;
  // A pull brings back only the members, and has to give the same hash.
  const counted = file.datasource.entry.restore ? states.filter(({ name }) => isWanted(name)) : states;
  const listing = counted.map(({ name, hash }) => `${hash} ${name.slice(place.prefix.length)}\0`).join("");
  const copy = { hash: hashOnce(algorithm, listing), states, folder: true };
  // Without a pattern, a folder's listing has the logs already.
  return { ...finding, copy: place.pattern ? await withLogs(files, copy) : copy };
}

/** Has the rows that databases have committed to their logs count in the hash. */
async function withLogs(files: SourceContext["files"], copy: LocalCopy): Promise<LocalCopy> {
  const logs: FileState[] = [];
  for (const { path, name } of copy.states) {
    // A pattern may match a million images, which are not worth a second look each.
    const mayHaveLog = !copy.folder || readFormatOf(name) === "sqlite";
    const log = mayHaveLog && statIfExists(`${path}-wal`)?.size ? await files.of(`${path}-wal`) : undefined;
    if (log) logs.push(log);
  }
  if (logs.length === 0) return copy;
  return { ...copy, logs, hash: hashOnce(fileAlgorithmOf(copy.hash), [copy, ...logs].map(({ hash }) => hash).join()) };
}

function describeGap(project: Project, file: RawFile, { kind, path }: Gap): { problem: string; hint: string } {
  const subject = `${shownPath(project, path)} in datasource "${file.datasource.name}"`;
  if (kind === "link") {
    return {
      problem: `${subject} is a link that leads nowhere`,
      hint: "Restore what it leads to, or remove the link.",
    };
  }
  return { problem: `${subject} is an empty git submodule`, hint: 'Run "git submodule update --init --recursive".' };
}

/**
 * Warns if an absent `path` is a folder that exists but has no files. It may be empty because the project was just
 * cloned, or because the data was removed on purpose, and edata cannot tell which.
 */
function warnIfEmptied({ project, task }: SourceContext, file: RawFile): void {
  const place = placeOf(project, file);
  if (place.kind !== "folder" || !statIfExists(place.path)?.isDirectory()) return;
  task.emit({
    type: "warning",
    message: `The folder "${shownPath(project, place.path)}" has no ${filesIn(place)}, so datasource "${file.datasource.name}" is taken to hold what it did when it was pinned`,
    location: locateFile(file, "path"),
    hint: "Put the files there. If that data is gone for good, remove the datasource or correct its path.",
  });
}

function filesIn({ pattern }: Place & { kind: "folder" }): string {
  return pattern ? `files that match ${pattern}` : "files";
}

/** The error for a `path` or a manual download that is needed and is not there. */
export function missingFileError(project: Project, file: RawFile): EasydataError {
  const place = placeOf(project, file);
  const shown = shownPath(project, place.path);
  const needs = `Datasource "${file.datasource.name}" needs`;
  if (file.manual !== undefined) {
    return failure("DOWNLOAD_FAILED", `${needs} a file that has to be downloaded by hand:\n${file.manual}`, {
      location: locateFile(file, "manual"),
      hint: `Save it as ${shown}, and run the command again.`,
    });
  }
  const location = locateFile(file, "path");
  const hint = "Put the data there, or correct the path. It starts at the project's root.";
  if (place.kind === "folder") {
    return new NotFoundError(`${needs} ${filesIn(place)} in ${shown}, and there are none`, { location, hint });
  }
  const neighbours = namesIn(dirname(place.path));
  if (neighbours.includes(basename(place.path))) {
    const link = describeGap(project, file, { kind: "link", path: place.path, name: file.name });
    return new NotFoundError(link.problem, { location, hint: link.hint });
  }
  const suggestion = didYouMean(basename(place.path), neighbours);
  return new NotFoundError(`${needs} ${shown}, which does not exist`, { location, hint: suggestion ?? hint });
}

/** A pointer's length varies only with the digits of its size and its line ends, so other files need not be opened. */
const POINTER_BYTES = { least: 125, most: 145 };
const POINTER = /^version https:\/\/git-lfs\.github\.com\/spec\/v1\r?\noid (sha256:[0-9a-f]{64})\r?\nsize \d+\s*$/;

/** If a file is only the pointer that Git LFS leaves in place of the content, the hash of that content. */
export function hashInPointer({ path, size }: { path: string; size: number }): Hash | undefined {
  if (size < POINTER_BYTES.least || size > POINTER_BYTES.most) return undefined;
  return POINTER.exec(readIfExists(path)?.toString("latin1") ?? "")?.[1] as Hash | undefined;
}

const FIXES = {
  checkout: 'Install Git LFS, and run "git lfs install" and "git lfs pull".',
  download: 'Use the URL of the content. On GitHub, that is the file\'s "Download raw file" link.',
  archive:
    'The archive was made without its LFS files. Get one that has them, or clone the repository and run "git lfs pull".',
};

export function pointerError({ path, name }: { path: string; name: string }, from: keyof typeof FIXES): EasydataError {
  return failure("BAD_INPUT", `Cannot read "${name}": it is a Git LFS pointer, not the content that it stands for`, {
    location: { file: path },
    hint: FIXES[from],
  });
}
