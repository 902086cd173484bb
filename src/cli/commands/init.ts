import { join, resolve } from "node:path";
import { Command, Option } from "clipanion";
import { plural, printable } from "../../base/words.ts";
import { EdataCommand, flags, type Outcome } from "../command.ts";
import { WORKFLOWS } from "../init/project-files.ts";
import { startProject } from "../init/start-project.ts";
import { shownPath } from "../messages.ts";
import { parseChoice } from "../parse.ts";
import { print, printJson } from "../terminal.ts";

const SYSTEMS = Object.keys(WORKFLOWS) as (keyof typeof WORKFLOWS)[];

/** The top level alone: `catalog/` stands for all that is in it. */
function outline(paths: readonly string[]): string {
  return [...new Set(paths.map((path) => path.replace(/\/.*/, "/")))].join(", ");
}

function shellWord(path: string): string {
  const word = path.startsWith("-") ? `./${path}` : path;
  return /^[\p{L}\p{N}_./-]+$/u.test(word) ? word : `'${printable(word).replaceAll("'", "'\\''")}'`;
}

export default class InitCommand extends EdataCommand {
  static override paths = [["init"]];
  static override usage = Command.Usage({
    details: `Makes catalog/, a Makefile, settings for git, and the types and schemas that an editor needs. It adds what
      is missing and overwrites nothing, so it also sets up the editor in a new clone.`,
    examples: [
      ["Try the example", "$0 init --example flights"],
      ["Start a project here, with a workflow for GitHub Actions", "$0 init --ci github"],
    ],
  });

  folder = Option.String({ name: "DIR", required: false });
  example = Option.Boolean("--example", false, { description: "Add the example: US airports and their routes" });
  ci = Option.String("--ci", { description: `SYSTEM: add a CI workflow for one of ${SYSTEMS.join(", ")}` });
  json = flags.json();

  async run(): Promise<Outcome> {
    const ci = this.ci === undefined ? undefined : parseChoice("CI system", this.ci, SYSTEMS);
    const root = resolve(this.folder ?? ".");
    const { created, kept, advice } = startProject(root, { example: this.example, ci });
    for (const { path, hint } of advice) {
      const message = `${path} was there already, and is left as it is`;
      this.invocation.reporter.emit({ type: "warning", message, location: { file: join(root, path) }, hint });
    }
    if (this.json) return void printJson({ root, created, kept });
    if (created.length === 0) return void print("Nothing to do: the project has every file already.");
    print(`Created ${outline(created)}${kept.length > 0 ? `\nKept ${plural(kept.length, "existing file")}.` : ""}`);
    const next = [
      root !== process.cwd() && `cd ${shellWord(shownPath(root))}`,
      this.example && "edata build\n  edata load train",
      !this.example && created.includes("catalog/config.json") && "edata add source NAME URL_OR_PATH",
    ].filter(Boolean);
    if (next.length > 0) print(`\nNext:\n  ${next.join("\n  ")}`);
  }
}
