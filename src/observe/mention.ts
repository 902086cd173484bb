// Where the system has not watched a step, edata errs toward running: every file or folder of the project that its
// command names counts, and so do those that its scripts name, in turn. A read of a variable cannot be seen in most
// languages even on Linux, so naming one counts there too.

import type { Stats } from "node:fs";
import { extname, posix, resolve } from "node:path";
import { namesIn, readTextIfExists, statIfExists } from "../base/disk/files.ts";
import { unlessItThrows } from "../base/errors.ts";
import { hashOnce } from "../base/hash.ts";
import { sortKeys } from "../base/json.ts";
import { isScriptPath, pathsMentioned, programsNamed } from "./command-words.ts";
import { type Fact, Facts } from "./facts.ts";
import { Leftovers } from "./leftovers.ts";
import { isSecretFile } from "./never-counted.ts";
import { isIgnored, isOfMachine, type ObserveContext, type ObservedStep, Places } from "./places.ts";

/** A larger file is data, whatever it is called. */
const LARGEST_SCRIPT_BYTES = 1 << 20;
/** In a folder that is only mentioned, a larger file counts by its size and time, which spares reading all of it. */
const LARGEST_HASHED_BYTES = 16 << 20;
const LONGEST_MENTION = 300;

const SHELL_SCRIPT = /\.(?:(?:ba|z|k)?sh|mk)$|(?:^|\/)(?:GNU)?[Mm]akefile$/;
const FINGERPRINTED = /\.(?:py|[cm]?[jt]sx?)$/;
const QUOTED = /"((?:[^"\\\n]|\\.)*)"|'((?:[^'\\\n]|\\.)*)'|`([^`]*)`/g;
/** A part of a path that is worked out as the script runs, such as `${name}`, `{name}` or `%s`. */
const COMPUTED_PART = /\$\{[^}]*\}|\$\([^)]*\)|\$\w+|\{[^{},]*\}|%\d*[sd]/g;
const WILDCARD = /[*?[{]/;
const LOOKS_LIKE_PATH = /^[^\s:]*(?:[^\s*/]\/[^\s:]*|\.[a-z]\w*)$/i;

/** `$NAME` and `${NAME}` in shells and Makefiles, and the usual ways to ask in R, Perl, Ruby, Julia, JavaScript and awk. */
const VARIABLE = /\$[{(]?([A-Z][A-Z\d_]*)\b|(?:[Gg]etenv|ENV(?:IRON)?|environ(?:\.get)?|\.env)\s*[.([{,]\s*["']?(\w+)/g;
/** What a shell script sets without looking at the old value is its own. */
const ASSIGNED = /(?:^|[\s;&(])(?:(\w+)\s*:?=(?!.*\$[{(]?\1\b)|(?:for|read(?: -r)?) (\w+))/gm;

/** In R, as in `table$AGE`, the sign takes a column. */
const R_COLUMN = /(?<=[\w)\]])\$/g;

/** The variables that some code names. `file` tells its language. */
export function variablesNamedIn(code: string, file = ""): string[] {
  const text = /\.(?:r|rmd|qmd)$/i.test(file) ? code.replace(R_COLUMN, " ") : code;
  const firstAssigned = new Map<string | undefined, number>();
  for (const { 1: set, 2: looped, index } of text.matchAll(ASSIGNED)) firstAssigned.getOrInsert(set ?? looped, index);
  const named = [...text.matchAll(VARIABLE)].flatMap(({ 1: expanded, 2: asked, index }) =>
    expanded && (firstAssigned.get(expanded) ?? Infinity) < index ? [] : (expanded ?? asked ?? []),
  );
  return [...new Set(named)];
}

/** The text of a file that is a script, by its name or by its first line. */
export function scriptTextOf(path: string): string | undefined {
  const isNamedSo = (isScriptPath(path) && !path.endsWith(".ipynb")) || SHELL_SCRIPT.test(path);
  const stats = isNamedSo || extname(path) === "" ? statIfExists(path) : undefined;
  const text = stats?.isFile() && stats.size <= LARGEST_SCRIPT_BYTES ? readTextIfExists(path) : undefined;
  return isNamedSo || text?.startsWith("#!") ? text : undefined;
}

/** What a step's command and scripts name. */
export interface Mentions {
  /** By path or pattern, from the project's root. */
  facts: Record<string, Fact>;
  /** Every file that those stand for. */
  files: string[];
  programs: string[];
  variables: string[];
}

/**
 * `counted` are the files that the pin has already. The scripts among them are read all the same. `earlier` are the
 * mentions of an earlier search, which go on counting.
 */
export function mentionsOf(
  context: ObserveContext,
  step: ObservedStep,
  { counted, earlier = [] }: { counted: readonly string[]; earlier?: readonly string[] },
): Promise<Mentions> {
  return new MentionSearch(context, step, counted).run(earlier);
}

class MentionSearch {
  readonly #context: ObserveContext;
  readonly #step: ObservedStep;
  readonly #facts: Facts;
  readonly #counted: ReadonlySet<string>;
  readonly #isFingerprinted: boolean;
  readonly #found = new Map<string, Fact>();
  readonly #files = new Set<string>();
  readonly #scripts = new Set<string>();
  readonly #programs = new Set<string>();
  readonly #variables = new Set<string>();

  constructor(context: ObserveContext, step: ObservedStep, counted: readonly string[]) {
    this.#context = context;
    this.#step = step;
    this.#facts = new Facts(context);
    this.#counted = new Set([...counted, ...step.declared, ...step.code.flatMap(({ files }) => files)]);
    this.#isFingerprinted = step.code.every(({ isFingerprinted }) => isFingerprinted);
    const fingerprinted = step.code.flatMap(({ files, isFingerprinted }) => (isFingerprinted ? files : []));
    for (const name of this.#counted) if (!fingerprinted.includes(name)) this.#scripts.add(name);
  }

  async run(earlier: readonly string[]): Promise<Mentions> {
    const { root } = this.#context.project;
    for (const { args, texts } of this.#step.code) {
      if (args) await this.#readCommand(args, "");
      for (const text of [...texts, ...(args ?? [])]) await this.#readCode(text, "");
    }
    // The set grows while it is walked.
    for (const script of this.#scripts) {
      const text = scriptTextOf(resolve(root, script));
      if (text === undefined) continue;
      const folder = posix.dirname(script);
      const isShell = SHELL_SCRIPT.test(script) || /^#!.*sh\b/.test(text);
      if (isShell) await this.#readCommand(["sh", "-c", text.replace(/(?:^|\s)#.*/g, "")], folder);
      else await this.#readCode(text, folder);
      const imported = script.endsWith(".py") && !this.#isFingerprinted ? pathsMentioned(["python", "-c", text]) : [];
      for (const path of imported) if (path.endsWith(".py")) await this.#take(path, folder);
      // Hooks see which variables Python and TypeScript read.
      if (!FINGERPRINTED.test(script)) for (const name of variablesNamedIn(text, script)) this.#variables.add(name);
    }
    for (const name of earlier.filter((each) => !this.#found.has(each))) {
      const fact = await this.#factOf(name);
      if (fact !== undefined) this.#found.set(name, fact);
    }
    const [files, programs, variables] = [[...this.#files], [...this.#programs], [...this.#variables]];
    return { facts: sortKeys(Object.fromEntries(this.#found)), files, programs, variables };
  }

  async #readCommand(args: readonly string[], folder: string): Promise<void> {
    for (const name of programsNamed(args)) this.#programs.add(name);
    for (const name of variablesNamedIn(args.join(" "))) this.#variables.add(name);
    for (const path of pathsMentioned(args)) await this.#take(path, folder, { mayBeRoot: true });
  }

  /** A text in quotes may be a path, or have some in it, as SQL does. */
  async #readCode(code: string, folder: string): Promise<void> {
    for (const [, ...forms] of code.matchAll(QUOTED)) {
      const text = forms.find(Boolean) ?? "";
      const inner = text.split(/(?:\\[nt]|[\s"'\\,;=()])+/).filter((word) => LOOKS_LIKE_PATH.test(word));
      for (const word of new Set([text, ...inner])) await this.#take(word, folder);
    }
  }

  /** A script's paths may start at the project's root or at the script's own folder. */
  async #take(word: string, folder: string, { mayBeRoot = false } = {}): Promise<void> {
    const { root } = this.#context.project;
    if (word === "" || word.length > LONGEST_MENTION || /[\n\0]|^-/.test(word)) return;
    // A path that starts with a variable, as in "$DIR/helpers.sh", most often starts in one of those two as well.
    const pattern = word.replace(COMPUTED_PART, "*").replace(/^\*\//, "");
    if (WILDCARD.test(pattern) && !LOOKS_LIKE_PATH.test(pattern)) return;
    for (const path of new Set([resolve(root, pattern), resolve(root, folder, pattern)])) {
      const name = this.#context.cache(Places).nameOf(path);
      if (name === undefined || this.#found.has(name) || this.#counted.has(name)) continue;
      // In code, "." is seldom a path.
      if (name === "." && !(mayBeRoot && word === ".")) continue;
      // A function's fingerprint has the parts of its modules that it reaches.
      if (this.#isFingerprinted && FINGERPRINTED.test(name)) continue;
      const fact = await this.#factOf(name);
      if (fact !== undefined && (fact !== null || !/\s/.test(pattern))) this.#found.set(name, fact);
    }
  }

  /** `undefined` for what does not count. */
  async #factOf(name: string): Promise<Fact | undefined> {
    const { project, outputPaths } = this.#context;
    const isPattern = WILDCARD.test(name) && !statOrNothing(resolve(project.root, name));
    if (isIgnored(this.#step.ignore, "files", name)) return undefined;
    const dataset = outputPaths.ownerOf(name)?.dataset;
    if (dataset !== undefined) {
      // Another step's file comes and goes with builds, so its pin stands for it.
      return this.#step.datasets.includes(dataset) ? undefined : this.#facts.of("files", project.pins.fileOf(dataset));
    }
    const stats = isPattern ? undefined : statOrNothing(resolve(project.root, name));
    if (stats?.isFile()) {
      this.#files.add(name);
      if (!isOfMachine(name)) this.#scripts.add(name);
      return this.#contentOf(name);
    }
    // Outside the project, a folder or a pattern may stand for a whole disk.
    if (isOfMachine(name)) return stats || isPattern ? undefined : null;
    const entries: [string, Fact][] = [];
    for (const each of isPattern ? this.#matches(name) : stats ? [name] : []) await this.#addTree(each, entries);
    for (const path of this.#step.lookalikesIn?.(isPattern ? posix.dirname(name) : name) ?? []) {
      if (!isPattern || new Bun.Glob(name).match(path)) entries.push([path, (await this.#factOf(path)) ?? null]);
    }
    if (entries.length > 0) return hashOnce("sha256", JSON.stringify(entries));
    // An empty folder differs from none, unless builds make it.
    return stats && !this.#holdsPeoplesFiles(name) ? this.#facts.of("paths", name) : null;
  }

  #contentOf(name: string): Promise<Fact> {
    return this.#facts.of(name.endsWith(".py") ? "modules" : isSecretFile(name) ? "secrets" : "files", name);
  }

  /** What a pattern matches. From "**" on, it stands for all that is in the folder. */
  #matches(pattern: string): string[] {
    let matches = ["."];
    for (const part of pattern.split("/")) {
      if (part.includes("**")) break;
      const glob = new Bun.Glob(part);
      const inFolder = (folder: string): string[] => this.#namesIn(folder).filter((name) => glob.match(name));
      matches = matches.flatMap((folder) =>
        (WILDCARD.test(part) ? inFolder(folder) : [part]).map((name) => posix.join(folder, name)),
      );
    }
    return matches;
  }

  #namesIn(folder: string): string[] {
    return statOrNothing(resolve(this.#context.project.root, folder))?.isDirectory() ? this.#facts.namesIn(folder) : [];
  }

  async #addTree(name: string, entries: [string, Fact][], above: readonly number[] = []): Promise<void> {
    const { project } = this.#context;
    const stats = statOrNothing(resolve(project.root, name));
    // A link may lead back to a folder above it.
    if (!stats || above.includes(stats.ino) || isIgnored(this.#step.ignore, "files", name)) return;
    if (stats.isDirectory()) {
      // The way to an output is hidden from listings, but people's files may lie beside it.
      const names = namesIn(resolve(project.root, name)).filter((entry) =>
        this.#holdsPeoplesFiles(posix.join(name, entry)),
      );
      for (const entry of new Set([...this.#namesIn(name), ...names.sort()])) {
        await this.#addTree(posix.join(name, entry), entries, [...above, stats.ino]);
      }
    } else if (!this.#context.cache(Leftovers).isMade(name) && !this.#counted.has(name)) {
      this.#files.add(name);
      const isLarge = stats.size > LARGEST_HASHED_BYTES;
      entries.push([name, isLarge ? `${stats.size} ${stats.mtimeMs}` : await this.#contentOf(name)]);
    }
  }

  /** Whether it is a folder that listings leave out, because edata or a step makes it, and that may have more in it. */
  #holdsPeoplesFiles(name: string): boolean {
    const { project, outputPaths } = this.#context;
    const { data, interim, processed } = project.paths;
    const isOnTheWay = outputPaths.touches(name) && !outputPaths.ownerOf(name);
    return (
      isOnTheWay ||
      [data, interim, processed].includes(resolve(project.root, name)) ||
      this.#context.cache(Leftovers).isKnown(name)
    );
  }
}

/** A word of a script can be any text, which need not be a possible path. */
function statOrNothing(path: string): Stats | undefined {
  return unlessItThrows(() => statIfExists(path));
}
