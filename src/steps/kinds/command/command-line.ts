import { delimiter } from "node:path";
import { failure } from "../../../base/errors.ts";
import { didYouMean } from "../../../base/suggest.ts";
import { quotedList } from "../../../base/words.ts";
import type { Problem } from "../../../catalog/schema.ts";
import { fillText, type Params } from "../../../graph/params.ts";
import { scriptPositions } from "../../../observe/command-words.ts";
import { type ExchangedFiles, writeInputList } from "../../exchange/files.ts";
import { isPlain, quoteInScript } from "./quote.ts";

/** No argument can hold a zero byte, so none can be mistaken for a mark. */
const MARK = /\0(\d+)\0/g;
const ONLY_A_PARAM = /^\{\w+\}$/;
/** Such as `{output:fit-{site}}`. */
const NAMED_PLACEHOLDER = /\{(?:input|target|output):(?:[^{}]|\{\w+\})+\}/g;
const SETS_PYTHONPATH = /^PYTHONPATH=/;
/** The same in a shell command: at the start of a command, perhaps after other variables. */
const ASSIGNS_PYTHONPATH = /(?:^|[;&|(\n]|\b(?:export|env|then|do)\s|-\w*c\s+["'])\s*(?:\w+=\S*\s+)*?PYTHONPATH=/g;

/**
 * The arguments of a command, on their way from the catalog to the program.
 * A value that a shell could misread is held as a mark until `words`, which quotes it where a shell will read it.
 */
export class CommandLine {
  /** With the params filled in or marked, and the placeholders of paths still in it. */
  marked: string[];
  readonly #params: Params;
  readonly #values: string[] = [];

  /** `templates` are the arguments as the step's entry has them. `spelled` are the params as they stand in names. */
  constructor(templates: readonly string[], { params, spelled = params }: { params: Params; spelled?: Params }) {
    this.#params = params;
    const marks = Object.fromEntries(Object.entries(params).map(([key, value]) => [key, this.#mark(String(value))]));
    const scripts = scriptPositions(templates);
    this.marked = templates.map((template, i) => {
      const isTheCommandItself = scripts.includes(i) && ONLY_A_PARAM.test(template);
      const withNames = template.replace(NAMED_PLACEHOLDER, (placeholder) => fillText(placeholder, spelled));
      return fillText(withNames, isTheCommandItself ? params : marks);
    });
  }

  fillPaths(files: ExchangedFiles): this {
    this.marked = fillPaths(this.marked, files, {
      params: Object.keys(this.#params),
      spellPath: (path) => this.#mark(path),
    });
    return this;
  }

  /** Where the command sets PYTHONPATH, puts these folders in front of what it gives. */
  keepOnPythonPath(folders: string): this {
    const addFolders = (assignment: string): string => assignment + this.#mark(folders + delimiter);
    const scripts = scriptPositions(this.marked);
    const isRunByEnv = (i: number): boolean => this.marked.slice(0, i).some((word) => /(^|\/)env$/.test(word));
    this.marked = this.marked.map((word, i) => {
      if (scripts.includes(i)) return word.replace(ASSIGNS_PYTHONPATH, addFolders);
      return SETS_PYTHONPATH.test(word) && isRunByEnv(i) ? word.replace(SETS_PYTHONPATH, addFolders) : word;
    });
    return this;
  }

  words(): string[] {
    const scripts = scriptPositions(this.marked);
    return this.marked.map((word, i) => {
      if (!scripts.includes(i) || !word.includes("\0")) return this.#unmark(word);
      const pieces = word.split(MARK).map((piece, j) => (j % 2 === 0 ? piece : { value: this.#valueAt(piece) }));
      return quoteInScript(pieces);
    });
  }

  #mark(value: string): string {
    return isPlain(value) ? value : `\0${this.#values.push(value) - 1}\0`;
  }

  #unmark(text: string): string {
    return text.replace(MARK, (_, index: string) => this.#valueAt(index));
  }

  #valueAt(index: string): string {
    return this.#values[Number(index)] ?? "";
  }
}

const KINDS = ["input", "target", "output"] as const;
const PLACEHOLDER = /^\{(input|target|output)(?::([^{}]+))?\}$/;
const INPUT_LIST = "{inputs:file}";
/** Text in double or single braces. Doubling is how to write a placeholder, or a near miss, as plain text. */
const BRACES = /\{(\{[^{}]+\})\}|\{[^{}]+\}/g;
/** One word, perhaps with a name after it. What is in the braces of awk, jq and the like is seldom that simple. */
const LIKE_PLACEHOLDER = /^\{( *)([a-z_]\w+)(?:[:.=]([\w.-]+)|\[\w+\])?( *)\}$/i;
/** An argument that is one path with braces in it, perhaps after a flag, as in `--out={output}/table.csv`. */
const PATH_WITH_BRACES = /^(?:[\w./-]*=)?[\w./-]*\{+[^{}]+\}+[\w./-]*$/;
const DOUBLE_BRACES = /^\{(\{.*\})\}$/;

interface PathFilling {
  /** The names of the step's params, which are filled in already. */
  params: readonly string[];
  /** What to put in an argument for a path. */
  spellPath(path: string): string;
}

/** The arguments with a path for each placeholder. */
export function fillPaths(args: readonly string[], files: ExchangedFiles, filling: PathFilling): string[] {
  const { params, spellPath } = filling;
  const fill = (arg: string): string =>
    arg.replace(BRACES, (braces, escaped: string | undefined) => {
      if (escaped) {
        const neededEscaping = isPlaceholder(escaped) || meantBy(escaped, { arg, params }) !== undefined;
        return neededEscaping ? escaped : braces;
      }
      const path = pathForPlaceholder(braces, files);
      return path === undefined ? braces : spellPath(path);
    });
  return args.flatMap((arg) => (arg === "{inputs}" ? [...files.inputs.values()] : fill(arg)));
}

function isPlaceholder(braces: string): boolean {
  return braces === INPUT_LIST || PLACEHOLDER.test(braces);
}

/** Returns `undefined` if the braces are not a placeholder. */
function pathForPlaceholder(braces: string, files: ExchangedFiles): string | undefined {
  if (braces === INPUT_LIST) return writeInputList(files);
  const [, writtenKind, name] = PLACEHOLDER.exec(braces) ?? [];
  const kind = KINDS.find((each) => each === writtenKind);
  if (!kind) return undefined;
  const paths = files[`${kind}s`];
  const onlyName = paths.size === 1 ? [...paths.keys()][0] : undefined;
  return pathOf(paths, `${kind}s`, name ?? onlyName);
}

/** The first placeholder that is mistyped, which the program would take for a file's name. */
export function findNearMiss(args: readonly string[], params: readonly string[]): Problem | undefined {
  for (const [position, arg] of args.entries()) {
    if (arg === "{inputs}") continue;
    for (const match of arg.matchAll(BRACES)) {
      const [braces, escaped] = match;
      const isShellVariable = arg[match.index - 1] === "$";
      if (escaped || isShellVariable || isPlaceholder(braces)) continue;
      const meant = meantBy(braces, { arg, params });
      if (!meant) continue;
      return {
        path: ["args", position],
        message: braces === "{inputs}" ? "{inputs} must be a whole argument" : `${braces} is not a placeholder`,
        hint: `Did you mean ${meant}? For the text itself, write {${braces}}.`,
      };
    }
  }
  return undefined;
}

/** The placeholder that some braces are close to. Inside a longer text, which may be a program, they must be closer. */
function meantBy(braces: string, { arg, params }: { arg: string; params: readonly string[] }): string | undefined {
  const [, spaceBefore, word, name, spaceAfter] = LIKE_PLACEHOLDER.exec(braces) ?? [];
  if (!word) return undefined;
  const isWholeArgument = arg.replace(DOUBLE_BRACES, "$1") === braces;
  if ((spaceBefore || spaceAfter) && !isWholeArgument) return undefined;

  const typed = word.toLowerCase();
  const isInPath = PATH_WITH_BRACES.test(arg);
  const sharesPrefix = (known: string): boolean => typed.startsWith(known) || known.startsWith(typed);
  const kind = KINDS.find((each) => isTypoOf(typed, each) || (isInPath && sharesPrefix(each)));
  if (kind) return name ? `{${kind}:${name}}` : `{${kind}}`;
  const param = isInPath ? params.find((each) => isTypoOf(typed, each)) : undefined;
  return param && `{${param}}`;
}

/** Stricter than `didYouMean` alone: the two words must also start alike or end alike. */
function isTypoOf(typed: string, known: string): boolean {
  const startsAlike = typed[0] === known[0]?.toLowerCase();
  const endsAlike = typed.endsWith(known.slice(2) || known);
  return (startsAlike || endsAlike) && Boolean(didYouMean(typed, [known]));
}

export function pathOf(paths: Map<string, string>, kinds: string, name: string | undefined): string {
  const path = name === undefined ? undefined : paths.get(name);
  if (path) return path;
  const kind = kinds.slice(0, -1);
  if (paths.size === 0) {
    throw failure("BAD_CATALOG", `It asks for one of its ${kinds}, and it has none`, {
      hint: `Check "input_datasets" and "stdin". For the text {${kind}} itself, double the braces.`,
    });
  }
  const wanted = name === undefined ? "the only one" : `"${name}"`;
  throw failure("BAD_CATALOG", `It asks for ${wanted} of its ${kinds}, which are ${quotedList([...paths.keys()])}`, {
    hint: didYouMean(name ?? "", paths.keys()) ?? `Name one of them, as in {${kind}:NAME}.`,
  });
}
