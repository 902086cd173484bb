import { join } from "node:path";
import { type CommandEntry, definitionOf, type Flag, GLOBAL_FLAGS, spellingOf } from "../src/cli/options/definition.ts";
import { COMMANDS } from "../src/cli/registry.ts";
import { EXIT_CODES } from "../src/cli/report/messages.ts";

function escaped(text: string): string {
  return text.replace(/[<*|]/g, "\\$&");
}

function table(head: string[], rows: string[][]): string {
  return [head, head.map(() => "---"), ...rows].map((row) => `| ${row.join(" | ")} |`).join("\n");
}

function flagTable(flags: readonly Flag[]): string {
  const rows = flags.map((flag) => [`\`${spellingOf(flag).replaceAll("|", "\\|")}\``, escaped(flag.description)]);
  return table(["Option", "Meaning"], rows);
}

async function section([path, { summary, load }]: [string, CommandEntry]): Promise<string> {
  const { usage, flags, paragraphs, examples } = definitionOf(path, (await load()).default);
  return [
    `## ${path}`,
    `\`${usage}\``,
    `${escaped(summary)}.`,
    ...paragraphs.map(escaped),
    ...(flags.length > 0 ? [flagTable(flags)] : []),
    `\`\`\`sh\n${examples.map(([what, command]) => `# ${what}\n${command}`).join("\n")}\n\`\`\``,
  ].join("\n\n");
}

function errorCodesOf(exitCode: number): string {
  return Object.entries(EXIT_CODES)
    .flatMap(([code, exit]) => (exit === exitCode ? `\`${code}\`` : []))
    .join(", ");
}

/** docs/commands.md: what `--help` says of each command, followed by command-reference.md. */
export async function commandReference(): Promise<string> {
  const ending = await Bun.file(join(import.meta.dir, "command-reference.md")).text();
  const index = [...COMMANDS].map(([path, { summary }]) => [`[${path}](#${path.replace(" ", "-")})`, escaped(summary)]);
  return [
    '<!-- Written by "make generate", from src/cli/commands and scripts/command-reference.md. -->\n# Commands',
    "Results go to stdout; progress, logs and errors go to stderr. A command works on the nearest folder, at or above the working directory, that holds `catalog/`. See also [JSON output](#json-output), [exit codes](#exit-codes) and [environment variables](#environment-variables).",
    table(["Command", "Does"], index),
    "`edata --version` prints the version. Every command takes these options:",
    flagTable(GLOBAL_FLAGS),
    ...(await Promise.all([...COMMANDS].map(section))),
    ending.replace(/\{\{(\d+)\}\}/g, (_, exitCode) => errorCodesOf(Number(exitCode))),
  ].join("\n\n");
}
