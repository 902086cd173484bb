import { join, resolve } from "node:path";
import { Command, Option } from "clipanion";
import { statIfExists } from "../../base/disk/files.ts";
import { plural } from "../../base/words.ts";
import { EdataCommand, nearestExisting, nearestRoot, type Outcome } from "../command.ts";
import { type CiSystem, PYTHON_EXAMPLE_COMMANDS, startProject, WORKFLOWS } from "../init/project-files.ts";
import { flags, parseChoice, usageError } from "../options/flags.ts";
import { shellWord, shownPath } from "../report/messages.ts";

const SYSTEMS = Object.keys(WORKFLOWS) as CiSystem[];

/** Lists only the top level of the paths, so that `catalog/` stands for all that is in it. */
function listTopLevel(paths: readonly string[]): string {
  const topLevel = paths.map((path) => (path.startsWith("../") ? path : path.replace(/\/.*/, "/")));
  return [...new Set(topLevel)].join(", ");
}

function cdCommand(folder: string): string {
  const path = shownPath(folder);
  // "cd" would take a leading dash for an option.
  return `cd ${shellWord(path.startsWith("-") ? `./${path}` : path)}`;
}

/** The project that a new one at `root` would lie in. */
function outerProject(root: string): string | undefined {
  if (statIfExists(join(root, "catalog"))) return undefined;
  return nearestRoot(nearestExisting(root));
}

export default class InitCommand extends EdataCommand {
  static override paths = [["init"]];
  static override usage = Command.Usage({
    details: `Makes catalog/, a Makefile, settings for git, and schemas for an editor, with types if the project has
      TypeScript. It adds what is missing and overwrites nothing, so it also sets up the editor in a new clone.`,
    examples: [
      ["Try the example", "$0 init --example flights"],
      ["Try the one in Python, with scikit-learn", "$0 init --example --python wine"],
      ["Start a project here, with a workflow for GitHub Actions", "$0 init --ci github"],
    ],
  });

  folder = Option.String({ name: "DIR", required: false });
  example = Option.Boolean("--example", false, { description: "Add the example: US airports and their routes" });
  python = Option.Boolean("--python", false, { description: "With --example: add the one in Python instead" });
  ci = Option.String("--ci", { description: `SYSTEM: add a CI workflow for one of ${SYSTEMS.join(", ")}` });
  json = flags.json();

  async run(): Promise<Outcome> {
    const ci = this.ci === undefined ? undefined : parseChoice("CI system", this.ci, SYSTEMS);
    if (this.python && !this.example) throw usageError("--python chooses an example", "Write --example --python.");
    const root = resolve(this.folder ?? ".");
    const outer = outerProject(root);
    const { created, kept, advice } = startProject(root, { example: this.example, python: this.python, ci });
    for (const warning of advice) this.invocation.reporter.emit({ type: "warning", ...warning });
    if (outer !== undefined)
      this.invocation.reporter.emit({
        type: "warning",
        message: `This is a new project inside the one at ${outer}, and commands run here will see only the new one`,
        location: { file: join(root, "catalog") },
        hint: `If you meant the outer one, delete what was just created, and run "edata init" in ${outer}.`,
      });
    return { json: () => ({ root, written: created, kept }), text: () => this.#describe(root, created, kept) };
  }

  #describe(root: string, created: readonly string[], kept: readonly string[]): string {
    if (created.length === 0) return "Nothing to do: the project has every file already.";
    const nextCommands: string[] = [];
    if (root !== process.cwd()) nextCommands.push(cdCommand(root));
    if (this.python) nextCommands.push(...PYTHON_EXAMPLE_COMMANDS);
    else if (this.example) nextCommands.push("edata build", "edata load train");
    else if (created.includes("catalog/config.json")) nextCommands.push("edata add source NAME URL_OR_PATH");

    const lines = [`Created ${listTopLevel(created)}`];
    if (kept.length > 0) lines.push(`Kept ${plural(kept.length, "existing file")}.`);
    const workflow = created.find((path) => Object.values(WORKFLOWS).some((name) => path.endsWith(name)));
    if (workflow) lines.push(`Fill in EDATA_URL and EDATA_SHA256 in ${workflow}: where the job downloads edata.`);
    if (nextCommands.length > 0) lines.push("", "Next:", ...nextCommands.map((command) => `  ${command}`));
    return lines.join("\n");
  }
}
