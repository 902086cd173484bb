import { Command, Option } from "clipanion";
import { forecast } from "../../engine/forecast.ts";
import { scopeOf, targetsOrAll } from "../../engine/scope.ts";
import { pull } from "../../engine/share.ts";
import { requireRemote } from "../../engine/workspace.ts";
import { EdataCommand, flags, type Outcome, parsePairs } from "../command.ts";
import { reportShared } from "../share-report.ts";

export default class PullCommand extends EdataCommand {
  static override paths = [["pull"]];
  static override usage = Command.Usage({
    details: `Downloads the pinned version of the named datasets, or of all, with the files of filesets. It runs no step.
      "load" and "build" pull what they need by themselves.`,
    examples: [["Before going offline", "$0 pull"]],
  });

  names = Option.Rest({ name: "NAME" });
  params = flags.params();
  json = flags.json();

  async run(): Promise<Outcome> {
    const { named, ...result } = await this.withWorkspace(async (workspace) => {
      const scope = scopeOf(workspace, targetsOrAll(workspace, this.names, parsePairs("--param", this.params)));
      const shared = await requireRemote(workspace, '"edata pull"');
      const { datasets } = await forecast(workspace, scope);
      return {
        remote: shared.label,
        named: this.names.length > 0 ? scope.targets : [],
        datasets: await pull(
          workspace,
          shared,
          scope.targets.flatMap((name) => datasets.get(name) ?? []),
        ),
      };
    });
    return reportShared("pull", result, { json: this.json, named });
  }
}
