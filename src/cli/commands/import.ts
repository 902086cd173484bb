import { relative } from "node:path";
import { Command, Option } from "clipanion";
import { hasCode } from "../../base/errors.ts";
import { plural, printable } from "../../base/words.ts";
import { findRoot } from "../../catalog/root.ts";
import { type ImportReport, importProject } from "../../easydata/import.ts";
import { EdataCommand, flags, type Outcome } from "../command.ts";
import { print, printJson } from "../terminal.ts";

export default class ImportCommand extends EdataCommand {
  static override paths = [["import"]];
  static override usage = Command.Usage({
    details: `Converts the catalog of the Easydata project in DIR: descriptions, licences, URLs, raw hashes and the
      graph. Each Python function gets a stub in src/user. The original is never changed, and no file is replaced.`,
    examples: [
      ["Into this folder", "$0 import ../old-project"],
      ["From inside the Easydata project", "$0 import . --into ../new-project"],
    ],
  });

  folder = Option.String({ name: "DIR" });
  into = Option.String("--into", { description: "FOLDER: where to write (default: this project, or this folder)" });
  dryRun = flags.dryRun();
  json = flags.json();

  async run(): Promise<Outcome> {
    const report = importProject(this.folder, { into: this.into ?? here(), dryRun: this.dryRun });
    if (this.json) printJson(report);
    else
      print(
        describe(report, this.dryRun)
          .map((line) => printable(line))
          .join("\n"),
      );
    return 0;
  }
}

function here(): string {
  try {
    return findRoot();
  } catch (error) {
    if (hasCode(error, "NOT_FOUND")) return process.cwd();
    throw error;
  }
}

function describe(
  { root, datasources, steps, datasets, written, toPort, notes }: ImportReport,
  dryRun: boolean,
): string[] {
  const place = relative(process.cwd(), root) || ".";
  const counts = `${plural(datasources.length, "datasource")}, ${plural(steps.length, "step")} and ${plural(datasets.length, "dataset")}`;
  const ports = toPort.flatMap(({ kind, original, file, usedBy }) => [
    `  ${kind} ${original}`,
    `    in ${file}, for ${usedBy.join(", ")}`,
  ]);
  return [
    `${dryRun ? "Would import" : "Imported"} ${counts} into ${place === "." ? "this folder" : place}`,
    ...(dryRun ? written.map((path) => `  ${path}`) : []),
    ...(ports.length > 0 ? ["", "Left to port:", ...ports] : []),
    "",
    "Notes:",
    ...notes.map((note) => `  ${note}`),
    ...(dryRun
      ? []
      : ["", 'There, "edata init" adds a .gitignore and editor types, and "edata graph" shows the result.']),
  ];
}
