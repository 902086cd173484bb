import { Command, Option } from "clipanion";
import { printable } from "../../base/words.ts";
import { unusedPins } from "../../engine/maintain/all-pins.ts";
import { planOf } from "../../engine/plan.ts";
import { scopeOfNames } from "../../engine/scope.ts";
import { foldFamilies } from "../../views/families.ts";
import type { DatasetNode } from "../../views/model.ts";
import { alignColumns, clip, paint } from "../../views/style.ts";
import { EdataCommand, type Outcome } from "../command.ts";
import { questionOf } from "../idle.ts";
import { flags } from "../options/flags.ts";
import { modelOf } from "../report/graph-model.ts";
import { stateTinter, unusedPinLines } from "../report/plan.ts";
import { datasetsJson, namesJson } from "../report/plan-json.ts";
import { hasColour, isTerminal, widthOf } from "../terminal.ts";

export default class ListCommand extends EdataCommand {
  static override paths = [["list"]];
  static override usage = Command.Usage({
    details: "Lists each dataset with its state, its step and the first line of its description. Nothing is built.",
    examples: [["See what there is to load", "$0 list"]],
  });

  members = Option.Boolean("--members", false, { description: "Show each member of a family, not one line for all" });
  json = flags.json();

  run(): Promise<Outcome> {
    return this.withWorkspace(async (workspace) => {
      const memo = this.json ? undefined : workspace.memo<string>(questionOf("list", this.invocation.args));
      memo?.observe();
      const plan = await planOf(workspace, scopeOfNames(workspace, [], { everyPin: true }));
      const { project, graph } = workspace;
      const unused = unusedPins(workspace);
      const text = (): string => {
        const model = modelOf(plan, project);
        const { datasets } = this.members ? model : foldFamilies(model);
        const shown = new Set(datasets.map(({ name }) => name));
        const otherFamilies = graph.templates.filter((template) => !shown.has(template));
        return [...tableOf(datasets, otherFamilies), ...unusedPinLines(unused)].join("\n");
      };
      const lines = this.json ? "" : text();
      if (plan.steps.every(({ state }) => state === "current")) memo?.keep(lines);
      return {
        json: () => ({
          datasets: datasetsJson(plan, project),
          families: namesJson(graph.templates),
          datasources: namesJson(project.datasources.names()),
          unused_pins: namesJson(unused),
        }),
        text: () => lines,
      };
    });
  }
}

function tableOf(datasets: readonly DatasetNode[], families: readonly string[]): string[] {
  if (datasets.length + families.length === 0) return ['The catalog is empty. Start with "edata add source NAME URL".'];
  const tint = stateTinter();
  const { bold, dim } = paint(hasColour("stdout"));
  const lines = alignColumns([
    ["DATASET", "STATE", "STEP", "DESCRIPTION"].map(bold),
    ...datasets.map(({ name, state, step, descr, count }) => [
      name,
      tint(state),
      step ?? dim("(saved)"),
      [count && dim(`(${count})`), printable(descr?.trim().split(/\r?\n/)[0] ?? "")].filter(Boolean).join(" "),
    ]),
    ...families.map((template) => [template, dim("family")]),
  ]);
  return isTerminal("stdout") ? lines.map((line) => clip(line, widthOf("stdout"))) : lines;
}
