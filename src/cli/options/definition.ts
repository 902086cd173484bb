import { Cli, type CommandClass } from "clipanion";

export interface CommandEntry {
  summary: string;
  /** Only the command that is called is loaded. The module's default export is its class. */
  load(): Promise<{ default: CommandClass }>;
}

/** Every command by its words, in the order of the help. */
export type Commands = ReadonlyMap<string, CommandEntry>;

export interface Flag {
  /** Such as `["-j", "--jobs"]`. */
  names: string[];
  /** What the help calls its value; `undefined` if it takes none. A description gives it as a prefix: "N: how many…". */
  value: string | undefined;
  description: string;
}

/** The flags that every command takes. They are read before the command's own. */
export const GLOBAL_FLAGS: Flag[] = [
  { names: ["-C"], value: "DIR", description: "Run as if started in DIR" },
  { names: ["-h", "--help"], value: undefined, description: "Show this help" },
];

/** clipanion forgets the name of a list of arguments. In all other commands it is NAME. */
const REST_NAMES: Record<string, string> = { run: "ARG", compare: "REV", record: "WORD", completion: "WORD" };

/** A description that starts with the name of the flag's value, such as "N: how many steps run at once". */
const VALUE_NAME_AND_DESCRIPTION = /^([A-Z=[\],…]+): (.*)$/;
/** How clipanion writes a required argument: `<NAME>`. */
const IN_ANGLE_BRACKETS = /<([^>]+)>/g;
const TRAILING_ELLIPSIS = /\.\.\.$/;
const BLANK_LINE = /\n\s*\n/;

/** What the help, the reference and completion know of a command. */
export interface Definition {
  usage: string;
  flags: Flag[];
  /** Such as `NAME [REV]`. */
  positionals: string;
  paragraphs: string[];
  examples: [what: string, command: string][];
}

/** Such as `-j, --jobs N`. */
export function spellingOf({ names, value }: Flag): string {
  return names.join(", ") + (value ? ` ${value}` : "");
}

/** `spelling` is as clipanion gives it: the names with commas between them, and then a word for each value. */
function flagOf(spelling: string, description: string): Flag {
  const [names = "", ...values] = spelling.split(" ");
  const [, valueName = "VALUE", text = description] = VALUE_NAME_AND_DESCRIPTION.exec(description) ?? [];
  return {
    names: names.split(","),
    value: values.length > 0 ? valueName : undefined,
    description: text.replace(/^./, (first) => first.toUpperCase()),
  };
}

export function definitionOf(path: string, commandClass: CommandClass): Definition {
  const [definition] = Cli.from(commandClass, { binaryName: "edata", enableColors: false }).definitions();
  const flags = (definition?.options ?? []).map((option) => flagOf(option.definition, option.description ?? ""));
  const positionals = (definition?.usage ?? "")
    .slice(`edata ${path}`.length)
    .replace(IN_ANGLE_BRACKETS, "$1")
    .replace(TRAILING_ELLIPSIS, () => `[${REST_NAMES[path] ?? "NAME"}...]`)
    .trim();
  const { details, examples = [] } = commandClass.usage ?? {};
  return {
    usage: ["edata", path, "[options]", positionals].filter(Boolean).join(" "),
    flags,
    positionals,
    paragraphs: details?.split(BLANK_LINE).map((paragraph) => paragraph.replace(/\s+/g, " ").trim()) ?? [],
    examples: examples.map(([what, command]) => [what, command.replaceAll("$0", "edata")]),
  };
}
