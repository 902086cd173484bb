import { basename, dirname, join, resolve } from "node:path";
import { discard } from "../../../base/disk/atomic.ts";
import { namesIn, readIfExists, statIfExists } from "../../../base/disk/files.ts";
import { observedVariable } from "../../../base/disk/find-program.ts";
import {
  type Interpreter,
  interpreterBeside,
  interpreterNamed,
  interpreterOf,
} from "../../../code/python/interpreter.ts";
import { allWords } from "../../../observe/command-words.ts";

const PYTHON = /^(?:python|pypy)[\d.]*(?:\.exe)?$/;
/** The tools whose `run` uses the project's own virtualenv, and the file by which each fills it. */
const LOCK_FILES = new Map([
  ["uv", "uv.lock"],
  ["poetry", undefined],
  ["pdm", undefined],
]);

/**
 * The Python that a command is likely to start. Its packages are looked for where the command's last run on this
 * machine found them, so the guess matters only before that run, and for noticing another environment on the PATH.
 */
export function interpreterOfCommand(root: string, args: readonly string[], entryName: string): Interpreter {
  const [program = ""] = args;
  if (isPython(program)) return interpreterNamed(program, root, "named by the command");
  const guessedFor = entryName;
  const words = allWords(args);
  if (toolThatRuns(words)) {
    const environment = observedVariable("UV_PROJECT_ENVIRONMENT") ?? ".venv";
    return { ...interpreterOf(environment, root, "the project's virtualenv"), guessedFor };
  }
  const named = words.find(isPython);
  const interpreter = named ? interpreterNamed(named, root, "named by the command") : interpreterBeside(program, root);
  return { ...interpreter, guessedFor };
}

/** `uv run` brings the environment in line with its lock file first, so that file says what the step would import. */
export function lockFileOf(root: string, args: readonly string[]): string | undefined {
  const name = LOCK_FILES.get(toolThatRuns(allWords(args)) ?? "");
  return name && join(root, name);
}

function isPython(word: string): boolean {
  return PYTHON.test(basename(word));
}

function toolThatRuns(words: readonly string[]): string | undefined {
  const position = words.findIndex((word, i) => LOCK_FILES.has(basename(word)) && words.includes("run", i));
  return position === -1 ? undefined : basename(words[position] ?? "");
}

/**
 * Deletes the .pyc files that could outlive an edit of some modules, by their paths from the root. An observed Python uses none for the project's
 * modules, but any other trusts one by its source's size and whole-second time, and so may run code from before an edit.
 */
export function discardBytecode(root: string, names: readonly string[]): void {
  const modules = names.filter((name) => name.endsWith(".py")).map((name) => resolve(root, name));
  for (const [folder, inFolder] of Map.groupBy(modules, (path) => join(dirname(path), "__pycache__"))) {
    const stems = new Set(inFolder.map((path) => basename(path, ".py")));
    const compiled = namesIn(folder).filter((name) => stems.has(name.split(".")[0] ?? ""));
    for (const name of compiled) {
      if (mayBeTrusted(join(folder, name), join(folder, "..", `${name.split(".")[0]}.py`))) discard(join(folder, name));
    }
  }
}

/** Whether a .pyc file names the time that its source has now. Python passes over any other. See PEP 552. */
function mayBeTrusted(compiled: string, source: string): boolean {
  const [bytes, stats] = [readIfExists(compiled), statIfExists(source)];
  if (!bytes || !stats || bytes.length < 16) return false;
  const isByHash = bytes.readUInt32LE(4) !== 0;
  return isByHash || bytes.readUInt32LE(8) === Math.floor(stats.mtimeMs / 1000) % 2 ** 32;
}
