import { basename, delimiter, isAbsolute, join } from "node:path";

const SHELL = /^(?:ba|da|z|k|a|fi)?sh(?:\.exe)?$/;
/** A redirection, another operator, or a word with its quotes. */
const SHELL_TOKEN = /\d*>+[|&]?|[;&|()<`\n]|(?:"[^"]*"|'[^']*'|\\.|[^\s;&|()<>`"'\\])+/gs;
const MODULE = /^[a-z_]\w*(?:\.\w+)*$/i;
const IMPORT = /\bfrom\s+([\w.]+)\s+import\s+(\w+)?|\bimport\s+([\w.]+)/g;
/** Other files that a line of code names may well be ones that it writes. */
const QUOTED_SCRIPT = /(?<=["'])[^"'\n]+\.(?:py|r|jl|rb|pl|sh|sql|[cm]?[jt]s)(?=["'])/gi;

/**
 * Every path that a command line may be naming, from the project's root; most are no file.
 * Besides its words, those are Python's modules, and what a shell's command or a line of code names in turn.
 */
export function pathsMentioned(args: readonly string[]): Set<string> {
  const paths = new Set<string>();
  let folder = "";
  const importRoots = ["", "src"];
  const fromFolder = (path: string): string => (folder && !isAbsolute(path) ? join(folder, path) : path);
  const addModule = (name: string, entry: string[] = []): void => {
    if (!MODULE.test(name)) return;
    const parts = name.split(".");
    const packages = parts.map((_, i) => join(...parts.slice(0, i + 1), "__init__.py"));
    const files = [`${join(...parts)}.py`, ...packages, ...entry.map((file) => join(...parts, file))];
    for (const root of importRoots) for (const file of files) paths.add(fromFolder(join(root, file)));
  };
  const visit = (words: readonly string[]): void => {
    for (const [i, word] of words.entries()) {
      const previous = words[i - 1] ?? "";
      if (/^\d*>/.test(previous)) continue;
      const value = word.slice(word.indexOf("=") + 1);
      paths.add(fromFolder(word)).add(fromFolder(value));
      if (previous === "cd") folder = fromFolder(word);
      if (word.startsWith("PYTHONPATH=")) importRoots.push(...value.split(delimiter));
      addModule(/^-[A-Za-z]*m$/.test(previous) ? word : (/^-m(.+)/.exec(word)?.[1] ?? ""), ["__main__.py"]);
      if (!/^(?:-[A-Za-z]*[ceE]|--eval|--command)$/.test(previous)) continue;
      if (SHELL.test(basename(words.slice(0, i).findLast(isProgram) ?? ""))) {
        visit(shellWords(word));
        continue;
      }
      for (const [script] of word.matchAll(QUOTED_SCRIPT)) paths.add(fromFolder(script));
      for (const [, from, member, whole] of word.matchAll(IMPORT)) {
        addModule(from ?? whole ?? "");
        if (member) addModule(`${from}.${member}`);
      }
    }
  };
  visit(args);
  return paths;
}

/** Not a flag, nor the value of the shells' `-o`. */
function isProgram(word: string, i: number, words: readonly string[]): boolean {
  return !word.startsWith("-") && !/^-[a-z]*o$/.test(words[i - 1] ?? "");
}

function shellWords(command: string): string[] {
  return (command.match(SHELL_TOKEN) ?? []).map((token) => token.replace(/"([^"]*)"|'([^']*)'|\\(.)/gs, "$1$2$3"));
}
