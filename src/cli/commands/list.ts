import { Command } from "clipanion";
import { printable } from "../../base/words.ts";
import { forecast } from "../../engine/forecast.ts";
import { allDatasets, scopeOf } from "../../engine/scope.ts";
import { alignColumns, clip, paint } from "../../views/style.ts";
import { EdataCommand, flags, type Outcome } from "../command.ts";
import { stateTinter } from "../forecast-report.ts";
import { modelOf } from "../graph-model.ts";
import { hasColour, isTerminal, print, printJson, widthOf } from "../terminal.ts";

export default class ListCommand extends EdataCommand {
  static override paths = [["list"]];
  static override usage = Command.Usage({
    details: "Lists each dataset with its state, its step and the first line of its description. Nothing is built.",
    examples: [["See what there is to load", "$0 list"]],
  });

  json = flags.json();

  run(): Promise<Outcome> {
    return this.withWorkspace(async (workspace) => {
      const found = await forecast(workspace, scopeOf(workspace, allDatasets(workspace)));
      const datasets = modelOf(found, workspace.project).datasets.map((node) => ({
        ...node,
        id: found.datasets.get(node.name)?.pin?.id ?? null,
      }));
      const { templates } = workspace.graph;
      if (this.json)
        return void printJson({ datasets, families: templates, datasources: workspace.project.datasources.names() });
      if (datasets.length + templates.length === 0)
        return void print('The catalog is empty. Start with "edata add source NAME URL".');
      const tint = stateTinter();
      const { bold, dim } = paint(hasColour("stdout"));
      const lines = alignColumns([
        ["DATASET", "STATE", "STEP", "DESCRIPTION"].map(bold),
        ...datasets.map(({ name, state, step, descr }) => [
          name,
          tint(state),
          step ?? dim("(saved)"),
          printable(descr?.trim().split(/\r?\n/)[0] ?? ""),
        ]),
        ...templates.map((template) => [template, dim("family")]),
      ]);
      print((isTerminal("stdout") ? lines.map((line) => clip(line, widthOf("stdout"))) : lines).join("\n"));
    });
  }
}
