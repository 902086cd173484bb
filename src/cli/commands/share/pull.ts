import { Command, Option } from "clipanion";
import { pull } from "../../../engine/maintain/share.ts";
import { planOf } from "../../../engine/plan.ts";
import { scopeOf, targetsOrAll } from "../../../engine/scope.ts";
import { requireRemote } from "../../../engine/workspace.ts";
import { EdataCommand, type Outcome } from "../../command.ts";
import { flags, parseParams } from "../../options/flags.ts";
import { shareResult } from "../../report/share.ts";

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

  run(): Promise<Outcome> {
    return this.withWorkspace(async (workspace) => {
      const scope = scopeOf(workspace, targetsOrAll(workspace, this.names, parseParams(this)));
      const shared = await requireRemote(workspace, '"edata pull"');
      const plan = await planOf(workspace, scope);
      const wanted = scope.targets.flatMap((name) => plan.datasets.get(name) ?? []);
      const datasets = await pull(workspace, shared, wanted);
      return shareResult("pull", { remote: shared.label, datasets, named: this.names.length > 0 ? scope.targets : [] });
    });
  }
}
