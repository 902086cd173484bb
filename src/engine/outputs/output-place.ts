// One path where an output goes: what edata last put there, whether that is still there, the lock for changing it, and
// the setting aside of what is somebody else's.

import { cpSync, mkdirSync, renameSync, rmSync, type Stats, utimesSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { discard, writeAtomic } from "../../base/disk/atomic.ts";
import { isInside, portablePath, readTextIfExists, realPath, remove, statIfExists } from "../../base/disk/files.ts";
import { errnoOf, fileError } from "../../base/disk/system-errors.ts";
import { failure } from "../../base/errors.ts";
import type { Hash } from "../../base/hash.ts";
import { plural } from "../../base/words.ts";
import type { DeclaredPath } from "../../steps/job.ts";
import {
  type DiskFile,
  filesAt,
  looksAsListed,
  lstatIfExists,
  pathsToClear,
  signatureOfAll,
} from "../../store/disk-files.ts";
import { contentOf } from "../../store/file-hashes.ts";
import { Records } from "../../store/index.ts";
import { withLock } from "../../store/lock.ts";
import type { DatasetRef } from "../../store/store.ts";
import type { Workspace } from "../workspace.ts";
import { problemWithPath } from "./check-paths.ts";
import { displacedFolder, normalisePath } from "./output-paths.ts";

const HEARTBEAT_MS = 1000;
/** How long after its last heartbeat a killed build's step may still have been writing. */
const LAST_WRITE_MS = 3 * HEARTBEAT_MS;
/** A file's time can lag the clock by this much. */
const CLOCK_LAG_MS = 10;

/** What edata last put at a path. */
interface Placement {
  id: Hash;
  /** Of the files as they were left. */
  signature: Hash;
  /** The hash of an export's bytes. */
  hash?: Hash;
}

function placements({ project }: Workspace): Records<Placement & { path: string }> {
  return new Records(project.paths.index, "outputs");
}

/** A path where an output goes, with what this machine remembers of it. Forgetting that loses no file. */
export class OutputPlace {
  /** From the project's root, with no slash at the end. */
  readonly name: string;
  readonly path: string;
  readonly isFolder: boolean;
  readonly writingMark: WritingMark;
  readonly #workspace: Workspace;

  /** `declared` is the path as the step's entry has it. */
  constructor(workspace: Workspace, declared: string) {
    const { root } = workspace.project;
    this.name = normalisePath(declared);
    this.path = resolve(root, this.name);
    this.isFolder = declared.endsWith("/");
    this.#workspace = workspace;
    this.writingMark = new WritingMark(placements(workspace).fileOf(this.name, "writing"), this.path);
  }

  /** Every path where this machine remembers having put an output. */
  static remembered(workspace: Workspace): OutputPlace[] {
    return placements(workspace)
      .values()
      .map(({ path }) => new OutputPlace(workspace, path));
  }

  get last(): Placement | undefined {
    return placements(this.#workspace).get(this.name);
  }

  /** The id of the dataset that these files are, if nobody has touched them since edata left them. */
  idOf(files: readonly DiskFile[]): Hash | undefined {
    const { last } = this;
    return last?.signature === signatureOfAll(files) ? last.id : undefined;
  }

  /** The same, for the files that are at the path now. */
  heldId(): Hash | undefined {
    return this.idOf(filesAt(this.path));
  }

  /** Deletes what is at the path, except a folder's files for git. */
  clear(): void {
    for (const path of pathsToClear(this.path)) remove(path);
  }

  remember(placement: Placement): void {
    placements(this.#workspace).set(this.name, { ...placement, path: this.name });
  }

  /** Runs `work`, which changes what is at the path, while no other process does. */
  change<T>(work: () => Promise<T>): Promise<T> {
    const { project, task } = this.#workspace;
    this.#refuseIfUnsafe();
    return withLock({ folder: project.paths.locks, subject: `the path ${this.name}`, task }, work);
  }

  /** A job from another machine has not been checked here, and a folder on the way may be a link. */
  #refuseIfUnsafe(): void {
    const { project } = this.#workspace;
    const realRoot = realPath(project.root);
    const real = join(realPath(dirname(this.path)), portablePath(dirname(this.path), this.path));
    // A link to another disk is the user's own choice. One that leads back into the project has to pass the same rules.
    const byLink = isInside(realRoot, real) ? problemWithPath(project, portablePath(realRoot, real)) : undefined;
    const problem = problemWithPath(project, this.name) ?? byLink;
    if (problem)
      throw failure("BAD_CATALOG", `Cannot write ${this.name}: ${problem}`, { hint: "Choose another path." });
  }
}

/** A result, and its sound `.dataset` file. */
export interface StoredDataset {
  ref: DatasetRef;
  dataset: string;
}

/** Whether a declared path has exactly that result. Its files are read unless nobody has touched them. */
export async function holdsResult(
  workspace: Workspace,
  { key, path }: DeclaredPath,
  { ref, dataset }: StoredDataset,
): Promise<boolean> {
  const place = new OutputPlace(workspace, path);
  if (place.heldId() === ref.id) return true;
  return key === "files" ? holdsListing(workspace, place, dataset) : holdsExport(place, ref);
}

async function holdsListing({ store }: Workspace, place: OutputPlace, dataset: string): Promise<boolean> {
  const files = filesAt(place.path);
  const listing = await store.listingIn(dataset);
  if (files.length !== listing.length) return false;
  for (const [i, { name, path, stats }] of files.entries()) {
    const listed = listing[i];
    if (!listed || name !== (place.isFolder ? listed.path : "")) return false;
    if (!looksAsListed(stats, listed) || (await contentOf(path)).hash !== listed.hash) return false;
  }
  return true;
}

async function holdsExport(place: OutputPlace, { id }: DatasetRef): Promise<boolean> {
  const [file] = filesAt(place.path);
  const { last } = place;
  if (last?.id !== id || file?.name !== "" || !file.stats.isFile()) return false;
  return (await contentOf(file.path)).hash === last.hash;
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

/**
 * A file that is there while a step writes to an output's path, and after a build that was killed meanwhile.
 * It holds the time when the step started, and its own time says when the build was last alive.
 */
class WritingMark {
  readonly #file: string;
  readonly #output: string;

  constructor(file: string, output: string) {
    this.#file = file;
    this.#output = output;
  }

  /** Keeps the mark fresh until the result is disposed of, which removes it. */
  set(): Disposable {
    writeAtomic(this.#file, String(Date.now()));
    const beat = (): void => {
      try {
        utimesSync(this.#file, new Date(), new Date());
      } catch {
        // Without the mark, what the step leaves is set aside as a person's work.
      }
    };
    const heartbeat = setInterval(beat, HEARTBEAT_MS).unref();
    return {
      [Symbol.dispose]: () => {
        clearInterval(heartbeat);
        discard(this.#file);
      },
    };
  }

  /** Deletes what the step of a killed build wrote. What dates from before or after that step is somebody's work. */
  deleteHalfWritten(): void {
    const mark = statIfExists(this.#file);
    if (!mark) return;
    const from = Number(readTextIfExists(this.#file)) - CLOCK_LAG_MS;
    const until = mark.ctimeMs + LAST_WRITE_MS;
    const isOfThatTime = ({ ctimeMs }: Stats): boolean => ctimeMs >= from && ctimeMs <= until;
    // A folder that is moved here gets a new time, but the files in it keep theirs.
    const isHalfWritten = (file: DiskFile): boolean =>
      isOfThatTime(file.stats) && this.#foldersAbove(file).every(({ ctimeMs }) => ctimeMs <= until);
    for (const { path } of filesAt(this.#output).filter(isHalfWritten)) discard(path);
    discard(this.#file);
  }

  /** The folders of the output that a file lies in. */
  #foldersAbove({ path }: DiskFile): Stats[] {
    const folders: Stats[] = [];
    for (let folder = dirname(path); isInside(this.#output, folder); folder = dirname(folder)) {
      const stats = lstatIfExists(folder);
      if (stats) folders.push(stats);
    }
    return folders;
  }
}
