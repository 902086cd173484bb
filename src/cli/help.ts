import type { CommandClass } from "clipanion";
import { VERSION } from "../base/version.ts";
import { pad, paint } from "../views/style.ts";
import { definitionOf, GLOBAL_FLAGS, spellingOf } from "./options/definition.ts";
import { COMMANDS } from "./registry.ts";
import { hasColour, widthOf } from "./terminal/streams.ts";

const EXAMPLES: [string, string][] = [
  ["edata init --example && edata build", "Try the example"],
  ["edata add source cars cars.csv", "Add your own data"],
  ["edata load cars -o cars.parquet", "Get a dataset as a file"],
  ["edata status", "See what a change makes stale"],
];

const MIN_TEXT_WIDTH = 30;
const MAX_LINE_WIDTH = 100;
/** Every group of commands gives its names this much room, so that the summaries line up from group to group. */
const COMMAND_COLUMN_WIDTH = 10;
const GAP = "  ";

function wrap(text: string, indent = 0): string {
  const lineWidth = Math.min(widthOf("stdout"), MAX_LINE_WIDTH);
  const textWidth = Math.max(MIN_TEXT_WIDTH, lineWidth - indent - 1);
  return Bun.wrapAnsi(text, textWidth).replaceAll("\n", `\n${" ".repeat(indent)}`);
}

function section(title: string, rows: readonly (readonly [string, string])[], minWidth = 0): string {
  const { bold, cyan } = paint(hasColour("stdout"));
  const width = Math.max(minWidth, ...rows.map(([left]) => left.length));
  const indent = width + 2 * GAP.length;
  const lines = rows.map(([left, right]) => `${GAP}${pad(cyan(left), width)}${GAP}${wrap(right, indent)}`);
  return [bold(title), ...lines].join("\n");
}

/** With `prefix`, only the commands that start with that word. */
export function generalHelp(prefix = ""): string {
  const commands = [...COMMANDS].filter(([path]) => path.startsWith(prefix));
  const byGroup = Map.groupBy(commands, ([, { group }]) => group);
  const groups = [...byGroup].map(([title, members]) => {
    const rows = members.map(([path, { summary }]) => [path, summary] as const);
    return section(title, rows, COMMAND_COLUMN_WIDTH);
  });
  return [
    wrap(`edata ${VERSION}: load any dataset from a git-tracked catalog, and rebuild only what has changed.`),
    "Usage: edata [-C DIR] COMMAND [options]",
    ...groups,
    ...(prefix ? [] : [section("Examples", EXAMPLES)]),
    wrap('"edata COMMAND --help" tells more, and "edata --version" prints the version.'),
  ].join("\n\n");
}

export function commandHelp(path: string, commandClass: CommandClass): string {
  const { bold, dim } = paint(hasColour("stdout"));
  const { usage, flags, paragraphs, examples } = definitionOf(path, commandClass);
  const shown = examples.map(([what, command]) => `  ${dim(`# ${what}`)}\n  ${command}`);
  return [
    wrap(`${COMMANDS.get(path)?.summary}.`),
    `Usage: ${usage}`,
    ...paragraphs.map((paragraph) => wrap(paragraph)),
    section(
      "Options",
      [...flags, ...GLOBAL_FLAGS].map((flag) => [spellingOf(flag), flag.description]),
    ),
    `${bold("Examples")}\n${shown.join("\n")}`,
  ].join("\n\n");
}
