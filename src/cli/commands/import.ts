import { join, relative, resolve } from "node:path";
import { Command, Option } from "clipanion";
import { realPath, statIfExists } from "../../base/disk/files.ts";
import { plural, printable } from "../../base/words.ts";
import { isEasydataProject } from "../../catalog/root.ts";
import type { DvcImport } from "../../importers/dvc/import.ts";
import { isDvcProject } from "../../importers/dvc/project-files.ts";
import { type ImportReport, importProject } from "../../importers/easydata/import.ts";
import { EdataCommand, nearestRoot, type Outcome } from "../command.ts";
import { flags, usageError } from "../options/flags.ts";
import type { Result } from "../report/messages.ts";
import { namesJson } from "../report/plan-json.ts";

const MAKEFILES = ["GNUmakefile", "makefile", "Makefile"];

export default class ImportCommand extends EdataCommand {
  static override paths = [["import"]];
  static override usage = Command.Usage({
    details: `A DVC project in DIR gets a catalog that runs the same commands, and the outputs that match dvc.lock are
      adopted. Of an Easydata project, it converts the catalog: descriptions, licences, URLs, raw hashes and the
      graph. Transformers that need only its Dataset keep running in Python, and other functions get stubs in src/user.
      No file's content is replaced.`,
    examples: [
      ["A DVC project, from inside it", "$0 import ."],
      ["An Easydata project, into this folder", "$0 import ../old-project"],
      ["From inside the Easydata project", "$0 import . --into ../new-project"],
    ],
  });

  folder = Option.String({ name: "DIR" });
  into = Option.String("--into", { description: "FOLDER: where to write (default: this project, or this folder)" });
  dryRun = flags.dryRun();
  json = flags.json();

  async run(): Promise<Outcome> {
    if (isDvcProject(this.folder)) return this.#importDvc();
    if (!isEasydataProject(this.folder) && MAKEFILES.some((name) => statIfExists(join(this.folder, name)))) {
      throw usageError(
        "This project has a Makefile, and is neither DVC's nor Easydata's",
        'Run "edata record --make" in it, which runs its rules and makes a step of each.',
      );
    }
    const { dryRun, into = nearestRoot() ?? process.cwd() } = this;
    const report = importProject(this.folder, { into, dryRun });
    return {
      json: () => ({ dry_run: dryRun, ...reportJson(report) }),
      text: () =>
        describe(report, dryRun)
          .map((line) => printable(line))
          .join("\n"),
    };
  }

  async #importDvc(): Promise<Outcome> {
    const { dryRun, into, invocation } = this;
    const root = realPath(resolve(this.folder));
    if (into !== undefined && realPath(resolve(into)) !== root) {
      throw usageError("A DVC project gets its catalog where it is, beside its scripts", "Leave out --into.");
    }
    const { importDvc } = await import("../../importers/dvc/import.ts");
    const report = await importDvc(root, { dryRun, task: invocation.reporter }).finally(() =>
      invocation.reporter.close(),
    );
    return dvcImportResult(report, dryRun);
  }
}

function reportJson({ root, datasources, steps, datasets, written, toPort, notes }: ImportReport): object {
  return {
    root,
    datasources: namesJson(datasources),
    steps: steps.map((step) => ({ step })),
    datasets: namesJson(datasets),
    written,
    to_port: toPort.map(({ usedBy, ...port }) => ({ ...port, used_by: usedBy })),
    notes,
  };
}

function describe(
  { root, datasources, steps, datasets, written, toPort, notes }: ImportReport,
  dryRun: boolean,
): string[] {
  const place = relative(process.cwd(), root) || ".";
  const counts = [
    plural(datasources.length, "datasource"),
    `${plural(steps.length, "step")} and ${plural(datasets.length, "dataset")}`,
  ].join(", ");
  const ports = toPort.flatMap(({ kind, original, file, usedBy }) => [
    `  ${kind} ${original}`,
    `    in ${file}, for ${usedBy.join(", ")}`,
  ]);
  const verb = dryRun ? "Would import" : "Imported";
  const lines = [`${verb} ${counts} into ${place === "." ? "this folder" : place}`];
  if (dryRun) lines.push(...written.map((path) => `  ${path}`));
  if (ports.length > 0) lines.push("", "Left to port:", ...ports);
  lines.push("", "Notes:", ...notes.map((note) => `  ${note}`));
  if (!dryRun) lines.push("", 'There, "edata init" sets up git and the editor, and "edata graph" shows the result.');
  return lines;
}

function dvcImportResult(report: DvcImport, dryRun: boolean): Result {
  const { root, datasources, steps, datasets, written, adopted, unlinked, remarks } = report;
  const notes = remarks.map(({ file, line, message }) => `${file}:${line}: ${message}.`);
  const counts = `${plural(datasources.length, "datasource")}, ${plural(steps.length, "step")} and ${plural(datasets.length, "dataset")}`;
  const lines = dryRun
    ? [`Would import ${counts}`, ...written.map((path) => `  ${path}`)]
    : [`Imported ${counts}. Adopted the outputs of ${plural(adopted.length, "step")}, which match dvc.lock.`];
  if (unlinked.length > 0) {
    const links = `${plural(unlinked.length, "link")} into .dvc, such as ${unlinked[0]},`;
    lines.push(`${dryRun ? "Would replace" : "Replaced"} ${links} with the data itself.`);
  }
  if (notes.length > 0) lines.push("", "Not converted as it was:", ...notes.map((note) => `  ${note}`));
  if (!dryRun)
    lines.push(
      "",
      "From now on, edit the steps in catalog/transformers: edata does not read dvc.yaml.",
      '"edata status" shows what is left to build, and "edata init" sets up git and the editor.',
    );
  return {
    json: () => ({
      dry_run: dryRun,
      root,
      datasources: namesJson(datasources),
      steps: steps.map((step) => ({ step, adopted: adopted.includes(step) })),
      datasets: namesJson(datasets),
      written,
      to_port: [],
      notes,
    }),
    text: () => lines.map((line) => printable(line)).join("\n"),
  };
}
