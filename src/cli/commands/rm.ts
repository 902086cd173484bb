import { Command, Option } from "clipanion";
import { planRemoval, removeEntries } from "../../engine/maintain/remove.ts";
import { EdataCommand, type Outcome } from "../command.ts";
import { flags } from "../options/flags.ts";
import { shownPath } from "../report/messages.ts";

export default class RmCommand extends EdataCommand {
  static override paths = [["rm"]];
  static override usage = Command.Usage({
    details: `Removes the step of that name, or the one that makes that dataset, with its pins, and a datasource of the
      same name that nothing else reads. It refuses while another step needs any of them. Raw files, code and the cache
      stay as they are. Where the name is that of a pin which no step makes any more, no step is removed.`,
    examples: [["Undo an add", "$0 rm split"]],
  });

  name = Option.String({ name: "NAME" });
  dryRun = flags.dryRun();
  json = flags.json();

  run(): Promise<Outcome> {
    return this.withWorkspace(async (workspace) => {
      const removal = planRemoval(workspace, this.name);
      const kinds = ["steps", "pins", "datasources"] as const;
      const deleted = kinds.flatMap((kind) =>
        removal[kind].map((entry) => shownPath(workspace.project[kind].fileOf(entry))),
      );
      if (!this.dryRun) await removeEntries(workspace, removal);
      return {
        json: () => ({ dry_run: this.dryRun, deleted }),
        text: () => deleted.map((path) => `${this.dryRun ? "Would remove" : "Removed"} ${path}`).join("\n"),
      };
    });
  }
}
