import { realpathSync } from "node:fs";
import { homedir } from "node:os";
import { basename, delimiter, dirname, join, resolve } from "node:path";
import { namesIn, readTextIfExists, statIfExists } from "../../base/disk/files.ts";
import { observedVariable } from "../../base/disk/find-program.ts";
import type { Root } from "./modules.ts";

const VERSIONED_NAME = /^(?:python|pypy)3\.\d+t?/;
const USES_SYSTEM_PACKAGES = /^include-system-site-packages *= *true/im;
const BASE_INSTALLATION = /^home *= *(.+)$/m;

/** The program that a pyenv shim would start in the project; any other program as it is. */
export function behindShim(program: string, root: string): string {
  if (basename(dirname(program)) !== "shims") return program;
  const pyenv = dirname(dirname(program));
  const chosen = observedVariable("PYENV_VERSION") ?? localVersion(root) ?? readTextIfExists(join(pyenv, "version"));
  const versions = (chosen ?? "").split(/[:\s]+/).filter(Boolean);
  const candidates = versions.map((version) => join(pyenv, "versions", version, "bin", basename(program)));
  return candidates.find((path) => statIfExists(path)) ?? program;
}

function localVersion(folder: string): string | undefined {
  const text = readTextIfExists(join(folder, ".python-version"));
  return text ?? (dirname(folder) === folder ? undefined : localVersion(dirname(folder)));
}

/** The folders in which an interpreter is likely to look for packages, in its order, judged by where it lies. */
export function likelyPackageFolders(program: string, root: string): string[] {
  const added = (observedVariable("PYTHONPATH") ?? "").split(delimiter).filter(Boolean);
  const installed = installedFolders(program).flatMap((folder) => [
    folder,
    ...foldersInPthFiles(folder).filter(isPackageFolder),
  ]);
  return [...added.map((folder) => resolve(root, folder)), ...installed];
}

function installedFolders(program: string): string[] {
  const prefix = dirname(dirname(program));
  const virtualenv = readTextIfExists(join(prefix, "pyvenv.cfg"));
  if (virtualenv === undefined) return foldersOfInstallation(statIfExists(program) ? realpathSync(program) : program);
  const own = foldersBelow(prefix, versionsBelow(prefix));
  const base = BASE_INSTALLATION.exec(virtualenv)?.[1]?.trim();
  if (!base || !USES_SYSTEM_PACKAGES.test(virtualenv)) return own;
  return [...own, ...foldersOfInstallation(join(base, versionsBelow(prefix)[0] ?? "python"))];
}

function foldersOfInstallation(program: string): string[] {
  // On Windows the interpreter lies in the prefix itself.
  if (process.platform === "win32") return foldersBelow(dirname(program), []);
  const prefix = dirname(dirname(program));
  const versions = VERSIONED_NAME.exec(basename(program))?.slice(0, 1) ?? versionsBelow(prefix);
  const debian = [
    ...versions.map((version) => join(prefix, "local", "lib", version, "dist-packages")),
    join(prefix, "lib", "python3", "dist-packages"),
  ];
  return [...foldersBelow(join(homedir(), ".local"), versions), ...foldersBelow(prefix, versions), ...debian];
}

/** Such as `["python3.12"]`. */
function versionsBelow(prefix: string): string[] {
  const names = namesIn(join(prefix, "lib"));
  return names.filter((name) => VERSIONED_NAME.test(name)).sort();
}

function foldersBelow(prefix: string, versions: readonly string[]): string[] {
  if (process.platform === "win32") return [join(prefix, "Lib", "site-packages")];
  return versions.flatMap((version) => ["lib", "lib64"].map((lib) => join(prefix, lib, version, "site-packages")));
}

const PTH_FILE = /^[^.].*\.pth$/;
const COMMENT_OR_CODE = /^(#|import\s)/;

/** The folders that the .pth files of a site-packages folder add to `sys.path`, in Python's order. */
function foldersInPthFiles(sitePackages: string): string[] {
  const files = namesIn(sitePackages).filter((name) => PTH_FILE.test(name));
  const folders = files
    .sort()
    .flatMap((name) => (readTextIfExists(join(sitePackages, name)) ?? "").split("\n"))
    .map((line) => line.trim())
    .filter((line) => line && !COMMENT_OR_CODE.test(line))
    .map((line) => resolve(sitePackages, line))
    .filter((folder) => statIfExists(folder)?.isDirectory());
  return [...new Set(folders)];
}

/** A .pth file may name another environment's packages. Those count by their versions, and are not a project's code. */
export function isPackageFolder(folder: string): boolean {
  return ["site-packages", "dist-packages"].includes(basename(folder));
}

const FINDER = /^__editable__.*_finder\.py$/;
const STRING = String.raw`'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"`;
const MAPPING = /^MAPPING\b[^=\n]*=\s*(\{.*\})/m;
const MAPPING_ENTRY = new RegExp(String.raw`(${STRING})\s*:\s*(${STRING})`, "g");

/**
 * What the editable installs in a site-packages folder make importable, in the order in which Python looks: the folders
 * that .pth files list, and then the modules that setuptools' finders map. They may be anywhere on the machine.
 */
export function editableInstalls(sitePackages: string): Root[] {
  const folders = foldersInPthFiles(sitePackages).filter((folder) => !isPackageFolder(folder));
  const finders = namesIn(sitePackages).filter((name) => FINDER.test(name));
  const mapped = finders.sort().flatMap((name) => mappedModules(readTextIfExists(join(sitePackages, name)) ?? ""));
  return [...folders, ...mapped];
}

/** The folder, or the module without its ".py", that a root stands for. */
export function pathOfRoot(root: Root): string {
  return typeof root === "string" ? root : root.path;
}

function mappedModules(finder: string): Root[] {
  const unquote = (literal: string): string => literal.slice(1, -1).replace(/\\(.)/g, "$1");
  const entries = (MAPPING.exec(finder)?.[1] ?? "").matchAll(MAPPING_ENTRY);
  return [...entries].map(([, name = "", path = ""]) => ({ name: unquote(name), path: unquote(path) }));
}
