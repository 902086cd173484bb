import { dirname, join } from "node:path";
import { isInside } from "../../base/disk/files.ts";
import { findProgram, observedVariable } from "../../base/disk/find-program.ts";
import { type Project, resolveUserPath } from "../../catalog/project.ts";
import { Records } from "../../store/index.ts";
import type { CodeContext } from "../context.ts";
import { findModule, type Root } from "./modules.ts";
import { type Distribution, distributionsIn, normalName } from "./packages.ts";
import { behindShim, editableInstalls, isPackageFolder, likelyPackageFolders, pathOfRoot } from "./search-path.ts";

/** The folders in which modules are found, from the project's root and in order. */
export const MODULE_FOLDERS = [".", "src", "src/user"];

const IS_WINDOWS = process.platform === "win32";
const IN_VIRTUALENV = IS_WINDOWS ? "Scripts/python.exe" : "bin/python";
const IN_CONDA_ENVIRONMENT = IS_WINDOWS ? "python.exe" : "bin/python";
const DEFAULT_NAME = IS_WINDOWS ? "python" : "python3";
const SYSTEM_FOLDERS = ["/bin", "/usr/bin", "/usr/local/bin", "/opt/homebrew/bin"];

/** A Python that a step runs with. */
export interface Interpreter {
  /** Its absolute path, with links kept, because those make a virtualenv. If it does not exist, the name as given. */
  program: string;
  exists: boolean;
  /** Why it is this one, such as `the project's .venv`. It reads well in brackets after the program. */
  why: string;
  /** Set where `program` is only a guess, as for a shell script. It keeps apart what runs with the same guess report. */
  guessedFor?: string;
}

/** The interpreter of Python functions. It starts no process, and the memo notices when the answer changes. */
export function findInterpreter(project: Project): Interpreter {
  const { root } = project;
  const configured = project.config.python;
  if (configured) {
    const isPath = /[\\/]/.test(configured);
    const name = isPath ? resolveUserPath(project, configured) : configured;
    return interpreterNamed(name, root, '"python" in the config');
  }
  const chosen = observedVariable("EDATA_PYTHON");
  if (chosen) return interpreterNamed(chosen, root, "named by EDATA_PYTHON");

  const environments = [
    { folder: join(root, ".venv"), program: IN_VIRTUALENV, why: "the project's .venv" },
    { folder: observedVariable("VIRTUAL_ENV"), program: IN_VIRTUALENV, why: "the active virtualenv" },
    { folder: observedVariable("CONDA_PREFIX"), program: IN_CONDA_ENVIRONMENT, why: "the active conda environment" },
  ];
  for (const { folder, program, why } of environments) {
    const interpreter = folder ? interpreterNamed(join(folder, program), root, why) : undefined;
    if (interpreter?.exists) return interpreter;
  }
  return interpreterNamed(DEFAULT_NAME, root, "from the PATH");
}

/** The interpreter that a path, or a name on the PATH, stands for. */
export function interpreterNamed(name: string, root: string, why: string): Interpreter {
  const program = findProgram(name, root);
  return { program: program ?? name, exists: program !== undefined, why };
}

/** The interpreter of a virtualenv. */
export function interpreterOf(virtualenv: string, root: string, why: string): Interpreter {
  return interpreterNamed(join(virtualenv, IN_VIRTUALENV), root, why);
}

/** The interpreter of the environment that a program was installed in, or else the one on the PATH. */
export function interpreterBeside(program: string, root: string): Interpreter {
  const path = findProgram(program, root);
  // A program of the system, such as bash or make, has nothing to do with the Python that lies beside it.
  const folder = path && !SYSTEM_FOLDERS.includes(dirname(path)) ? dirname(path) : undefined;
  const sibling = folder ? interpreterNamed(join(folder, DEFAULT_NAME), root, `beside ${program}`) : undefined;
  return sibling?.exists ? sibling : interpreterNamed(DEFAULT_NAME, root, "from the PATH");
}

/** The version of a package that the interpreter would import; `undefined` if it has none. It starts no Python. */
export function installedVersion(
  context: CodeContext,
  interpreter: Interpreter,
  packageName: string,
): string | undefined {
  return context.cache(InstalledPackages).find(interpreter, normalName(packageName))?.version;
}

/** The folders in which the interpreter looks for modules, besides those that a program adds. */
export function searchFolders(context: CodeContext, interpreter: Interpreter): string[] {
  const { reported, likely } = context.cache(InstalledPackages).foldersOf(interpreter);
  return [...reported.filter(isPackageFolder), ...likely];
}

/** Keeps the `sys.path` that a run reported, which the layout of an installation does not always tell. */
export function rememberSearchPath(project: Project, interpreter: Interpreter, folders: readonly string[]): void {
  const reports = reportsIn(project);
  const key = reportKey(project, interpreter);
  const earlier = reports.get(key) ?? [];
  const merged = [...new Set([...folders, ...earlier])];
  if (!Bun.deepEquals(merged, earlier)) reports.set(key, merged);
}

function reportsIn({ paths }: Project): Records<string[]> {
  return new Records(paths.index, "python");
}

function reportKey({ root }: Project, { program, guessedFor }: Interpreter): string {
  return JSON.stringify([behindShim(program, root), observedVariable("PYTHONPATH"), guessedFor]);
}

/** Lists each folder of packages once in a command. */
class InstalledPackages {
  readonly #project: Project;
  readonly #interpreters = new Map<string, { report: string; likely: string[] }>();
  readonly #likely = new Map<string, string[]>();
  readonly #folders = new Map<string, Map<string, Distribution>>();

  constructor(project: Project) {
    this.#project = project;
  }

  find(interpreter: Interpreter, name: string): Distribution | undefined {
    const { reported, likely } = this.foldersOf(interpreter);
    for (const folder of [...reported, ...likely]) {
      const found = this.#folders.getOrInsertComputed(folder, distributionsIn).get(name);
      if (found) return found;
    }
    return undefined;
  }

  foldersOf(interpreter: Interpreter): { reported: string[]; likely: string[] } {
    const { root } = this.#project;
    const { report, likely } = this.#interpreters.getOrInsertComputed(JSON.stringify(interpreter), () => ({
      report: reportKey(this.#project, interpreter),
      likely: this.#likely.getOrInsertComputed(interpreter.program, () => packageFoldersOf(interpreter, root)),
    }));
    // The report is read each time, because a step of this very command may have written it.
    return { reported: reportsIn(this.#project).get(report) ?? [], likely };
  }
}

/** The project's interpreter, and where it finds modules. */
export class PythonSetup {
  readonly interpreter: Interpreter;
  readonly packageFolders: string[];
  readonly roots: Root[];

  constructor(project: Project) {
    const { root } = project;
    this.interpreter = findInterpreter(project);
    this.packageFolders = packageFoldersOf(this.interpreter, root);
    const editable = this.packageFolders.flatMap((folder) =>
      editableInstalls(folder).filter((install) => !isInside(folder, pathOfRoot(install)) && !isEdata(install)),
    );
    this.roots = [...MODULE_FOLDERS.map((folder) => join(root, folder)), ...editable];
  }
}

export function packageFoldersOf({ exists, program }: Interpreter, root: string): string[] {
  return exists ? likelyPackageFolders(behindShim(program, root), root) : [];
}

/** A step gets the package edata from the binary, whichever one is installed. */
function isEdata(install: Root): boolean {
  return findModule([install], "edata")?.file !== undefined;
}
