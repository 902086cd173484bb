import { Command, Option } from "clipanion";
import { printable, quotedList } from "../../base/words.ts";
import { apply } from "../../engine/experiments/apply.ts";
import { History, shortId } from "../../engine/runs.ts";
import { EdataCommand, type Outcome } from "../command.ts";
import { flags } from "../options/flags.ts";
import { reasonsJson, summariseReasons } from "../report/reasons.ts";

export default class ApplyCommand extends EdataCommand {
  static override paths = [["apply"]];
  static override usage = Command.Usage({
    details: `Puts a run's settings, code and pins in the working tree, and its results in place. No step runs. A file
      that would be overwritten, and that git does not have as it is, is first moved to data/displaced.`,
    examples: [["Keep the best of some experiments", '$0 apply 7f3a91c && git add -A && git commit -m "Depth 8"']],
  });

  id = Option.String({ name: "RUN" });
  json = flags.json();

  run(): Promise<Outcome> {
    return this.withWorkspace(async (workspace) => {
      const run = new History(workspace.project).find(this.id);
      const { files, left } = await apply(workspace, run);
      const datasets = run.made.recipe.outputs;
      const lines = [
        ...files.map((file) => `wrote    ${file}`),
        ...left.map(
          ({ step, state, reasons, error }) =>
            `${state.padEnd(8)} ${step.name}  ${error?.message ?? summariseReasons(reasons)}`,
        ),
        left.length === 0
          ? `Applied run ${shortId(run)} of ${quotedList(datasets)}.`
          : `Applied run ${shortId(run)}, but it does not hold as it is. "edata build" makes the rest.`,
      ];
      const leftJson = left.map(({ step, state, reasons }) => ({
        step: step.name,
        state,
        reasons: reasonsJson(reasons),
      }));
      return {
        json: () => ({ run: shortId(run), files, not_current: leftJson }),
        text: () => lines.map((line) => printable(line)).join("\n"),
      };
    });
  }
}
