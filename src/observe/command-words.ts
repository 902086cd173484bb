import { basename, delimiter, isAbsolute, join } from "node:path";
import type { Transformation } from "../graph/step.ts";

const SHELL = /^(?:ba|da|z|k|a|fi)?sh(?:\.exe)?$/;
const SHELL_VARIABLE = /^\$\{?(?:SHELL|BASH)\}?$/;
/** A shell's `-c`, perhaps among other flags, as in `-ec`. */
const COMMAND_FLAG = /^(?:-[A-Za-z]*c[A-Za-z]*|--command)$/;
/** A flag whose value is the next word, as in `bash -eo pipefail`. */
const FLAG_WITH_VALUE = /^(?:[-+][A-Za-z]*[oO]|--rcfile|--init-file)$/;
const FLAG = /^[-+]/;

export function isShell(program: string): boolean {
  return SHELL.test(basename(program));
}

/** The positions of the words that a shell will read as a command, such as the last of `nice sh -ec "…"`. */
export function scriptPositions(words: readonly string[]): number[] {
  const positions: number[] = [];
  for (const [start, program] of words.entries()) {
    if (!isShell(program) && !SHELL_VARIABLE.test(program)) continue;
    let hasCommandFlag = false;
    let position = start + 1;
    for (let flag = words[position]; flag !== undefined && FLAG.test(flag); flag = words[position]) {
      hasCommandFlag ||= COMMAND_FLAG.test(flag);
      position += FLAG_WITH_VALUE.test(flag) ? 2 : 1;
    }
    if (hasCommandFlag && position < words.length) positions.push(position);
  }
  return positions;
}

/** A redirection, another operator, or a word with its quotes. */
const SHELL_TOKEN = /\d*>+[|&]?|[;&|()<`\n]|(?:"[^"]*"|'[^']*'|\\.|[^\s;&|()<>`"'\\])+/gs;
const BEFORE_PROGRAM = /^(?:[;&|(`\n]|then|do|else|if|time|exec|xargs|env|nice)$/;
const MODULE = /^[a-z_]\w*(?:\.\w+)*$/i;
const IMPORT = /\bfrom\s+([\w.]+)\s+import\s+(\w+)?|\bimport\s+([\w.]+)/g;
/** The quoted path of a script. Other files that a line of code names are left out, because it may write them. */
const QUOTED_SCRIPT = /(?<=["'])[^"'\n]+\.(?:py|r|jl|rb|pl|sh|sql|[cm]?[jt]s)(?=["'])/gi;
const SCRIPT_PATH = /\.(?:py|ipynb|r|rmd|qmd|jl|rb|pl|(?:ba)?sh|sql|awk|jq|do|sas|m|lua|[cm]?[jt]s)$/i;
const OUTPUT_REDIRECTION = /^\d*>/;
/** Python's `-m`, perhaps after other flags, as in `-um`. The next word is a module. */
const MODULE_FLAG = /^-[A-Za-z]*m$/;
/** Python's `-m` with the module in the same word, as in `-mclean`. */
const ATTACHED_MODULE = /^-m(.+)/;
/** A flag after which the next word is code, as in `sh -c` and `node --eval`. */
const CODE_FLAG = /^(?:-[A-Za-z]*[ceE]|--eval|--command)$/;
/** A shell's `-o`, as in `bash -eo pipefail`. The next word is the name of an option. */
const SHELL_OPTION_FLAG = /^-[a-z]*o$/;
const QUOTED_OR_ESCAPED = /"([^"]*)"|'([^']*)'|\\(.)/gs;

/**
 * Every path that a command line may be naming, from the project's root. Most of them are not files.
 * They are its words, the files of Python modules, and whatever a shell command or a line of code in it names.
 */
export function pathsMentioned(args: readonly string[]): Set<string> {
  const mentions = new Mentions();
  mentions.readWords(args);
  return mentions.paths;
}

export function isScriptPath(path: string): boolean {
  return SCRIPT_PATH.test(path);
}

/** The arguments, with the words of each shell command among them in its place. */
export function allWords(args: readonly string[]): string[] {
  const scripts = scriptPositions(args);
  return args.flatMap((word, i) => (scripts.includes(i) ? allWords(shellWords(word)) : word));
}

/** The module that a command line runs with Python's `-m`. */
function mainModuleOf(words: readonly string[]): string | undefined {
  return words.map((word, i) => moduleNamed(word, words[i - 1] ?? "")).find((name) => name && MODULE.test(name));
}

function moduleNamed(word: string, previous: string): string | undefined {
  return MODULE_FLAG.test(previous) ? word : ATTACHED_MODULE.exec(word)?.[1];
}

/** Collects paths from left to right, because `cd` and `PYTHONPATH=` change what the words after them mean. */
class Mentions {
  readonly paths = new Set<string>();
  readonly #importRoots = ["", "src"];
  #workingFolder = "";

  readWords(words: readonly string[]): void {
    for (const [i, word] of words.entries()) {
      const previous = words[i - 1] ?? "";
      if (OUTPUT_REDIRECTION.test(previous)) continue;

      const afterEquals = word.slice(word.indexOf("=") + 1);
      this.#addPath(word);
      this.#addPath(afterEquals);
      if (previous === "cd") this.#workingFolder = this.#fromRoot(word);
      if (word.startsWith("PYTHONPATH=")) this.#importRoots.push(...afterEquals.split(delimiter));

      const mainModule = moduleNamed(word, previous);
      if (mainModule) this.#addModule(mainModule, { isMain: true });

      if (!CODE_FLAG.test(previous)) continue;
      const program = words.slice(0, i).findLast(isProgram) ?? "";
      if (isShell(program)) this.readWords(shellWords(word));
      else this.#readCode(word);
    }
  }

  #readCode(code: string): void {
    for (const [script] of code.matchAll(QUOTED_SCRIPT)) this.#addPath(script);
    for (const [, fromModule, member, wholeModule] of code.matchAll(IMPORT)) {
      this.#addModule(fromModule ?? wholeModule ?? "");
      if (member) this.#addModule(`${fromModule}.${member}`);
    }
  }

  /** Adds every file that Python might run to load a module. */
  #addModule(name: string, { isMain = false } = {}): void {
    if (!MODULE.test(name)) return;
    const parts = name.split(".");
    const initFiles = parts.map((_, i) => join(...parts.slice(0, i + 1), "__init__.py"));
    const files = [`${join(...parts)}.py`, ...initFiles];
    if (isMain) files.push(join(...parts, "__main__.py"));
    for (const root of this.#importRoots) {
      for (const file of files) this.#addPath(join(root, file));
    }
  }

  #addPath(path: string): void {
    this.paths.add(this.#fromRoot(path));
  }

  #fromRoot(path: string): string {
    return this.#workingFolder && !isAbsolute(path) ? join(this.#workingFolder, path) : path;
  }
}

/** Any word may be a program, except a flag and the name of a shell's option. */
function isProgram(word: string, i: number, words: readonly string[]): boolean {
  return !word.startsWith("-") && !SHELL_OPTION_FLAG.test(words[i - 1] ?? "");
}

function shellWords(command: string): string[] {
  const tokens = command.match(SHELL_TOKEN) ?? [];
  return tokens.map((token) => token.replace(QUOTED_OR_ESCAPED, "$1$2$3"));
}

/** The words that stand where a shell expects a program, in the command line or in a shell command in it. */
export function programsNamed(args: readonly string[]): string[] {
  const inScripts = scriptPositions(args).flatMap((position) => {
    const words = shellWords(args[position] ?? "").filter((word) => !/^\w+=/.test(word));
    return words.filter((_, i) => i === 0 || BEFORE_PROGRAM.test(words[i - 1] ?? ""));
  });
  return [args[0] ?? "", ...inScripts].filter((word) => /^[\w.+-]+$/.test(word));
}

/** What to call a transformation in a picture: the script, notebook or SQL file that it runs, or else its name. */
export function labelOf({ name, kwargs }: Pick<Transformation, "name" | "kwargs">): string {
  const { path, args, cmd } = kwargs;
  if ((name === "edata.notebook" || name === "edata.sql") && typeof path === "string") return path;
  if (name === "edata.dvc")
    return labelOf({ name: "edata.command", kwargs: { args: ["sh", "-c", [cmd].flat().join("\n")] } });
  if (name !== "edata.command" || !Array.isArray(args)) return name;
  const words = allWords(args.map(String));
  const isScript = (word: string): boolean => isScriptPath(word) && !/^-|[\n=]/.test(word);
  const python = words.findIndex((word) => /python[\d.]*$/.test(word));
  const mainModule = python === -1 ? undefined : mainModuleOf(words.slice(python));
  return words.find(isScript) ?? mainModule ?? String(args[0] ?? name);
}
