// One path where an output goes: what edata last put there, whether that is still there, and the lock for changing it.

import { readlinkSync } from "node:fs";
import { homedir } from "node:os";
import { dirname, join, resolve } from "node:path";
import {
  isInside,
  lstatIfExists,
  namesIn,
  portablePath,
  realPath,
  remove,
  statIfExists,
} from "../../base/disk/files.ts";
import { failure } from "../../base/errors.ts";
import type { Hash } from "../../base/hash.ts";
import { allPathsOf, type DeclaredPath } from "../../steps/job.ts";
import {
  type DiskFile,
  filesAt,
  looksAsListed,
  pathsToClear,
  signatureOfAll,
  unlockFolders,
} from "../../store/disk-files.ts";
import { contentOf } from "../../store/file-hashes.ts";
import { Records } from "../../store/index.ts";
import { type FilesetFile, listedName } from "../../store/listing.ts";
import { withLock } from "../../store/lock.ts";
import type { DatasetRef } from "../../store/store.ts";
import type { Workspace } from "../workspace.ts";
import { problemWithPath } from "./check-paths.ts";
import { normalisePath } from "./output-paths.ts";

/** What edata last put at a path. */
interface Placement {
  id: Hash;
  /** Earlier releases left this out. */
  dataset?: string;
  /** Of the files as they were left. */
  signature: Hash;
  /** The hash of an export's bytes. */
  hash?: Hash;
  /** For an export, the version of the writers. */
  writer?: number;
  /** Where the path led, if it was a link to another disk. */
  link?: string;
}

function placements({ project }: Workspace): Records<Placement & { path: string }> {
  return new Records(project.paths.index, "outputs");
}

/** A path where an output goes, with what this machine remembers of it. Forgetting that loses no file. */
export class OutputPlace {
  /** From the project's root, with no slash at the end. */
  readonly name: string;
  /** Where the files are. For a link to another disk, that is where it leads. */
  readonly path: string;
  readonly isFolder: boolean;
  readonly isLinked: boolean;
  readonly #workspace: Workspace;

  /** `declared` is the path as the step's entry has it. */
  constructor(workspace: Workspace, declared: string) {
    const { root } = workspace.project;
    this.name = normalisePath(declared);
    this.isFolder = declared.endsWith("/");
    this.#workspace = workspace;
    const target = this.#linkTarget(resolve(root, this.name));
    this.isLinked = target !== undefined;
    this.path = target ?? resolve(root, this.name);
  }

  /** A person's link keeps a large output off the project's disk. One to a file that edata has not made is a person's file. */
  #linkTarget(path: string): string | undefined {
    if (!lstatIfExists(path)?.isSymbolicLink()) return undefined;
    const root = realPath(this.#workspace.project.root);
    const target = realPath(resolve(realPath(dirname(path)), readlinkSync(path)));
    if (isInside(root, target) || isInside(target, root) || isInside(target, homedir())) return undefined;
    const stats = statIfExists(target);
    const isFree = stats ? this.isFolder && stats.isDirectory() : statIfExists(dirname(target)) !== undefined;
    return isFree || this.last?.link === target ? target : undefined;
  }

  /** Every path where this machine remembers having put an output, but for some. */
  static remembered(workspace: Workspace, except: readonly string[] = []): OutputPlace[] {
    return placements(workspace)
      .values(except)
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

  /** The name of the dataset that edata last put here, if that can still be told. */
  async datasetName(): Promise<string | undefined> {
    const [{ last }, { store }] = [this, this.#workspace];
    return last && (last.dataset ?? (await store.claimOf(store.cacheFile(last.id)))?.metadata.dataset_name);
  }

  /** Whether these files are as edata left them, and either the cache or a step can give them again. */
  isReplaceable(files: readonly DiskFile[] = filesAt(this.path)): boolean {
    const { store, outputPaths } = this.#workspace;
    const id = this.idOf(files);
    if (id === undefined) return false;
    return outputPaths.ownerOf(this.name)?.step.entry.repeatable !== false || !!statIfExists(store.cacheFile(id));
  }

  /** Deletes what is at the path, except a folder's files for git. */
  clear(): void {
    unlockFolders(this.path);
    for (const path of this.pathsToClear()) remove(path);
  }

  /** The folder that a link leads to stays too. */
  pathsToClear(): string[] {
    const paths = pathsToClear(this.path);
    const isLinkedFolder = this.isLinked && paths[0] === this.path && statIfExists(this.path)?.isDirectory();
    return isLinkedFolder ? namesIn(this.path).map((name) => join(this.path, name)) : paths;
  }

  /** The rows of a result's listing that belong at this path. */
  async listingIn({ ref: { kind }, dataset }: StoredDataset): Promise<FilesetFile[]> {
    const listing = await this.#workspace.store.listingIn(dataset);
    const base = kind.type === "output" ? kind.base : undefined;
    return base === undefined ? listing : listing.filter(({ path }) => path === listedName(this.name, "", base));
  }

  remember({ id, metadata }: DatasetRef, left: Pick<Placement, "signature" | "hash" | "writer">): void {
    placements(this.#workspace).set(this.name, {
      ...left,
      ...(this.isLinked && { link: this.path }),
      id,
      dataset: metadata.dataset_name,
      path: this.name,
    });
  }

  /** For files that are as edata left them, but for their permissions. */
  resign(signature: Hash): void {
    const { last } = this;
    if (last) placements(this.#workspace).set(this.name, { ...last, signature, path: this.name });
  }

  /** What is at the path is a person's from now on. */
  forget(): void {
    placements(this.#workspace).delete(this.name);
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
  declared: DeclaredPath,
  stored: StoredDataset,
): Promise<boolean> {
  for (const place of allPathsOf(declared).map((path) => new OutputPlace(workspace, path))) {
    if (place.heldId() === stored.ref.id) continue;
    if (!(await (declared.key === "files" ? holdsListing(place, stored) : holdsExport(place, stored.ref))))
      return false;
  }
  return true;
}

async function holdsListing(place: OutputPlace, stored: StoredDataset): Promise<boolean> {
  const files = filesAt(place.path);
  const listing = await place.listingIn(stored);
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
