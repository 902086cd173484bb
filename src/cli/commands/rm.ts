import { Command, Option } from "clipanion";
import { planRemoval, removeEntries } from "../../engine/remove.ts";
import { EdataCommand, flags, type Outcome } from "../command.ts";
import { shownPath } from "../messages.ts";
import { print, printJson } from "../terminal.ts";

export default class RmCommand extends EdataCommand {
  static override paths = [["rm"]];
  static override usage = Command.Usage({
    details: `Removes the step of that name, or the one that makes that dataset, with its pins, and a datasource of the
      same name that nothing else reads. It refuses while another step needs any of them. Raw files, code and the cache
      stay as they are.`,
    examples: [["Undo an add", "$0 rm split"]],
  });

  name = Option.String({ name: "NAME" });
  dryRun = flags.dryRun();
  json = flags.json();

  run(): Promise<Outcome> {
    return this.withWorkspace(async (workspace) => {
      const removal = planRemoval(workspace, this.name);
      const kinds = ["steps", "pins", "datasources"] as const;
      const removed = kinds.flatMap((kind) =>
        removal[kind].map((name) => shownPath(workspace.project[kind].fileOf(name))),
      );
      if (!this.dryRun) await removeEntries(workspace, removal);
      if (this.json) printJson({ dry_run: this.dryRun, removed });
      else print(removed.map((path) => `${this.dryRun ? "Would remove" : "Removed"} ${path}`).join("\n"));
      return 0;
    });
  }
}
