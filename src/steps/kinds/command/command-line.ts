import { delimiter, resolve } from "node:path";
import { failure } from "../../../base/errors.ts";
import { getOwn, type JsonObject } from "../../../base/json.ts";
import { didYouMean, quotedList } from "../../../base/words.ts";
import { fillText, type Params, REFERENCE, textOfParam } from "../../../graph/params.ts";
import { scriptPositions } from "../../../observe/command-words.ts";
import { type ExchangedFiles, writeInputList } from "../../exchange/files.ts";
import { fillPlaceholders, type Placeholder, placeholderIn } from "../../exchange/placeholders.ts";
import { isPlain, quoteInScript } from "./quote.ts";

/** No argument can hold a zero byte, so none can be mistaken for a mark. */
const MARK = /\0(\d+)\0/g;
const ONLY_A_PARAM = /^\{[\w.]+\}$/;
/** Such as `{output:fit-{site}}`. */
const NAMED_PLACEHOLDER = /\{(?:inputs?|target|output):(?:[^{}]|\{[\w.]+\})+\}/g;
const CHANGES_FOLDER = /(?:^|[;&|({\n"']|\b(?:then|do|else)\s)\s*(?:cd|pushd)\s/;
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
  constructor(
    templates: readonly string[],
    {
      params,
      spelled = params,
      references = {},
    }: { params: Params; spelled?: Params; references?: JsonObject | undefined },
  ) {
    this.#params = params;
    const marks = Object.fromEntries(
      Object.entries(params).map(([key, value]) => [key, this.#mark(textOfParam(value))]),
    );
    const scripts = scriptPositions(templates);
    this.marked = templates.map((template, i) => {
      const isTheCommandItself = scripts.includes(i) && ONLY_A_PARAM.test(template);
      const withNames = template.replace(NAMED_PLACEHOLDER, (placeholder) => fillText(placeholder, spelled));
      const withValues = withNames.replace(REFERENCE, (reference) => {
        const value = getOwn(references, fillText(reference, params));
        return value === undefined ? reference : this.#mark(textOfParam(value));
      });
      return fillText(withValues, isTheCommandItself ? params : marks);
    });
  }

  fillPaths(filling: Filling): this {
    const scripts = scriptPositions(this.marked);
    const params = Object.keys(this.#params);
    this.marked = this.marked.flatMap((arg, i) => {
      const isScript = scripts.includes(i);
      const whole = isScript ? undefined : placeholderIn(arg);
      if (whole?.kind === "inputs") return valuesOf(whole, filling);
      return fillPlaceholders(arg, { isScript, params }, (placeholder, before) => {
        // A path from the project's root leads nowhere once the command has left that folder.
        const hasLeftRoot = isScript && placeholder.kind !== "cpus" && CHANGES_FOLDER.test(before);
        const values = valuesOf(placeholder, filling).map((value) => (hasLeftRoot ? resolve(value) : value));
        return values.map((value) => this.#mark(value)).join(" ");
      });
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

/** What the placeholders of a command stand for. */
export interface Filling {
  files: ExchangedFiles;
  /** For each input that stands for several datasets, their names. */
  gathered: Readonly<Record<string, readonly string[]>>;
  cpus: number;
  checkpoint: string;
}

/** The words that a placeholder stands for. */
function valuesOf({ kind, name }: Placeholder, { files, gathered, cpus, checkpoint }: Filling): string[] {
  if (kind === "cpus") return [String(cpus)];
  if (kind === "checkpoint") return [checkpoint];
  if (kind !== "inputs") {
    const paths = files[`${kind}s`];
    return [pathOf(paths, `${kind}s`, name ?? (paths.size === 1 ? [...paths.keys()][0] : undefined))];
  }
  if (name === "file") return [writeInputList(files)];
  const names = name === undefined ? [...files.inputs.keys()] : (getOwn(gathered, name) ?? [name]);
  return names.map((each) => pathOf(files.inputs, kind, each));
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
