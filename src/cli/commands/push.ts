import { Command, Option } from "clipanion";
import { forecast } from "../../engine/forecast.ts";
import { scopeOf, targetsOrAll } from "../../engine/scope.ts";
import { push } from "../../engine/share.ts";
import { requireRemote } from "../../engine/workspace.ts";
import { EdataCommand, flags, type Outcome, parsePairs } from "../command.ts";
import { reportShared } from "../share-report.ts";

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

  async run(): Promise<Outcome> {
    const { named, ...result } = await this.withWorkspace(async (workspace) => {
      const targets = targetsOrAll(workspace, this.names, parsePairs("--param", this.params));
      const scope = scopeOf(workspace, targets);
      const shared = await requireRemote(workspace, '"edata push"', { toWrite: true });
      const datasets = await push(workspace, shared, await forecast(workspace, scope));
      return { remote: shared.label, datasets, named: this.names.length > 0 ? targets : [] };
    });
    return reportShared("push", result, { json: this.json, named });
  }
}
