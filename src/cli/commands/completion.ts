import { homedir } from "node:os";
import { resolve } from "node:path";
import { Command, Option } from "clipanion";
import { openProject } from "../../catalog/project.ts";
import { readGraph } from "../../graph/read.ts";
import { EdataCommand, type Outcome } from "../command.ts";
import { type Commands, definitionOf, type Flag, GLOBAL_FLAGS } from "../options/definition.ts";
import { parseChoice } from "../options/flags.ts";

type Candidate = [word: string, description: string];

/** Stands for the names of files and folders, which each shell completes best itself. */
const PATHS = ":paths";

type Candidates = Candidate[] | typeof PATHS;

const LEADING_TILDE = /^~(?=\/|$)/;
/** A long flag with its value in the same word, such as `--format=csv`. */
const FLAG_BEFORE_EQUALS = /^(--[^=]+)=/;
/** The part of a word that comes before the value being typed: `--in=a,` in `--in=a,b`. */
const UP_TO_LAST_SEPARATOR = /^.*[=,]/;
/** The brackets and dots of `[NAME...]`. */
const USAGE_PUNCTUATION = /[[\].]/g;
/** An argument whose name lists its choices, such as `bash|zsh|fish`. */
const CHOICES_IN_NAME = /^[a-z|]+$/;
/** A description that lists a flag's choices, such as "one of csv, tsv, json". */
const CHOICES_IN_DESCRIPTION = /\bone of ((?:\w+, )+\w+)/i;
/** The names that the help gives to an argument or a value that is a path. */
const NAMES_A_PATH = /DIR|PATH|FILE|SCRIPT/;

/** The word at the cursor, the words before it, and the folder that -C names. */
interface Line {
  before: readonly string[];
  typed: string;
  folder: string;
}

/** What could take the place of the last word. The words start after "edata". */
async function candidatesFor(commands: Commands, words: readonly string[]): Promise<Candidates> {
  const typed = words.at(-1) ?? "";
  const before: string[] = [];
  let folder = ".";
  const cursor = words.length - 1;
  for (let i = 0; i < cursor; i++) {
    if (words[i] !== "-C") {
      before.push(words[i] ?? "");
      continue;
    }
    i++;
    if (i === cursor) return PATHS;
    const named = words[i] ?? "";
    folder = resolve(folder, named.replace(LEADING_TILDE, homedir));
  }
  if (before[0] === "help") before.shift();
  const found = await allCandidates(commands, { before, typed, folder });
  return found === PATHS ? found : found.filter(([word]) => word.startsWith(typed));
}

async function allCandidates(commands: Commands, { before, typed, folder }: Line): Promise<Candidates> {
  const command = [...commands].find(([path]) => path.split(" ").every((word, i) => word === before[i]));
  if (!command) {
    if (typed.startsWith("-")) return [...flagWords(GLOBAL_FLAGS), ["--version", "Print the version"]];
    return commandWords(commands, before);
  }
  const [path, { load }] = command;
  const { flags, positionals } = definitionOf(path, (await load()).default);
  const flagTakingValue = (word = ""): Flag | undefined =>
    flags.find(({ names, value }) => value && names.includes(word));
  const args = before.slice(path.split(" ").length);
  const position = args.filter((word, i) => !word.startsWith("-") && !flagTakingValue(args[i - 1])).length;
  if (path === "run" && position > 0) return PATHS;

  const [, attached] = FLAG_BEFORE_EQUALS.exec(typed) ?? [];
  const flag = flagTakingValue(attached ?? args.at(-1));
  if (flag) {
    const values = flagValues(flag, folder);
    if (values === PATHS) return PATHS;
    const prefix = UP_TO_LAST_SEPARATOR.exec(typed)?.[0] ?? "";
    return values.map(([word, description]) => [prefix + word, description]);
  }
  if (typed.startsWith("-")) return flagWords([...flags, ...GLOBAL_FLAGS]);

  const slots = positionals.split(" ");
  const repeatingSlot = slots.find((each) => each.includes("..."));
  const slot = (slots[position] ?? repeatingSlot ?? "").replace(USAGE_PUNCTUATION, "");
  if (CHOICES_IN_NAME.test(slot)) return slot.split("|").map((word) => [word, ""]);
  if (NAMES_A_PATH.test(slot)) return PATHS;
  // The NAME of an "add" command is a new one, so the catalog has nothing to offer.
  const takesExistingName = slot === "NAME" && !path.startsWith("add ");
  return takesExistingName ? catalogNames(folder, path) : [];
}

function commandWords(commands: Commands, before: readonly string[]): Candidate[] {
  const start = before.map((word) => `${word} `).join("");
  const next = new Map<string, string>();
  for (const [path, { summary }] of commands) {
    if (!path.startsWith(start)) continue;
    const [word = "", subcommand] = path.slice(start.length).split(" ");
    next.set(word, subcommand ? "Add a datasource or a step" : summary);
  }
  return [...next];
}

function flagWords(flags: readonly Flag[]): Candidate[] {
  return flags.flatMap(({ names, description }) => names.map((name): Candidate => [name, description]));
}

function flagValues({ names, value = "", description }: Flag, folder: string): Candidates {
  if (NAMES_A_PATH.test(value)) return PATHS;
  if (names.includes("--in")) return catalogNames(folder, "add step");
  const [, choices] = CHOICES_IN_DESCRIPTION.exec(description) ?? [];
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
    // Outside a project, or while the catalog is being edited, only the names found so far are offered.
  }
  return [...names].sort(([a], [b]) => (a < b ? -1 : 1));
}

// Each script passes on the words up to the cursor. It gets back lines of "word<tab>description", or PATHS alone.

const bash = `_edata() {
  local word words=() line
  # bash splits --format=csv into three words.
  for word in "\${COMP_WORDS[@]:1:COMP_CWORD}"; do [[ $word == = ]] || words+=("$word"); done
  [[ $word != = ]] || words+=("")
  COMPREPLY=()
  while IFS= read -r line; do
    if [[ $line == ${PATHS} ]]; then compopt -o default 2>/dev/null; else COMPREPLY+=("\${line%%$'\\t'*}"); fi
  done < <("\${1/#\\~/$HOME}" completion bash -- "\${words[@]}" 2>/dev/null)
}
# The bash of macOS has no compopt.
if type compopt >/dev/null 2>&1; then complete -F _edata edata; else complete -o default -F _edata edata; fi
`;

const zsh = `#compdef edata
_edata() {
  local -a lines
  lines=(\${(f)"$(\${~words[1]} completion zsh -- "\${(@Q)words[2,CURRENT-1]}" "\${(Q)PREFIX}" 2>/dev/null)"})
  if [[ $lines[1] == ${PATHS} ]]; then
    compset -P 1 '-*='
    _files
  else
    lines=("\${(@)lines/$'\\t'/:}")
    _describe edata lines
  fi
}
if [[ $funcstack[1] == _edata ]]; then _edata "$@"; else compdef _edata edata; fi
`;

const fish = `function __edata_complete
    set -l words (commandline -opc)
    set -l current (commandline -ct)
    set -l program (string replace -r '^~' $HOME -- $words[1])
    set -e words[1]
    set -l lines ($program completion fish -- $words "$current" 2>/dev/null)
    if test "$lines[1]" = ${PATHS}
        __fish_complete_path "$current"
    else
        string join \\n -- $lines
    end
end
complete -c edata -f -a '(__edata_complete)'
`;

const SCRIPTS = { bash, zsh, fish };
const SHELLS = Object.keys(SCRIPTS) as (keyof typeof SCRIPTS)[];

export default class CompletionCommand extends EdataCommand {
  static override paths = [["completion"]];
  static override usage = Command.Usage({
    details: `The script completes commands, options, and the names in the catalog of the project that you are in. It
      gets them by calling this command with the words typed so far.`,
    examples: [
      ["In ~/.bashrc", 'eval "$($0 completion bash)"'],
      ["In ~/.zshrc, after compinit", 'eval "$($0 completion zsh)"'],
      ["In ~/.config/fish/config.fish", "$0 completion fish | source"],
    ],
  });

  shell = Option.String({ name: SHELLS.join("|") });
  words = Option.Rest({ name: "WORD" });

  async run(): Promise<Outcome> {
    const shell = parseChoice("completion for", this.shell, SHELLS);
    if (this.words.length === 0) return { text: () => SCRIPTS[shell] };
    const found = await candidatesFor(this.invocation.commands, this.words);
    const lines = found === PATHS ? [PATHS] : found.map(([word, about]) => `${word}\t${about}`);
    return { text: () => lines.map((line) => `${line}\n`).join("") };
  }
}
