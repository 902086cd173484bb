import { dirname, join, resolve } from "node:path";
import { isInside, portablePath, realPath, remove } from "../../base/disk/files.ts";
import { failure } from "../../base/errors.ts";
import type { Hash } from "../../base/hash.ts";
import { type DiskFile, filesAt, pathsToClear, signatureOfAll } from "../../store/disk-files.ts";
import { Records } from "../../store/index.ts";
import { withLock } from "../../store/lock.ts";
import type { Workspace } from "../workspace.ts";
import { problemWithPath } from "./check-paths.ts";
import { normalisePath } from "./output-paths.ts";
import { WritingMark } from "./writing-mark.ts";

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
