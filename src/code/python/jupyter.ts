import { homedir } from "node:os";
import { delimiter, dirname, join } from "node:path";
import { readTextIfExists } from "../../base/disk/files.ts";
import { findProgram, observedVariable } from "../../base/disk/find-program.ts";
import { isRecord, parseOrUndefined } from "../../base/json.ts";
import { type Interpreter, interpreterBeside, interpreterNamed } from "./interpreter.ts";

/** The command that runs nbconvert: from `EDATA_JUPYTER`, which names a `jupyter` program, or from the PATH. */
export function findNbconvert(root = process.cwd()): string[] | undefined {
  const chosen = observedVariable("EDATA_JUPYTER");
  const nbconvert = chosen ? undefined : findProgram("jupyter-nbconvert", root);
  if (nbconvert) return [nbconvert];
  const jupyter = findProgram(chosen ?? "jupyter", root);
  return jupyter ? [jupyter, "nbconvert"] : undefined;
}

/** The Python that a kernel is likely to be: the one that its kernel.json names by a path, or else Jupyter's own. */
export function interpreterOfKernel(root: string, kernel: string): Interpreter {
  const [jupyter] = findNbconvert(root) ?? [];
  const specs = dataFolders(jupyter).map((folder) => join(folder, "kernels", kernel, "kernel.json"));
  const spec = parseOrUndefined(specs.values().map(readTextIfExists).find(Boolean));
  const [program] = isRecord(spec) && Array.isArray(spec.argv) ? spec.argv.map(String) : [];
  const guessedFor = `kernel ${kernel} of ${jupyter}`;
  if (program && /[\\/]/.test(program)) return { ...interpreterNamed(program, root, "the kernel's"), guessedFor };
  return { ...interpreterBeside(jupyter ?? "jupyter", root), guessedFor };
}

/** Where Jupyter looks for kernels, in its order inside a virtualenv. */
function dataFolders(jupyter: string | undefined): string[] {
  const added = observedVariable("JUPYTER_PATH")?.split(delimiter) ?? [];
  const ofEnvironment = jupyter ? [join(dirname(dirname(jupyter)), "share", "jupyter")] : [];
  const ofUser = observedVariable("JUPYTER_DATA_DIR") ?? defaultDataFolder();
  return [...added, ...ofEnvironment, ofUser, "/usr/local/share/jupyter", "/usr/share/jupyter"];
}

function defaultDataFolder(): string {
  if (process.platform === "win32") return join(observedVariable("APPDATA") ?? homedir(), "jupyter");
  if (process.platform === "darwin") return join(homedir(), "Library", "Jupyter");
  return join(observedVariable("XDG_DATA_HOME") ?? join(homedir(), ".local", "share"), "jupyter");
}
