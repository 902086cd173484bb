import type { CommandClass } from "clipanion";
import { VERSION } from "../base/own-process.ts";
import { pad, paint } from "../views/style.ts";
import { definitionOf, GLOBAL_FLAGS, spellingOf } from "./options/definition.ts";
import { COMMANDS } from "./registry.ts";
import { hasColour, widthOf } from "./terminal.ts";

/**
 * The commands by task. Those that belong together share a line, so that the help fits a screen of 24 lines and
 * 80 columns.
 */
const OVERVIEW: Record<string, [commands: string, purpose: string][]> = {
  Start: [
    ["record, init", "Make a step by running it, or start a project"],
    ["add source", "Add raw data, from a URL or a file"],
    ["add step", "Add a step, and a function for it to fill in"],
    ["mv, rm", "Rename or remove a step, dataset or datasource"],
    ["import", "Convert a DVC or an Easydata project"],
  ],
  "Get data": [
    ["build, fetch", "Bring datasets up to date, or only download"],
    ["load, query", "Preview or export a dataset, or ask it in SQL"],
    ["debug, run", "Run one step in the foreground, or a script"],
  ],
  Look: [
    ["status, keep", "Say what is stale, or that it is still good"],
    ["list, show, graph", "List the datasets, describe one, or draw them"],
    ["diff, compare, log", "Set versions side by side, or read a log"],
    ["try, apply", "Try settings side by side, and keep the best"],
  ],
  Share: [["push, pull, worker", "Use the shared cache, or run steps for others"]],
  Maintain: [
    ["verify, doctor", "Check the stored data, or this machine"],
    ["gc, clean", "Delete what no pin needs, or what can be rebuilt"],
    ["completion", "Have your shell complete edata's commands"],
  ],
};

const MIN_TEXT_WIDTH = 30;
const MAX_LINE_WIDTH = 100;
const GAP = "  ";

function wrap(text: string, indent = 0): string {
  const lineWidth = Math.min(widthOf("stdout"), MAX_LINE_WIDTH);
  const textWidth = Math.max(MIN_TEXT_WIDTH, lineWidth - indent - 1);
  return Bun.wrapAnsi(text, textWidth).replaceAll("\n", `\n${" ".repeat(indent)}`);
}

function section(title: string, rows: readonly (readonly [string, string])[]): string {
  const { bold, cyan } = paint(hasColour("stdout"));
  const width = Math.max(...rows.map(([left]) => left.length));
  const indent = width + 2 * GAP.length;
  const lines = rows.map(([left, right]) => `${GAP}${pad(cyan(left), width)}${GAP}${wrap(right, indent)}`);
  return [bold(title), ...lines].join("\n");
}

export function generalHelp(): string {
  const { bold, cyan } = paint(hasColour("stdout"));
  const rows = Object.entries(OVERVIEW).flatMap(([task, lines]) =>
    lines.map(([commands, purpose], index) => ({ task: index === 0 ? task : "", commands, purpose })),
  );
  const taskWidth = Math.max(...rows.map(({ task }) => task.length));
  const commandsWidth = Math.max(...rows.map(({ commands }) => commands.length));
  const indent = taskWidth + commandsWidth + 2 * GAP.length;
  const lines = rows.map(({ task, commands, purpose }) =>
    [pad(bold(task), taskWidth), pad(cyan(commands), commandsWidth), wrap(purpose, indent)].join(GAP),
  );
  const title = wrap(`edata ${VERSION}: load any dataset, and rebuild only what has changed.`);
  const firstTry = wrap("New here? Try: edata init --example --python && edata build");
  const more = wrap('"edata COMMAND --help" tells more, and "edata --version" prints the version.');
  return [`${title}\nUsage: edata [-C DIR] COMMAND [options]`, lines.join("\n"), `${firstTry}\n${more}`].join("\n\n");
}

/** The help of a word that starts several commands, such as "add". */
export function groupHelp(word: string): string {
  const commands = [...COMMANDS].filter(([path]) => path.startsWith(`${word} `));
  const rows = commands.map(([path, { summary }]) => [path, summary] as const);
  return [
    `Usage: edata ${word} WHAT [options]`,
    section("Commands", rows),
    wrap(`"edata ${word} WHAT --help" tells more.`),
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
