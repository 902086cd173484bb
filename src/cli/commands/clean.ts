import { Command, Option } from "clipanion";
import { didYouMean } from "../../base/suggest.ts";
import { AREAS, planClean } from "../../engine/clean.ts";
import { EdataCommand, flags, type Outcome, usageError } from "../command.ts";
import { sweep } from "../sweep-report.ts";

export default class CleanCommand extends EdataCommand {
  static override paths = [["clean"]];
  static override usage = Command.Usage({
    details: `"cache" is every stored result, pinned ones too. "interim" is that, unpacked archives and logs. "processed"
      is the named copies. "raw" is the downloads that can be fetched again. Your own files, datasets saved with dump(),
      and results whose raw data is gone always stay.`,
    examples: [["Free all the space that a build can win back", "$0 clean interim && $0 clean processed"]],
  });

  area = Option.String({ name: AREAS.join("|") });
  dryRun = flags.dryRun();
  json = flags.json();

  run(): Promise<Outcome> {
    const area = AREAS.find((name) => name === this.area);
    if (!area)
      throw usageError(
        `There is no area "${this.area}" to clean`,
        didYouMean(this.area, AREAS) ?? `Name one of ${AREAS.join(", ")}.`,
      );
    return this.withWorkspace(async (workspace) => void sweep(workspace, await planClean(workspace, area), this));
  }
}
