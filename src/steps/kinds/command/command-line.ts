import { delimiter } from "node:path";
import { fillText, type Params } from "../../../graph/params.ts";
import type { ExchangedFiles } from "../../exchange/files.ts";
import { fillPaths } from "./placeholders.ts";
import { quoteInScript } from "./shell/quote.ts";
import { scriptPositions } from "./shell/shells.ts";
import { isPlain } from "./shell/spelling.ts";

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
