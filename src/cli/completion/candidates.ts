import { homedir } from "node:os";
import { resolve } from "node:path";
import { openProject } from "../../catalog/project.ts";
import { readGraph } from "../../graph/read.ts";
import { type Commands, definitionOf, type Flag, GLOBAL_FLAGS } from "../options/definition.ts";

type Candidate = [word: string, description: string];

/** Stands for the names of files and folders, which each shell completes best itself. */
export const PATHS = ":paths";

type Candidates = Candidate[] | typeof PATHS;

/** The word at the cursor, the words before it, and the folder that -C names. */
interface Line {
  before: readonly string[];
  typed: string;
  folder: string;
}

/** What could take the place of the last word. The words start after "edata". */
export async function candidatesFor(commands: Commands, words: readonly string[]): Promise<Candidates> {
  const typed = words.at(-1) ?? "";
  const before: string[] = [];
  let folder = ".";
  for (let i = 0; i < words.length - 1; i++) {
    if (words[i] !== "-C") before.push(words[i] ?? "");
    else if (++i === words.length - 1) return PATHS;
    else folder = resolve(folder, (words[i] ?? "").replace(/^~(?=\/|$)/, homedir));
  }
  if (before[0] === "help") before.shift();
  const found = await allCandidates(commands, { before, typed, folder });
  return found === PATHS ? found : found.filter(([word]) => word.startsWith(typed));
}

async function allCandidates(commands: Commands, { before, typed, folder }: Line): Promise<Candidates> {
  const command = [...commands].find(([path]) => path.split(" ").every((word, i) => word === before[i]));
  if (!command)
    return typed.startsWith("-")
      ? [...flagWords(GLOBAL_FLAGS), ["--version", "Print the version"]]
      : commandWords(commands, before);
  const [path, { load }] = command;
  const { flags, positionals } = definitionOf(path, (await load()).default);
  const withValue = (word = ""): Flag | undefined => flags.find(({ names, value }) => value && names.includes(word));
  const args = before.slice(path.split(" ").length);
  const position = args.filter((word, i) => !word.startsWith("-") && !withValue(args[i - 1])).length;
  if (path === "run" && position > 0) return PATHS;

  const [, attached] = /^(--[^=]+)=/.exec(typed) ?? [];
  const flag = withValue(attached ?? args.at(-1));
  if (flag) {
    const values = flagValues(flag, folder);
    const lead = /^.*[=,]/.exec(typed)?.[0] ?? "";
    return values === PATHS ? values : values.map(([word, about]) => [lead + word, about]);
  }
  if (typed.startsWith("-")) return flagWords([...flags, ...GLOBAL_FLAGS]);

  const slots = positionals.split(" ");
  const slot = (slots[position] ?? slots.find((each) => each.includes("...")) ?? "").replace(/[[\].]/g, "");
  if (/^[a-z|]+$/.test(slot)) return slot.split("|").map((word) => [word, ""]);
  if (/DIR|PATH|FILE|SCRIPT/.test(slot)) return PATHS;
  return slot === "NAME" && !path.startsWith("add ") ? catalogNames(folder, path) : [];
}

function commandWords(commands: Commands, before: readonly string[]): Candidate[] {
  const start = before.map((word) => `${word} `).join("");
  const next = new Map<string, string>();
  for (const [path, { summary }] of commands) {
    const [word = "", more] = path.slice(start.length).split(" ");
    if (path.startsWith(start)) next.set(word, more ? "Add a datasource or a step" : summary);
  }
  return [...next];
}

function flagWords(flags: readonly Flag[]): Candidate[] {
  return flags.flatMap(({ names, description }) => names.map((name): Candidate => [name, description]));
}

function flagValues({ names, value = "", description }: Flag, folder: string): Candidates {
  if (/DIR|PATH|FILE/.test(value)) return PATHS;
  if (names.includes("--in")) return catalogNames(folder, "add step");
  const [, choices] = /\bone of ((?:\w+, )+\w+)/i.exec(description) ?? [];
  return choices?.split(", ").map((word) => [word, ""]) ?? [];
}

function catalogNames(folder: string, command: string): Candidate[] {
  const names = new Map<string, string>();
  const add = (kind: string, some: Iterable<string>): void => {
    for (const name of some) if (!names.has(name)) names.set(name, kind);
  };
  try {
    const project = openProject(folder);
    add("dataset", project.pins.names());
    if (command === "fetch" || command === "rm") add("datasource", project.datasources.names());
    add("dataset", readGraph(project).datasets);
    if (command === "rm") add("step", project.steps.names());
  } catch {
    // Outside a project, or half-way through an edit of the catalog, what was found so far has to do.
  }
  return [...names].sort(([a], [b]) => (a < b ? -1 : 1));
}
