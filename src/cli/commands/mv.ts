import { join } from "node:path";
import { Command, Option } from "clipanion";
import { plural } from "../../base/words.ts";
import { rename } from "../../engine/maintain/rename/rename.ts";
import { EdataCommand, type Outcome } from "../command.ts";
import { flags } from "../options/flags.ts";
import { shownPath } from "../report/messages.ts";

export default class MvCommand extends EdataCommand {
  static override paths = [["mv"]];
  static override usage = Command.Usage({
    details: `Renames the step, the dataset and the datasource of that name, whichever there are, in every entry and pin.
      Seeds and data stay as they are, so no step has to run, except one whose own code has the old name in it. A result
      that holds a name which the code never spells out, such as the keys of its inputs, keeps the old one.`,
    examples: [
      ["Rename a dataset", "$0 mv clean tidy"],
      ["Rename the datasets of a family", "$0 mv 'cases-{date}' 'daily-{date}'"],
    ],
  });

  from = Option.String({ name: "OLD" });
  to = Option.String({ name: "NEW" });
  dryRun = flags.dryRun();
  offline = flags.offline();
  json = flags.json();

  run(): Promise<Outcome> {
    const { from, to, dryRun } = this;
    return this.withWorkspace(async (workspace) => {
      const { what, changes, usesOldName } = await rename(workspace, { from, to, dryRun });
      const shown = (path: string): string => shownPath(join(workspace.project.paths.catalog, path));
      const paths = Object.keys(changes);
      const written = paths.filter((path) => changes[path] !== null).map(shown);
      const deleted = paths.filter((path) => changes[path] === null).map(shown);
      const uses = [...usesOldName].map(([step, file]) => ({ step, file }));
      const sentence = `${dryRun ? "Would rename" : "Renamed"} the ${what.join(" and ")} "${from}" to "${to}"`;
      const warnings = uses.map(
        ({ step, file }) =>
          `Step "${step}" will run again: ${file} has the old name. Change it if it means the dataset.`,
      );
      return {
        json: () => ({ dry_run: dryRun, renamed: what, written, deleted, uses_old_name: uses }),
        text: () => [`${sentence}, in ${plural(written.length, "file")}.`, ...warnings].join("\n"),
      };
    }, this);
  }
}
