// Whose a path is: the project's, this machine's, or nobody's that counts. The filter and every later check name paths
// and list folders through this file, so they cannot disagree about what is left out.

import { existsSync, readlinkSync } from "node:fs";
import { homedir } from "node:os";
import { basename, dirname, isAbsolute, join, relative, resolve, sep } from "node:path";
import { isTemporary } from "../base/disk/atomic.ts";
import { isInside, liesIn, lstatIfExists, namesIn, realPath, statIfExists, upwardsFrom } from "../base/disk/files.ts";
import { FOLDERS_ABOVE } from "../base/disk/mirror.ts";
import type { Hash } from "../base/hash.ts";
import type { Task } from "../base/task.ts";
import type { Project } from "../catalog/project.ts";
import type { Ignore } from "../catalog/schemas/config.ts";
import { CHECKOUT_PREFIX, HANDOVER_FOLDER, NAMED_COPY_EXTENSION } from "../catalog/settings.ts";
import type { CodeContext } from "../code/context.ts";
import type { Clues } from "../code/python/definitions.ts";
import type { Interpreter } from "../code/python/interpreter.ts";
import { hasLitterName, isInSystemFolder, isUsersOwn } from "./never-counted.ts";

/** What the observation of steps needs of a command's workspace. */
export interface ObserveContext extends CodeContext {
  task: Task;
  /** The paths that steps declare, from the project's root. */
  outputPaths: {
    ownerOf(name: string): { dataset: string; step: { name: string } } | undefined;
    /** Whether a path is an output, lies in one, or is a folder on the way to one. */
    touches(name: string): boolean;
  };
}

/** What is known of a transformation that runs people's code or a program, without running it. */
export interface UserCode {
  /** The files that its recipe has as code, from the project's root. */
  files: string[];
  /** The hashes of those files with their comments, by which the records of earlier releases know the recipe. */
  wholeHashes?: Record<string, Hash>;
  /** It is a function, whose fingerprint has followed its imports and has the parts of those modules that count. */
  isFingerprinted?: true;
  /** A command's program and arguments. */
  args?: readonly string[];
  /** Code that may name files in quotes: a notebook's cells, or a function's kwargs and the strings that it can reach. */
  texts: string[];
  /** For a Python function: finds the keys of the code that counts beyond its fingerprint. */
  definitions?(clues: Clues, settings: readonly string[]): Promise<string[]>;
  /** Where Python packages and npm packages are looked for. */
  python?(): Interpreter;
  npmFolder?: string;
}

/** A step, as far as observing it goes. */
export interface ObservedStep {
  name: string;
  code: UserCode[];
  ignore: Ignore;
  /** The files that `depends_on` names, which count in the recipe. */
  declared: string[];
  /** The keys that `depends_on` names, by file. */
  keys?: Record<string, string[]>;
  /** Its inputs and outputs. */
  datasets: string[];
  /** The other steps' outputs in a folder that a glob for its inputs would find too. */
  lookalikesIn?(folder: string): string[];
}

/** What the config ignores for all steps, and what a step's entry adds to that. */
export function ignoreOf({ config }: Project, { entry }: { entry: { ignore?: Ignore } }): Ignore {
  if (!config.ignore || !entry.ignore) return config.ignore ?? entry.ignore ?? {};
  const kinds = Object.keys({ ...config.ignore, ...entry.ignore }) as (keyof Ignore)[];
  return Object.fromEntries(
    kinds.map((kind) => [kind, [...(config.ignore?.[kind] ?? []), ...(entry.ignore?.[kind] ?? [])]]),
  );
}

/** Whether a step's `ignore` names something. A pattern for a folder covers all that is in it. */
export function isIgnored(ignore: Ignore, kind: keyof Ignore, name: string): boolean {
  return (ignore[kind] ?? []).some((given) => {
    const pattern = given.replace(/^~(?=\/)/, homedir).replace(/^\.\/|\/$/g, "");
    return [pattern, `${pattern}/**`].some((each) => new Bun.Glob(each).match(name));
  });
}

/** In the names of what a step used, a path of this machine is absolute, and one of the project is not. */
export function isOfMachine(name: string): boolean {
  return isAbsolute(name);
}

/** Whether a path is in someone's home folder. Its name then tells of a person, and goes to no shared cache. */
export function isInHome(path: string): boolean {
  return /^\/(?:home|Users|root)\//.test(path) || isInside(homedir(), path);
}

const CHECKOUT_NAME = new RegExp(`^${CHECKOUT_PREFIX}[0-9a-f]+$`);
const PACKAGE_FOLDERS = ["node_modules", "site-packages", "dist-packages"];
const ENVIRONMENT_MARKS = ["pyvenv.cfg", "conda-meta"];
/** These can decide a result, though they lie among the system's libraries. */
const COUNTS_IN_SYSTEM = /\/R\/(?:site-)?library(?:\/|$)|\.jar$/;

export class Places {
  readonly #project: Project;
  readonly #realRoot: string;
  /** The folders that hold nothing but edata's own files. */
  readonly #own: string[];
  readonly #isEnvironment = new Map<string, boolean>();
  /** For a mirror, the places of the real project. */
  readonly #mirrored: Places | undefined;
  #repository: string | undefined;

  constructor(project: Project) {
    const { catalog, cache, index, locks, logs, scratch, versions, unpacked, downloads, slurm } = project.paths;
    const own = [catalog, cache, index, locks, logs, scratch, versions, unpacked, downloads, slurm];
    own.push(project.paths.checkpoints, join(project.root, HANDOVER_FOLDER));
    this.#project = project;
    this.#mirrored = project.mirrorOf && new Places(project.mirrorOf);
    this.#realRoot = realPath(project.root);
    this.#own = [...new Set([...own, ...own.map(realPath)])];
  }

  /** The top of the git repository that the project lies in, or else the project's root. */
  get repository(): string {
    const { root } = this.#project;
    for (let folder = root; this.#repository === undefined; folder = dirname(folder)) {
      // A repository of someone's home folder is one for their settings.
      if (folder === homedir() || folder === dirname(folder)) this.#repository = root;
      else if (existsSync(join(folder, ".git"))) this.#repository = folder;
    }
    return this.#repository;
  }

  /** What a path is called in a pin or a local record; `undefined` if it never counts. */
  nameOf(given: string): string | undefined {
    const { root } = this.#project;
    // A step's working directory has its links resolved, and so have the paths that it builds from it.
    const path = liesIn(this.#realRoot, given) ? root + given.slice(this.#realRoot.length) : given;
    if (!liesIn(root, path) && this.#mirrored) {
      const real = this.realOf(given);
      // Tools look for their settings in the folders above, which for a mirror are the real project's.
      const isOnTheWay =
        real === given &&
        (liesIn(given, this.#realRoot) || (liesIn(dirname(given), this.#realRoot) && !existsSync(given)));
      return isOnTheWay || (real === given && this.#isOwn(path)) ? undefined : this.#mirrored.nameOf(real);
    }
    if (!liesIn(root, path)) return this.#isOwn(path) || !countsOnMachine(path) ? undefined : path;
    const name = path.slice(root.length + 1).replaceAll(sep, "/");
    if (hasLitterName(name) || this.#isOwn(path)) return undefined;
    // What is installed in the project differs from one checkout to the next.
    return this.#liesInEnvironment(path) ? this.realOf(path) : name || ".";
  }

  /** The path that one in a mirror stands for, which is the one that will still be there. Any other stays as it is. */
  realOf(path: string): string {
    const { root, mirrorOf } = this.#project;
    if (!this.#mirrored || !mirrorOf) return path;
    const from = liesIn(root, path) ? root : this.#realRoot;
    const levels = Math.min(FOLDERS_ABOVE, upwardsFrom(this.#mirrored.#realRoot).length - 1);
    if (!liesIn(upwardsFrom(from)[levels] ?? from, path)) return path;
    return resolve(liesIn(from, path) ? mirrorOf.root : this.#mirrored.#realRoot, relative(from, path));
  }

  /** Where a path leads, if it is a link. Those that a mirror is made of are none. */
  linkAt(path: string): string | undefined {
    const real = this.realOf(path);
    return lstatIfExists(real)?.isSymbolicLink() ? readlinkSync(real) : undefined;
  }

  /** The names in a folder that count, in order. `names` are those that a step saw there. */
  countedNames(folder: string, names: readonly string[] = namesIn(folder)): string[] {
    const { processed } = this.#project.paths;
    const counts = (name: string): boolean => {
      const path = join(folder, name);
      if (hasLitterName(name) || isTemporary(name) || PACKAGE_FOLDERS.includes(name) || this.#isOwn(path)) return false;
      const leadsToOwnFolder = [...this.#own, processed].some((own) => liesIn(path, own));
      return !leadsToOwnFolder && !(name.includes("env") && this.#isEnvironmentFolder(path));
    };
    return names.filter(counts).sort();
  }

  /** People keep files of their own in data/interim and data/processed, beside those that edata keeps there. */
  #isOwn(path: string): boolean {
    const { root, paths } = this.#project;
    // A mirror of the project lies in the scratch folder of the real one.
    if (this.#own.some((own) => liesIn(own, path) && !(liesIn(own, root) && liesIn(root, path)))) return true;
    const [folder, name] = [dirname(path), basename(path)];
    if (folder === paths.processed) return NAMED_COPY_EXTENSION.test(name) || isTemporary(name);
    return folder === paths.interim && CHECKOUT_NAME.test(name);
  }

  #liesInEnvironment(path: string): boolean {
    for (let at = path; at !== this.#project.root; at = dirname(at)) {
      const isOfRenv = basename(dirname(at)) === "renv" && ["library", "sandbox", "staging"].includes(basename(at));
      if (isOfRenv || PACKAGE_FOLDERS.includes(basename(at))) return true;
      if (at !== path && this.#isEnvironmentFolder(at)) return true;
    }
    return basename(path).includes("env") && this.#isEnvironmentFolder(path);
  }

  /** Whether a folder is a virtualenv or a conda environment. */
  #isEnvironmentFolder(folder: string): boolean {
    const isMarked = (): boolean => ENVIRONMENT_MARKS.some((mark) => statIfExists(join(folder, mark)));
    return this.#isEnvironment.getOrInsertComputed(folder, isMarked);
  }
}

function countsOnMachine(path: string): boolean {
  const home = homedir();
  const portable = path.replaceAll(sep, "/");
  if (hasLitterName(portable) || (liesIn(home, path) && isUsersOwn(portable.slice(home.length + 1)))) return false;
  return !isInSystemFolder(portable) || COUNTS_IN_SYSTEM.test(portable);
}
