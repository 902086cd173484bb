// The installed packages that a step used, told from the paths that it read. Python's and TypeScript's hooks name
// theirs outright. A package counts by its version, and by its commit or its code where the version does not tell.

import { existsSync, realpathSync } from "node:fs";
import { homedir } from "node:os";
import { basename, delimiter, dirname, join, resolve } from "node:path";
import {
  liesIn,
  namesIn,
  portablePath,
  readIfExists,
  readTextIfExists,
  statIfExists,
  upwardsFrom,
} from "../base/disk/files.ts";
import { findProgram, observedVariable } from "../base/disk/find-program.ts";
import { hashOnce, hexOf } from "../base/hash.ts";
import type { CodeContext } from "../code/context.ts";
import { type Interpreter, installedVersion, searchFolders } from "../code/python/interpreter.ts";
import { fileOfModule } from "../code/python/modules.ts";
import { distributionsIn, type LoadedModule, packagesThatCount } from "../code/python/packages.ts";
import { editableInstalls, isPackageFolder } from "../code/python/search-path.ts";
import { Summaries } from "../code/python/summaries.ts";
import { firstPart } from "../code/python/summary.ts";
import { isInPackage } from "../code/typescript/imports.ts";
import { packageVersion } from "../code/typescript/packages.ts";
import { shownPackageName } from "../store/reads.ts";
import { ABSENT, type Journal } from "./journal.ts";
import type { UserCode } from "./places.ts";

const R_PREFIX = "R:";
export const EDITABLE_PREFIX = "editable:";
const NPM_PACKAGE = /^(.*?)\/?node_modules\/((?:@[^/]+\/)?[^/.@][^/]*)/;
const PYTHON_MODULE = /^(.*\/(?:site|dist)-packages)\/(?:__pycache__\/)?([a-z]\w*)(\/|\.(?!pth|egg)|$)/i;
/** No file of an R package lies deeper in it, as a rule. */
const DEEPEST_IN_R_PACKAGE = 4;

export interface InstalledPackage {
  name: string;
  version: string;
  /** It belongs in the local record: only some platforms need it, it comes with its language, or it lies outside. */
  isLocal: boolean;
}

/** `libraries` are the folders that hold R's and Python's. `covers` says whether a path lies in one of the packages. */
export function installedPackagesIn(
  journal: Journal,
  root: string,
): { packages: InstalledPackage[]; libraries: string[]; covers(path: string): boolean } {
  const packages = new Map<string, InstalledPackage>();
  const libraries = new Set<string>();
  const add = (name: string, version: string | null | undefined, isLocal: boolean): void => {
    if (version) packages.getOrInsert(name, { name, version, isLocal });
  };
  for (const [name, version] of journal.of("package")) add(name, version, false);
  for (const [name, version] of journal.of("platform-package")) add(name, version, true);

  const { counted, platformOnly } = packagesThatCount(pythonModulesIn(journal.subjects("installed")), []);
  for (const each of [...counted, ...platformOnly]) {
    add(each.name, each.version, platformOnly.includes(each));
    libraries.add(dirname(each.metadata));
  }

  const present = [...journal.of("found")].flatMap(([path, state]) => (state === ABSENT ? [] : [path]));
  // pnpm's files lie elsewhere, so a package is known by the look at its link.
  for (const home of new Set(present.flatMap((path) => NPM_PACKAGE.exec(path)?.[0] ?? []))) {
    const name = liesIn(root, home) ? portablePath(root, home) : home;
    if (!isLinkedFolder(home)) add(name, npmVersion(root, name), name === home);
  }

  const isRPackage = new Map<string, boolean>();
  const hasR =
    journal.subjects("ran").some((path) => /\/R(?:script)?$/.test(path)) ||
    present.some((path) => path.endsWith(".rdb"));
  const rPackageOf = (path: string): string | undefined =>
    hasR
      ? upwardsFrom(path)
          .slice(0, 1 + DEEPEST_IN_R_PACKAGE)
          .find((folder) =>
            isRPackage.getOrInsertComputed(folder, () => existsSync(join(folder, "Meta", "package.rds"))),
          )
      : undefined;
  for (const folder of new Set(journal.subjects("read").flatMap((path) => rPackageOf(path) ?? []))) {
    const { version, isBase } = describeRPackage(folder);
    add(R_PREFIX + basename(folder), version, isBase);
    libraries.add(dirname(folder));
  }

  const covers = (path: string): boolean =>
    rPackageOf(path) !== undefined || (path.includes("/node_modules/") && packages.has(npmNameOf(root, path)));
  return { packages: [...packages.values()], libraries: [...libraries], covers };
}

function npmNameOf(root: string, path: string): string {
  const [home = ""] = NPM_PACKAGE.exec(path.replace(/\/\.pnpm\/[^/]+\/node_modules\//, "/")) ?? [];
  return liesIn(root, home) ? portablePath(root, home) : home;
}

/** A package that is linked in from a workspace is read by its real path, as the project's own code. */
function isLinkedFolder(home: string): boolean {
  return existsSync(home) && !isInPackage(realpathSync(home));
}

function pythonModulesIn(paths: readonly string[]): LoadedModule[] {
  const modules = new Map<string, LoadedModule>();
  for (const path of paths) {
    const [, folder, name, after] = PYTHON_MODULE.exec(path) ?? [];
    const file = after === "/" ? `${folder}/${name}/__init__.py` : `${folder}/${name}.py`;
    if (name) modules.set(file, { name, file, isPreloaded: false });
  }
  return [...modules.values()];
}

function npmVersion(root: string, home: string): string | null {
  const [, from = "", name = ""] = NPM_PACKAGE.exec(home) ?? [];
  return packageVersion(name, resolve(root, from));
}

/** A package from git keeps its version from one commit to the next, and one from a folder from one edit to the next. */
function describeRPackage(folder: string): { version: string | undefined; isBase: boolean } {
  const description = readTextIfExists(join(folder, "DESCRIPTION")) ?? "";
  const field = (name: string): string | undefined => new RegExp(`^${name}: *(\\S+)`, "m").exec(description)?.[1];
  const [version, commit, isBase] = [field("Version"), field("RemoteSha"), field("Priority") === "base"];
  if (version && commit && commit !== version) return { version: `${version} (commit ${commit.slice(0, 7)})`, isBase };
  if (!version || isBase || field("Repository") || field("biocViews")) return { version, isBase };
  const code = readIfExists(join(folder, "R", `${basename(folder)}.rdb`));
  return { version: code ? `${version} (code ${hexOf(hashOnce("xxh64", code))})` : version, isBase };
}

/** Where R looks for packages, as far as that can be told without starting it. `known` are those of an earlier run. */
function rLibraries(root: string, known: readonly string[]): string[] {
  const named = ["R_LIBS", "R_LIBS_USER"].flatMap((name) => observedVariable(name)?.split(delimiter) ?? []);
  if (known.length > 0) return [...named, ...known];
  const below = (folder: string, depth: number): string[] =>
    depth === 0
      ? [folder]
      : namesIn(folder)
          .sort()
          .reverse()
          .flatMap((name) => below(join(folder, name), depth - 1));
  const program = findProgram("Rscript", root);
  const prefix = program ? [dirname(dirname(program))] : [];
  return [
    ...[2, 3].flatMap((depth) => below(join(root, "renv", "library"), depth)),
    ...named,
    ...below(join(homedir(), "R"), 2),
    ...["/usr/local", ...prefix].flatMap((each) =>
      ["site-library", "library"].map((name) => join(each, "lib", "R", name)),
    ),
  ];
}

/** The fact of a package that has gone from a library which is still there. */
const NOT_INSTALLED = "not installed";

/** An editable install changes with no new version, so each module that is loaded from one counts by its code. */
export async function versionOfModule(context: CodeContext, file: string): Promise<string | null> {
  const hash = (await context.cache(Summaries).of(file))?.summary.documented;
  return hash ? `code ${hexOf(hashOnce("xxh64", hash))}` : null;
}

/** Another machine may have the same code installed in any way. */
async function versionOfEditable(context: CodeContext, module: string, python: Interpreter): Promise<string | null> {
  const folders = searchFolders(context, python);
  const roots = [...folders, ...folders.filter(isPackageFolder).flatMap(editableInstalls)];
  const file = fileOfModule(roots, module);
  if (file) return versionOfModule(context, file);
  return fileOfModule(roots, firstPart(module)) ? NOT_INSTALLED : null;
}

/** The version of a package today; `null` where this machine has no such environment. It starts no program. */
export async function versionToday(
  context: CodeContext,
  name: string,
  { code, libraries }: { code: readonly UserCode[]; libraries: readonly string[] },
): Promise<string | null> {
  const { root } = context.project;
  if (NPM_PACKAGE.test(name)) return npmVersion(root, name);
  if (name.startsWith(EDITABLE_PREFIX)) {
    const pythons = code.flatMap(({ python }) => python?.() ?? []);
    const versions = pythons.map((python) => versionOfEditable(context, name.slice(EDITABLE_PREFIX.length), python));
    return (await Promise.all(versions)).find(Boolean) ?? null;
  }
  if (name.startsWith(R_PREFIX)) {
    const folders = rLibraries(root, libraries).map((library) => join(library, shownPackageName(name)));
    const version = folders
      .values()
      .map((folder) => describeRPackage(folder).version)
      .find(Boolean);
    return (
      version ?? (libraries.length > 0 && libraries.every((folder) => statIfExists(folder)) ? NOT_INSTALLED : null)
    );
  }
  for (const { python, npmFolder } of code) {
    const version =
      (python && installedVersion(context, python(), name)) || (npmFolder && packageVersion(name, npmFolder));
    if (version) return version;
  }
  return (
    libraries
      .values()
      .map((folder) => distributionsIn(folder).get(name)?.version)
      .find(Boolean) ?? null
  );
}
