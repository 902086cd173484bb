import { Command, Option } from "clipanion";
import { push } from "../../../engine/maintain/share.ts";
import { planOf } from "../../../engine/plan.ts";
import { scopeOf, targetsOrAll } from "../../../engine/scope.ts";
import { requireRemote } from "../../../engine/workspace.ts";
import { EdataCommand, type Outcome } from "../../command.ts";
import { flags, parseParams } from "../../options/flags.ts";
import { shareResult } from "../../report/share.ts";

export default class PushCommand extends EdataCommand {
  static override paths = [["push"]];
  static override usage = Command.Usage({
    details: `Uploads the named datasets and what they are made from, or everything. It skips what the shared cache has,
      repairs what is damaged there, and never uploads private data or anything made from it.`,
    examples: [["Share what you have built", "$0 build && $0 push"]],
  });

  names = Option.Rest({ name: "NAME" });
  params = flags.params();
  json = flags.json();

  run(): Promise<Outcome> {
    return this.withWorkspace(async (workspace) => {
      const scope = scopeOf(workspace, targetsOrAll(workspace, this.names, parseParams(this)));
      const shared = await requireRemote(workspace, '"edata push"', { toWrite: true });
      const datasets = await push(workspace, shared, await planOf(workspace, scope));
      return shareResult("push", { remote: shared.label, datasets, named: this.names.length > 0 ? scope.targets : [] });
    });
  }
}
