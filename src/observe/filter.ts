// The one filter: from all that a step was seen to do, to what counts. It works on the machine where the step ran, while
// the files are still as the step saw them, and gives plain JSON that any other machine can take in (conclude.ts).

import { realpathSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, delimiter, dirname, isAbsolute, join, posix, resolve } from "node:path";
import { liesIn, portablePath, realPath, upwardsFrom } from "../base/disk/files.ts";
import { failure, inputChanged } from "../base/errors.ts";
import { type Hash, hashOnce, isHash } from "../base/hash.ts";
import { setOwn, sortKeys, unlessEmpty } from "../base/json.ts";
import type { Ignore } from "../catalog/schemas/config.ts";
import type { Clues } from "../code/python/definitions.ts";
import { type Reads, shownPackageName } from "../store/reads.ts";
import { isScriptPath } from "./command-words.ts";
import { EVERY_FILE, type Fact, Facts, type LocalKind, PYTHON } from "./facts.ts";
import type { EntryKind } from "./journal.ts";
import { ABSENT, FOLDER, isFileState, isWrittenSince, type Journal, SPECIAL, stateAt } from "./journal.ts";
import { Leftovers } from "./leftovers.ts";
import { scriptTextOf, variablesNamedIn } from "./mention.ts";
import {
  hasLitterName,
  isInSystemFolder,
  isLauncher,
  isSecretFile,
  isSystemProgram,
  isUncountedVariable,
} from "./never-counted.ts";
import { EDITABLE_PREFIX, type InstalledPackage, installedPackagesIn, versionOfModule } from "./packages.ts";
import { isIgnored, isInHome, isOfMachine, type ObserveContext, Places } from "./places.ts";

/** The fact of something that changed while the step ran. No later check can match it. */
export const CHANGED = "changed while the step ran";

/** Beyond this many files of one folder, the pin has one fact for all the files in it, to stay readable. */
const MOST_LISTED = 50;
const PYTHON_PROGRAM = /^(?:python|pypy)[\d.]*t?$/;
/** Loaders look for each of these in many places. The one that is found is read, and counts by that. */
const SOUGHT_BY_LOADERS = /\.so(?:\.\d+)*$|\/__init__\.[^/]+$|\/glibc-hwcaps(?:\/|$)|\/Modules\/Setup\.local$/;

/** What one run of a step used. */
export interface Use {
  /** What goes in the pin, but for the listings, whose facts depend on the graph. */
  read: Reads;
  /** The names that it saw in each folder that it listed. */
  listings: Record<string, string[]>;
  /** What goes in the local record. The facts are for that machine to fill in, where they are not `CHANGED`. */
  local: Partial<Record<LocalKind, Record<string, typeof CHANGED | null>>>;
  /** The hashes of the files outside the project that it read, but for those in home folders. */
  outside: Record<string, Hash>;
  /** A hash of each variable's value, by which another machine can tell whether it has the same. */
  values: Record<string, Hash | null>;
  /** The folders in which it found R's and Python's packages. */
  libraries: string[];
  /** Where Python looked for modules, and for which. */
  imports: { folders: string[]; names: string[] } | undefined;
  /** What tells which more of the project's Python code it used. */
  clues: Clues;
  /** The paths that it changed and does not declare, each with the state in which it found it. */
  left: Record<string, string>;
  /** Why the system did not watch it. */
  unwatched: string | undefined;
  startedAt: number;
}

/** What is known of a run, for telling what the step used from what it was given. */
export interface Run {
  step: string;
  recipeHash: Hash;
  startedAt: number;
  ignore: Ignore;
  /** The files that count in its recipe, whole or by some keys. */
  declared: ReadonlySet<string>;
  /** The absolute paths of the files and folders that hold its inputs and outputs. */
  ownPaths: readonly string[];
  /** The variables that count in its recipe, or that edata has set for it. */
  givenVariables: readonly string[];
}

/** Throws INPUT_CHANGED for a file of the project that has changed since the step came to it. */
export async function filterJournal(context: ObserveContext, journal: Journal, run: Run): Promise<Use> {
  return new Filter(context, journal, run).use();
}

/** Variables are compared between machines by this hash, which goes no further than the queue. */
export function hashForComparing(name: string, salt: string): Hash | null {
  const value = process.env[name];
  return value === undefined ? null : hashOnce("sha256", `${salt} ${name}=${value}`);
}

/** A path that a step has used, and that counts. */
interface Used {
  path: string;
  name: string;
  /** Its state when the step first came to it, if that was seen. */
  found: string | undefined;
}

class Filter {
  readonly #context: ObserveContext;
  readonly #journal: Journal;
  readonly #run: Run;
  readonly #places: Places;
  readonly #facts: Facts;
  readonly #ownPaths: ReadonlySet<string>;
  /** For the real path of each link of the project that the step came to, the link's own. */
  readonly #links = new Map<string, string>();
  readonly #names = new Map<string, string | undefined>();
  readonly #pinned: Record<"files" | "paths" | "modules" | "packages", Map<string, Fact>> = {
    files: new Map(),
    paths: new Map(),
    modules: new Map(),
    packages: new Map(),
  };
  readonly #use: Use;
  /** The files of the project whose facts rest on their being as the step found them. */
  readonly #mustHold: Used[] = [];

  constructor(context: ObserveContext, journal: Journal, run: Run) {
    this.#context = context;
    this.#journal = journal;
    this.#run = run;
    this.#places = context.cache(Places);
    this.#facts = new Facts(context);
    this.#ownPaths = new Set(run.ownPaths);
    const [unwatched] = journal.subjects("unwatched");
    const nothing = { listings: {}, local: {}, outside: {}, values: {}, libraries: [], imports: undefined, left: {} };
    this.#use = {
      ...nothing,
      read: {},
      clues: cluesIn(journal, context.project.root),
      unwatched,
      startedAt: run.startedAt,
    };
  }

  async use(): Promise<Use> {
    const { root } = this.#context.project;
    this.#findLinks();
    await this.#refuseRealFiles();
    this.#takeWrites();
    const packagePaths = this.#takePackages();
    await this.#takeModules();
    await this.#takeReads(packagePaths);
    this.#takeListings();
    await this.#takeLooks(packagePaths);
    for (const path of this.#journal.subjects("raw-path")) this.#noteLocal("raw-paths", path);
    const programs = this.#takePrograms();
    const variables = this.#takeVariables();
    const { files, paths, modules, packages } = this.#pinned;
    this.#use.read = {
      files: await this.#summarised("files", files),
      paths: await this.#summarised("paths", paths),
      modules: unlessEmpty(sortKeys(Object.fromEntries(modules))),
      definitions: undefined,
      spellings: undefined,
      packages: unlessEmpty(sortKeys(Object.fromEntries(packages))),
      programs: unlessEmpty(programs),
      variables: unlessEmpty(variables),
      outside: unlessEmpty(this.#use.outside) && true,
      network: this.#journal.of("network").size > 0 || undefined,
      watched: this.#use.unwatched === undefined,
    };
    // This comes after the hashing, so that the hashes are of the very files that the step saw.
    const changed = this.#mustHold.find((used) => this.#hasChanged(used));
    if (changed) throw inputChanged({ name: this.#run.step }, resolve(root, changed.name));
    return this.#use;
  }

  /** A step that resolves a link goes on by the real path, which is outside the project or differs between clones. */
  #findLinks(): void {
    const { root } = this.#context.project;
    const folders = this.#journal.subjects("looked").filter((path) => this.#journal.of("found").get(path) === FOLDER);
    for (const path of [...this.#journal.subjects("link"), ...folders]) {
      const real = liesIn(root, path) && stateAt(path) !== ABSENT ? realpathSync(path) : path;
      const name = real === path || liesIn(root, real) ? undefined : this.#places.nameOf(path);
      if (name !== undefined && !isOfMachine(name)) this.#links.set(real, path);
    }
  }

  /** A step in a mirror that goes by an absolute path gets the real project's file, and not the one that it is meant to. */
  async #refuseRealFiles(): Promise<void> {
    const { root, mirrorOf } = this.#context.project;
    const paths = mirrorOf ? [...this.#journal.subjects("read"), ...this.#journal.subjects("module")] : [];
    for (const path of paths.filter((each) => this.#places.realOf(each) === each && isFileState(stateAt(each)))) {
      const name = this.#places.nameOf(path);
      if (
        name === undefined ||
        isOfMachine(name) ||
        isIgnored(this.#run.ignore, "files", name) ||
        realPath(resolve(root, name)) === realPath(path)
      )
        continue;
      if ((await this.#facts.of("files", name)) === (await this.#facts.of("files", path))) continue;
      throw failure("STEP_FAILED", `Step "${this.#run.step}" read ${name} of the real project, by an absolute path`, {
        hint: "It runs in a mirror, where that file is another. Have it go by a path from its working directory.",
      });
    }
  }

  /** `undefined` for a path that does not count for this step. */
  #nameOf(given: string): string | undefined {
    return this.#names.getOrInsertComputed(given, () => {
      const linked = this.#links.size > 0 ? upwardsFrom(given).find((folder) => this.#links.has(folder)) : undefined;
      const path = linked === undefined ? given : this.#links.get(linked) + given.slice(linked.length);
      const name = this.#places.nameOf(path);
      if (
        name === undefined ||
        upwardsFrom(isOfMachine(name) ? path : resolve(this.#context.project.root, name)).some((folder) =>
          this.#ownPaths.has(folder),
        )
      )
        return undefined;
      return isIgnored(this.#run.ignore, "files", name) ? undefined : name;
    });
  }

  #used(...kinds: EntryKind[]): Used[] {
    const paths = new Set(kinds.flatMap((kind) => this.#journal.subjects(kind)));
    return [...paths].flatMap((path) => {
      const name = this.#nameOf(path);
      const found = this.#journal.of("found").get(path);
      return name === undefined || found === SPECIAL || this.#run.declared.has(name) ? [] : [{ path, name, found }];
    });
  }

  /** Whether the step made a path, or a folder that it lies in. */
  #isMade(path: string): boolean {
    const [replaced, found] = [this.#journal.of("replaced"), this.#journal.of("found")];
    return replaced.size > 0 && upwardsFrom(path).some((each) => replaced.has(each) && found.get(each) === ABSENT);
  }

  #isLeft({ name }: Used): boolean {
    return Object.hasOwn(this.#use.left, name);
  }

  #hasChanged(used: Used): boolean {
    const { path, name, found } = used;
    if (found === undefined || this.#isLeft(used) || stateAt(path) === found) return false;
    // Hooks do not see what a step's other programs write, so a file that is newer than the step may be its own.
    if (this.#use.unwatched !== undefined && isWrittenSince(found, this.#run.startedAt)) return false;
    // Other steps make their outputs and leave their files at any time.
    return !this.#context.outputPaths.touches(name) && !this.#context.cache(Leftovers).isKnown(name);
  }

  #noteLocal(kind: LocalKind, name: string, hasChanged = false): void {
    this.#use.local[kind] ??= {};
    setOwn(this.#use.local[kind], name, hasChanged ? CHANGED : null);
  }

  #takeWrites(): void {
    const read = this.#journal.of("read");
    for (const { path, name, found = ABSENT } of this.#used("wrote", "replaced")) {
      const isOfInterest = !isOfMachine(name) || (read.has(path) && found !== ABSENT);
      if (isOfInterest && stateAt(path) !== found) setOwn(this.#use.left, name, found);
    }
  }

  /** Packages count by their versions. Returns a test for the paths that are covered by that. */
  #takePackages(): (path: string) => boolean {
    const { root } = this.#context.project;
    const found = installedPackagesIn(this.#journal, root);
    const counts = ({ name }: InstalledPackage): boolean =>
      !isIgnored(this.#run.ignore, "packages", shownPackageName(name));
    for (const { name, version, isLocal } of found.packages.filter(counts)) {
      if (isLocal) this.#noteLocal("packages", name);
      else this.#pinned.packages.set(name, version);
    }
    this.#use.libraries = found.libraries.map((folder) => this.#places.realOf(folder));
    const folders = this.#journal.subjects("module-folder").flatMap((folder) => this.#nameOf(folder) ?? []);
    const names = this.#journal
      .subjects("module-name")
      .filter((name) => !isIgnored(this.#run.ignore, "packages", name));
    if (names.length > 0) this.#use.imports = { folders: folders.sort(), names: names.sort() };
    return found.covers;
  }

  /** A file in the same repository as the project is the same in every clone, and so is pinned like the project's own. */
  #pinnedName({ path, name, found }: Used): string | undefined {
    const { root } = this.#context.project;
    if (!isOfMachine(name)) return name;
    const isSibling = isFileState(found) && liesIn(this.#places.repository, path) && !liesIn(root, path);
    return isSibling && !/\/(?:node_modules|\.[^/]+)\//.test(path.slice(this.#places.repository.length))
      ? portablePath(root, path)
      : undefined;
  }

  async #takeModules(): Promise<void> {
    for (const used of this.#used("module")) {
      if (this.#journal.of("in-recipe").has(used.path)) continue;
      if (used.path.endsWith(".py")) this.#use.clues.otherModules.push(this.#pinnedName(used) ?? used.name);
      const editable = this.#pinnedName(used) === undefined && this.#journal.of("editable").get(used.path);
      if (editable) {
        this.#pinned.packages.set(EDITABLE_PREFIX + editable, await versionOfModule(this.#context, used.path));
        this.#mustHold.push(used);
      } else if (!this.#isMade(used.path)) await this.#takeContent("modules", used);
    }
  }

  async #takeReads(isOfPackage: (path: string) => boolean): Promise<void> {
    const [ran, read, inRecipe] = [this.#journal.of("ran"), this.#journal.of("read"), this.#journal.of("in-recipe")];
    for (const used of this.#used("read", "ran", "loaded")) {
      const { path, name, found } = used;
      const isRun = ran.has(path) && (isOfMachine(name) || !isFileState(found));
      const isCode = inRecipe.get(path) === "whole" || (inRecipe.has(path) && !read.has(path));
      if (isRun || isCode || found === FOLDER || isOfPackage(path)) continue;
      const isSoughtByLoader = SOUGHT_BY_LOADERS.test(path) || this.#journal.of("module-folder").has(path);
      if (found === ABSENT && (path.includes("*") || (isSoughtByLoader && !path.endsWith(".py")))) continue;
      if (!this.#isMade(path)) await this.#takeContent("files", used);
      // It was looked for in vain, and then made. The next run would find it, but a clone would not.
      else if (this.#isLeft(used)) this.#noteLocal("files", name);
    }
  }

  async #takeContent(kind: "files" | "modules", used: Used): Promise<void> {
    const { name, path } = used;
    const pinnedName = this.#pinnedName(used);
    if (kind === "files" && isSecretFile(name) && !isScriptPath(name)) {
      this.#noteLocal("secrets", name, this.#hasChanged(used));
    } else if (pinnedName !== undefined) {
      this.#pinned[kind].set(pinnedName, await this.#facts.of(kind, pinnedName));
      this.#mustHold.push(used);
    } else {
      const isShared = !isInHome(path) && !liesIn(this.#context.project.root, path) && !this.#isLeft(used);
      const fact = isShared ? await this.#facts.of("files", name) : null;
      if (isHash(fact)) setOwn(this.#use.outside, name, fact);
      this.#noteLocal(kind, name, this.#hasChanged(used));
    }
  }

  #takeListings(): void {
    const { root } = this.#context.project;
    const modules = (["module", "loaded", "in-recipe"] as const).flatMap((kind) => this.#journal.subjects(kind));
    const loaded = [...modules, ...this.#journal.subjects("read").filter((path) => /\.[cm]?[jt]sx?$/.test(path))];
    const searches = [...this.#journal.of("searched")].filter(([path]) => !loaded.some((file) => liesIn(path, file)));
    for (const [path, seen] of [...searches, ...this.#journal.of("listed")]) {
      const name = this.#nameOf(path);
      if (name === undefined || (this.#isMade(path) && stateAt(path) === ABSENT)) continue;
      const names = seen.split("/").filter((entry) => entry && !this.#isMade(join(path, entry)));
      if (!isOfMachine(name)) {
        setOwn(this.#use.listings, name, names);
        // git keeps no empty folder, so a pin cannot tell one from none. This checkout can.
        const isPeoples = !this.#isMade(path) && !this.#context.outputPaths.touches(name);
        if (isPeoples && this.#facts.ofListing(name, names) === null) this.#noteLocal("paths", name);
      } else if (!liesIn(path, root) && !this.#isMade(path) && !isSearchedByTools(path)) {
        // Tools list the folders above the project for their settings, and those of programs and packages for those.
        this.#noteLocal(
          "folders",
          name,
          names.some((entry) => stateAt(join(path, entry)) === ABSENT),
        );
      }
    }
  }

  async #takeLooks(isOfPackage: (path: string) => boolean): Promise<void> {
    const { root, mirrorOf } = this.#context.project;
    const otherUses = (["read", "module", "loaded", "in-recipe", "ran", "listed", "module-folder"] as const).map(
      (kind) => this.#journal.of(kind),
    );
    // To look at a folder on the way to something that was found tells nothing more.
    const present = [...this.#journal.of("found")].flatMap(([path, state]) => (state === ABSENT ? [] : [path]));
    const onTheWay = new Set(
      present.filter((path) => !hasLitterName(path)).flatMap((path) => upwardsFrom(dirname(path))),
    );
    for (const used of this.#used("looked")) {
      const { path, name, found } = used;
      const seen = this.#journal.of("link").get(path);
      const target = seen !== undefined && mirrorOf ? this.#places.linkAt(path) : seen;
      if (isOfPackage(path) || SOUGHT_BY_LOADERS.test(path) || name === ".") continue;
      // Some readers try a pattern as a name first.
      if (found === ABSENT && path.includes("*")) continue;
      if (target === undefined && (onTheWay.has(path) || otherUses.some((paths) => paths.has(path)))) continue;
      if (this.#isMade(path) || this.#isLeft(used)) {
        if (this.#isLeft(used) && isFileState(stateAt(path))) this.#noteLocal("files", name);
      } else if (isOfMachine(name)) {
        const tellsNothing = (found === FOLDER && target === undefined) || isSearchedByTools(dirname(path));
        if (!tellsNothing) this.#noteLocal("paths", name, this.#hasChanged(used));
      } else if (isSecretFile(name) && !isScriptPath(name)) {
        this.#noteLocal("secrets", name, this.#hasChanged(used));
      } else if (target !== undefined && (isAbsolute(target) || !liesIn(root, resolve(dirname(path), target)))) {
        // Where such a link leads is this machine's matter. What is read through it is pinned under the link's name.
        this.#noteLocal("paths", name);
      } else {
        const kind = found === ABSENT && target === undefined ? "files" : "paths";
        this.#pinned[kind].set(name, await this.#facts.of(kind, name));
        this.#mustHold.push(used);
      }
    }
  }

  /** Returns the names for the pin: those of the programs that the PATH gave it, which any machine can look up. */
  #takePrograms(): string[] {
    const { root } = this.#context.project;
    const names = new Set(this.#use.imports ? [PYTHON] : []);
    for (const path of this.#journal.subjects("ran")) {
      const found = this.#journal.of("found").get(path);
      const [name, place] = [basename(path), this.#places.nameOf(path)];
      const isOfProject = place !== undefined && !isOfMachine(place);
      const isPlumbing = isLauncher(name) || (isSystemProgram(name) && isInSystemFolder(path));
      if (!isFileState(found) || isOfProject || isPlumbing || this.#isMade(path)) continue;
      if (isIgnored(this.#run.ignore, "programs", name) || isIgnored(this.#run.ignore, "programs", path)) continue;
      const isOnPath = Bun.which(name, { cwd: root }) === path;
      this.#noteLocal("programs", isOnPath ? name : this.#places.realOf(path), stateAt(path) !== found);
      if (PYTHON_PROGRAM.test(name)) names.add(PYTHON);
      else if (isOnPath && !isSystemProgram(name)) names.add(name);
    }
    if (isIgnored(this.#run.ignore, "programs", PYTHON)) names.delete(PYTHON);
    return [...names].sort();
  }

  /** Returns what the pin says: which were set, and which of those that the project's own code asks for were not. */
  #takeVariables(): Record<string, boolean> {
    const { root } = this.#context.project;
    const { ignore, givenVariables, recipeHash } = this.#run;
    // Python's and TypeScript's hooks see a read of a variable. In any other script, naming one counts.
    const isHooked = (path: string): boolean => path.endsWith(".py") && this.#journal.of("module-name").size > 0;
    const wholeInRecipe = [...this.#journal.of("in-recipe")].flatMap(([path, whole]) => (whole ? [path] : []));
    const used = [...this.#pinned.files.keys(), ...this.#pinned.modules.keys()].map((name) => resolve(root, name));
    const scripts = new Set([
      ...used,
      ...wholeInRecipe,
      ...this.#journal.subjects("module").filter((path) => liesIn(root, path)),
    ]);
    for (const path of scripts.values().filter((script) => !isHooked(script))) {
      for (const name of variablesNamedIn(scriptTextOf(path) ?? "", path)) this.#journal.note("variable", name, "own");
    }
    const pinned: Record<string, boolean> = {};
    for (const [name, reader] of this.#journal.of("variable")) {
      if (isUncountedVariable(name) || givenVariables.includes(name) || isIgnored(ignore, "env", name)) continue;
      const value = hashForComparing(name, recipeHash);
      this.#noteLocal("variables", name);
      setOwn(this.#use.values, name, value);
      if (value !== null || reader === "own") setOwn(pinned, name, value !== null);
    }
    return sortKeys(pinned);
  }

  async #summarised(kind: "files" | "paths", facts: Map<string, Fact>): Promise<Record<string, Fact> | undefined> {
    const summary: [string, Fact][] = [];
    for (const [folder, inFolder] of Map.groupBy(facts, ([name]) => posix.dirname(name))) {
      const key = posix.join(folder, EVERY_FILE);
      // Another step's file has to be named, for the error about it.
      if (inFolder.length <= MOST_LISTED) summary.push(...inFolder);
      else
        summary.push(
          [key, await this.#facts.of(kind, key)],
          ...inFolder.filter(([name]) => this.#context.outputPaths.ownerOf(name)),
        );
    }
    return unlessEmpty(sortKeys(Object.fromEntries(summary)));
  }
}

function cluesIn(journal: Journal, root: string): Clues {
  return {
    compiled: [...journal.of("compiled")].map(([text, file]) => [text, portablePath(root, file)]),
    byName: journal.subjects("by-name"),
    otherModules: [],
    imported: journal.subjects("own-import"),
  };
}

/** Whether a folder is one that programs or packages are looked for in, or the one for everybody's temporary files. */
function isSearchedByTools(folder: string): boolean {
  const searched = [tmpdir(), "/dev/shm", ...(process.env.PATH ?? "").split(delimiter)];
  return searched.includes(folder) || /\/(?:s?bin|node_modules|R\/(?:site-)?library)$/.test(folder);
}
