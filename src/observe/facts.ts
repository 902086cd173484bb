// What this machine has today for each thing that a step can use. The filter asks when a step has run, and each later
// check asks again, so a fact is defined in one place. `null` always means that the thing is not here.

import { dirname, isAbsolute, join, posix, resolve } from "node:path";
import { liesIn, lstatIfExists, namesIn, portablePath, readIfExists, statIfExists } from "../base/disk/files.ts";
import { findProgram } from "../base/disk/find-program.ts";
import { Observations } from "../base/disk/observations.ts";
import { unlessItFails } from "../base/errors.ts";
import { type Hash, hashOnce, hexOf } from "../base/hash.ts";
import { type Interpreter, searchFolders } from "../code/python/interpreter.ts";
import { behindShim, isPackageFolder } from "../code/python/search-path.ts";
import { hashPythonModule } from "../code/python/summaries.ts";
import type { KindOfRead } from "../store/reads.ts";
import { stateAt } from "./journal.ts";
import { Leftovers } from "./leftovers.ts";
import type { HashAsStored } from "./line-endings.ts";
import { type Imports, LocalRecords } from "./local-record.ts";
import { versionToday } from "./packages.ts";
import { type ObserveContext, Places, type UserCode } from "./places.ts";
import { spellingToday } from "./spellings.ts";

export type Fact = string | null;

/** The kinds of fact that a local record can have. Those that a pin can have too are named by absolute paths here. */
export type LocalKind = KindOfRead | "programs" | "variables" | "secrets" | "raw-paths";

/** The last part of a name that stands for all the files directly in a folder. */
export const EVERY_FILE = "*";
/** The same, with those of its subfolders. */
const EVERY_FILE_BELOW = "**";

/** Among programs, this stands for the interpreter that the step would be given, whatever that is called. */
export const PYTHON = "python";

const SMALLEST_SQLITE_PAGE = 512;

/** Where a step's packages and interpreter are looked for. */
export interface Environment {
  code: readonly UserCode[];
  libraries: readonly string[];
}

export class Facts {
  readonly #context: ObserveContext;
  readonly #environment: Environment;
  readonly #places: Places;
  readonly #leftovers: Leftovers;

  constructor(context: ObserveContext, environment: Environment = { code: [], libraries: [] }) {
    this.#context = context;
    this.#environment = environment;
    this.#places = context.cache(Places);
    this.#leftovers = context.cache(Leftovers);
  }

  async of(kind: LocalKind, name: string): Promise<Fact> {
    // A step may well look where its user has no access, or at what is no possible path.
    return (await unlessItFails(() => this.#of(kind, name))) ?? null;
  }

  /** Whether a fact that is not today's still stands, because nothing but steps' undeclared writes has changed it. */
  stillStands(kind: LocalKind, name: string, fact: Fact): boolean {
    if (kind !== "folders") return this.#leftovers.stillStands(name, fact);
    // Where the pin was made, the leftovers may have come by git, like anyone's files.
    return hashOfNames(this.#namesWithoutOutputs(name)) === fact;
  }

  /** The fact of a listing. An empty folder is as good as none: git does not keep one, and an empty submodule is one. */
  ofListing(folder: string, names?: readonly string[]): Hash | null {
    return hashOfNames(this.namesIn(folder, names));
  }

  /** The names in a folder that are a person's. Outputs come and go with builds, and count as inputs where they matter. */
  namesIn(folder: string, names?: readonly string[]): string[] {
    return this.#namesWithoutOutputs(folder, names).filter((name) => !this.#leftovers.isMade(posix.join(folder, name)));
  }

  /** `hashAsStored` gives a file's hash with the line endings that git has for it. */
  async ofFiles(name: string, hashAsStored?: HashAsStored): Promise<Fact> {
    const path = this.#pathOf(name);
    if (posix.basename(name) === EVERY_FILE) return this.#ofEach(name, (each) => this.ofFiles(each, hashAsStored));
    if (posix.basename(name) === EVERY_FILE_BELOW) {
      const below = (each: string): string => (lstatIfExists(this.#pathOf(each))?.isDirectory() ? `${each}/**` : each);
      return this.#ofEach(name, (each) => this.ofFiles(below(each), hashAsStored));
    }
    const stats = statIfExists(path);
    if (stats?.isDirectory()) return "folder";
    if (!stats?.isFile()) return null;
    const { files } = this.#context;
    const hash = (await hashAsStored?.(path)) ?? (await files.of(path))?.hash ?? null;
    // SQLite keeps committed rows in a log beside the database, whose size is always a number of pages.
    const mayHaveLog = stats.size % SMALLEST_SQLITE_PAGE === 0 && statIfExists(`${path}-wal`)?.size;
    return mayHaveLog ? hashOnce("sha256", `${hash} ${(await files.of(`${path}-wal`))?.hash}`) : hash;
  }

  async #of(kind: LocalKind, name: string): Promise<Fact> {
    switch (kind) {
      case "files":
        return this.#leftovers.note(name, await this.ofFiles(name));
      case "paths":
        return this.#leftovers.note(name, await this.#ofPath(name));
      case "modules":
        if (!name.endsWith(".py")) return this.#of("files", name);
        return this.#leftovers.note(name, (await hashPythonModule(this.#context, name)) ?? null);
      case "definitions":
        return (await import("../code/python/definitions.ts")).hashDefinition(this.#context, name);
      case "spellings":
        return spellingToday(this.#context, name);
      case "folders":
        return this.ofListing(name);
      case "packages":
        return versionToday(this.#context, name, this.#environment);
      case "programs":
        return this.#ofProgram(name);
      case "variables":
        Observations.variable(name);
        return this.#keyed(process.env[name]);
      case "secrets":
        return this.#keyed(statIfExists(this.#pathOf(name))?.isFile() ? readIfExists(this.#pathOf(name)) : undefined);
      case "raw-paths":
        Observations.incomplete();
        return stateAt(Buffer.from(name, "latin1")) || null;
    }
  }

  #pathOf(name: string): string {
    return resolve(this.#context.project.root, name);
  }

  #namesWithoutOutputs(folder: string, names?: readonly string[]): string[] {
    const counted = this.#places.countedNames(this.#pathOf(folder), names);
    // edata itself adds outputs to the project's .gitignore, and makes one for that.
    const isOfBuilds = (name: string): boolean => name === ".gitignore" || this.#context.outputPaths.touches(name);
    return counted.filter((name) => !isOfBuilds(posix.join(folder, name)));
  }

  async #ofEach(key: string, factOf: (name: string) => Promise<Fact>): Promise<Fact> {
    const folder = posix.dirname(key);
    const facts: [string, Fact][] = [];
    for (const name of this.namesIn(folder)) facts.push([name, await factOf(posix.join(folder, name))]);
    return facts.length > 0 ? hashOnce("sha256", JSON.stringify(facts)) : null;
  }

  async #ofPath(name: string): Promise<Fact> {
    if (posix.basename(name) === EVERY_FILE) return this.#ofEach(name, (each) => this.#ofPath(each));
    const path = this.#pathOf(name);
    const stats = statIfExists(path);
    const what = stats && (stats.isDirectory() ? "folder" : `${stats.size} bytes`);
    const target = this.#places.linkAt(path);
    if (target === undefined) return what ?? null;
    // The memo knows a link only by what it leads to, so it would miss a change of one that leads nowhere.
    if (!stats) Observations.incomplete();
    const isPortable = !isAbsolute(target) && liesIn(this.#context.project.root, resolve(dirname(path), target));
    return `link to ${isPortable ? target : hexOf(hashOnce("xxh64", target))}${what ? `, ${what}` : ""}`;
  }

  async #ofProgram(name: string): Promise<Fact> {
    const { project, files } = this.#context;
    const python = name === PYTHON ? this.#environment.code.find((code) => code.python)?.python?.() : undefined;
    const program = findProgram(python?.program ?? name, project.root);
    return (program && (await files.of(behindShim(program, project.root)))?.hash) ?? null;
  }

  /** With no key, a short value could be found by hashing guesses. */
  #keyed(value: string | Uint8Array | undefined): Fact {
    if (value === undefined) return null;
    return new Bun.CryptoHasher("sha256", this.#context.cache(LocalRecords).key).update(value).digest("hex");
  }
}

function hashOfNames(names: readonly string[]): Hash | null {
  return names.length > 0 ? hashOnce("sha256", names.join("/")) : null;
}

/** The provider of a module that lies in any folder of packages. */
export const INSTALLED = "installed";

/**
 * For each of the names that some folder has a module of, those folders. This is how a check notices an optional package
 * that has come or gone, and a new file that hides a module.
 */
export function providersToday(
  context: ObserveContext,
  { folders, names }: Pick<Imports, "folders" | "names">,
  python: Interpreter,
): Record<string, string> {
  const { root, mirrorOf } = context.project;
  const nameOf = (path: string): string => portablePath(mirrorOf?.root ?? root, context.cache(Places).realOf(path));
  const wanted = new Set(names);
  const providers = new Map<string, Set<string>>();
  for (const folder of new Set([...folders, ...searchFolders(context, python)])) {
    const path = resolve(root, folder);
    const isInstalled = isPackageFolder(path);
    const modules = isInstalled
      ? context.cache(InstalledModules).byFolder.getOrInsertComputed(path, modulesIn)
      : modulesIn(path);
    for (const { name, extension } of modules) {
      if (!wanted.has(name) || !(extension || isInstalled || statIfExists(join(path, name, "__init__.py")))) continue;
      providers.getOrInsert(name, new Set()).add(isInstalled ? INSTALLED : nameOf(path) || ".");
    }
  }
  return Object.fromEntries([...providers].map(([name, where]) => [name, [...where].sort().join(", ")]));
}

/** An entry of a folder that may be a module. Without an extension it is a folder, if it is one at all. */
interface ModuleEntry {
  name: string;
  extension: string | undefined;
}

/** Each folder of packages is listed once in a command. */
class InstalledModules {
  readonly byFolder = new Map<string, ModuleEntry[]>();
}

function modulesIn(folder: string): ModuleEntry[] {
  return (statIfExists(folder)?.isDirectory() ? namesIn(folder) : []).flatMap((entry) => {
    const [, name, extension] = /^(\w+)(\.py|\..*\.(?:so|pyd)|\.so)?$/.exec(entry) ?? [];
    return name ? [{ name, extension }] : [];
  });
}
