import { Command, Option } from "clipanion";
import { readOutlines } from "../../dataset/file/reader.ts";
import { inspectStep } from "../../engine/inspect.ts";
import { measuresOfPin } from "../../engine/logs.ts";
import { provenanceIn, recordOfPins } from "../../engine/pins.ts";
import { planOf } from "../../engine/plan.ts";
import { oneTarget } from "../../engine/run/load.ts";
import { scopeOf } from "../../engine/scope.ts";
import type { Workspace } from "../../engine/workspace.ts";
import type { Step } from "../../graph/step.ts";
import { LocalRecords } from "../../observe/local-record.ts";
import { type FilesetFile, listingOf } from "../../store/listing.ts";
import { shownPackageName } from "../../store/reads.ts";
import { NOT_CODE } from "../../store/records.ts";
import { renderShow, type Shown, type Used } from "../../views/show.ts";
import { EdataCommand, type Outcome } from "../command.ts";
import { flags, parsePairs } from "../options/flags.ts";
import { modelOf } from "../report/graph-model.ts";
import { shownPath } from "../report/messages.ts";
import { stepJson } from "../report/plan-json.ts";
import { reasonsJson } from "../report/reasons.ts";
import { hasColour } from "../terminal.ts";

async function filesIn(path: string): Promise<FilesetFile[] | null> {
  const { readDatasetFile } = await import("../../dataset/file/read.ts");
  return listingOf(readDatasetFile(path).data) ?? null;
}

async function usedBy(workspace: Workspace, step: Step): Promise<Used | null> {
  const { observed, pins } = await inspectStep(workspace, step).catch(() => ({ observed: undefined, pins: [] }));
  const made = provenanceIn(pins);
  if (!observed || !made) return null;
  const result = { transformations: made.recipe.transformations, outputs: recordOfPins(pins)?.outputs ?? [] };
  const local = workspace.cache(LocalRecords).find(step.name, result).own;
  const { read = {} } = made;
  const found = (...all: (Record<string, unknown> | undefined)[]): string[] => [
    ...new Set(all.flatMap((facts) => Object.entries(facts ?? {}).flatMap(([name, fact]) => (fact ? [name] : [])))),
  ];
  const { files, modules, secrets, variables } = local?.facts ?? {};
  return {
    watched: read.watched ?? false,
    why_unwatched: local?.unwatched ?? null,
    network: read.network ?? false,
    files: found(read.files, read.modules, read.folders, local?.mentioned, files, modules, secrets),
    programs: read.programs ?? [],
    packages: Object.fromEntries(
      Object.entries(read.packages ?? {}).map(([name, version]) => [shownPackageName(name), version]),
    ),
    variables: found(read.variables, variables),
  };
}

export default class ShowCommand extends EdataCommand {
  static override paths = [["show"]];
  static override usage = Command.Usage({
    details: `Tells what the dataset's pin says, and whether that is up to date. Nothing is built, and no data is loaded
      but for --stats.`,
    examples: [
      ["Where does this come from, and may I use it?", "$0 show train"],
      ["What is in its columns?", "$0 show train --stats"],
    ],
  });

  name = Option.String({ name: "NAME" });
  stats = Option.Boolean("--stats", false, {
    description: "Count each column's nulls and distinct values, and give its range",
  });
  params = flags.params();
  json = flags.json();

  run(): Promise<Outcome> {
    return this.withWorkspace(async (workspace) => {
      const name = oneTarget(workspace, this.name, parsePairs("--param", this.params));
      const plan = await planOf(workspace, scopeOf(workspace, [name]));
      const { state = "new", pin, path, step } = plan.datasets.get(name) ?? {};
      const model = modelOf(plan, workspace.project);
      const upstream = new Set([name, ...model.steps.flatMap(({ inputs }) => inputs)]);
      const licensed = model.datasets.filter((node) => node.license && upstream.has(node.name));
      // A command notes there which files are not its code, and that is no read option.
      const { [NOT_CODE]: _notCode, ...guessed } = pin?.made?.guessed ?? {};
      const shown: Shown = {
        name,
        state,
        reasons: model.steps.find((node) => node.name === step?.name)?.reasons ?? [],
        descr: model.datasets.find((node) => node.name === name)?.descr ?? null,
        id: pin?.id ?? null,
        path: path ? shownPath(path) : null,
        metadata: pin?.metadata ?? null,
        attributes: path ? readOutlines(path) : null,
        files: path && pin && pin.kind.type !== "value" ? await filesIn(path) : null,
        guessed,
        used: step && pin?.made ? await usedBy(workspace, step) : null,
        kept: pin?.made?.kept ?? false,
        last_run: measuresOfPin(workspace.project.paths, plan.datasets, step),
        lineage: model.steps.map(({ name, inputs, outputs, datasources, transformations }) => ({
          step: name,
          inputs,
          outputs,
          datasources,
          transformations,
        })),
        licenses: [...Map.groupBy(licensed, ({ license }) => license ?? "")].map(([license, nodes]) => ({
          license,
          datasets: nodes.map((node) => node.name),
        })),
      };
      if (this.stats) {
        const { statsOf } = await import("../../views/stats.ts");
        shown.stats = path ? await statsOf(workspace, path) : null;
      }
      const { lineage: _, ...facts } = shown;
      return {
        json: () => ({
          ...facts,
          reasons: reasonsJson(plan.steps.find((entry) => entry.step === step)?.reasons ?? []),
          steps: plan.steps.map((entry) => stepJson(entry, plan)),
        }),
        text: () => renderShow(shown, { colour: hasColour("stdout") }),
      };
    });
  }
}
