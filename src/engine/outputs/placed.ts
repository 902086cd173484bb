import { utimesSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { discard, writeAtomic } from "../../base/disk/atomic.ts";
import { isInside, portablePath, readTextIfExists, realPath, statIfExists } from "../../base/disk/files.ts";
import { failure } from "../../base/errors.ts";
import { type Hash, hashOnce, hexOf } from "../../base/hash.ts";
import { isRecord, parseOrUndefined } from "../../base/json.ts";
import { type DiskFile, signatureOfAll } from "../../store/disk-files.ts";
import { withLock } from "../../store/lock.ts";
import type { Workspace } from "../workspace.ts";
import { problemWithPath } from "./check-paths.ts";
import { normalisePath } from "./output-paths.ts";

const HEARTBEAT_MS = 1000;
/** How long after its last heartbeat a killed build's step may still have been writing. */
const LAST_WRITE_MS = 3 * HEARTBEAT_MS;

/** What edata last put at a path. */
interface Placement {
  id: Hash;
  /** Of the files as they were left. */
  signature: Hash;
  /** The hash of an export's bytes. */
  hash?: Hash;
}

/** A path where an output goes, with what this machine remembers of it. Forgetting that loses no file. */
export class OutputPlace {
  /** From the project's root, with no slash at the end. */
  readonly name: string;
  readonly path: string;
  readonly isFolder: boolean;
  readonly #workspace: Workspace;
  readonly #record: string;
  /** It is there while a step writes to the path, and after a build that was killed meanwhile. */
  readonly #writingMark: string;

  /** `declared` is the path as the step's entry has it. */
  constructor(workspace: Workspace, declared: string) {
    const { root, paths } = workspace.project;
    this.name = normalisePath(declared);
    this.path = resolve(root, this.name);
    this.isFolder = declared.endsWith("/");
    this.#workspace = workspace;
    const stem = join(paths.index, "outputs", hexOf(hashOnce("xxh64", this.name)));
    this.#record = `${stem}.json`;
    this.#writingMark = `${stem}.writing`;
  }

  get last(): Placement | undefined {
    const value = parseOrUndefined(readTextIfExists(this.#record));
    return isRecord(value) ? (value as unknown as Placement) : undefined;
  }

  /** The id of the dataset that these files are, if nobody has touched them since edata left them. */
  idOf(files: readonly DiskFile[]): Hash | undefined {
    const { last } = this;
    return last?.signature === signatureOfAll(files) ? last.id : undefined;
  }

  remember(placement: Placement): void {
    writeAtomic(this.#record, JSON.stringify(placement));
  }

  /** Runs `work`, which changes what is at the path, while no other process does. */
  change<T>(work: () => Promise<T>): Promise<T> {
    const { project, task } = this.#workspace;
    this.#refuseIfUnsafe();
    return withLock({ folder: project.paths.locks, subject: `the path ${this.name}`, task }, work);
  }

  /** Marks the path as being written by a step, until the result is disposed of. */
  markAsBeingWritten(): Disposable {
    writeAtomic(this.#writingMark, "");
    const beat = (): void => {
      try {
        utimesSync(this.#writingMark, new Date(), new Date());
      } catch {
        // Without the mark, what the step leaves is set aside as a person's work.
      }
    };
    const heartbeat = setInterval(beat, HEARTBEAT_MS).unref();
    return {
      [Symbol.dispose]: () => {
        clearInterval(heartbeat);
        discard(this.#writingMark);
      },
    };
  }

  /** Deletes what a step of a killed build left half-written. What has been written since is somebody's work, and stays. */
  withoutHalfWritten(files: readonly DiskFile[]): DiskFile[] {
    const mark = statIfExists(this.#writingMark);
    if (!mark) return [...files];
    const isLater = ({ stats }: DiskFile): boolean => stats.ctimeMs > mark.ctimeMs + LAST_WRITE_MS;
    for (const file of files) if (!isLater(file)) discard(file.path);
    discard(this.#writingMark);
    return files.filter(isLater);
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
