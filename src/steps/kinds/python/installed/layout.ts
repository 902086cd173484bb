import { realpathSync } from "node:fs";
import { homedir } from "node:os";
import { basename, delimiter, dirname, join, resolve } from "node:path";
import { namesIn, readTextIfExists, statIfExists } from "../../../../base/disk/files.ts";
import { observedVariable } from "../../../exchange/find-program.ts";
import { foldersInPthFiles, isPackageFolder } from "./pth-files.ts";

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
