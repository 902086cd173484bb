import { Command, Option } from "clipanion";
import { AREAS, planClean } from "../../../engine/maintain/clean.ts";
import { EdataCommand, type Outcome } from "../../command.ts";
import { flags, parseChoice } from "../../options/flags.ts";
import { cleanUp } from "../../report/clean-up.ts";

const UNCHECKED_URLS = "The catalog has a URL and a hash for each, but nothing has checked that the URL still answers.";

export default class CleanCommand extends EdataCommand {
  static override paths = [["clean"]];
  static override usage = Command.Usage({
    details: `"cache" is every stored result, pinned ones too. "interim" is that, unpacked archives and logs. "processed"
      is the named copies. "raw" is the downloads whose URL and hash are in the catalog. Nothing checks that a URL still
      answers, so keep a copy of what may vanish. Your own files, datasets saved with dump(), and results whose raw data
      is gone always stay.`,
    examples: [["Free all the space that a build can win back", "$0 clean interim && $0 clean processed"]],
  });

  area = Option.String({ name: AREAS.join("|") });
  dryRun = flags.dryRun();
  json = flags.json();

  run(): Promise<Outcome> {
    const area = parseChoice("area", this.area, AREAS);
    const options = { dryRun: this.dryRun, caution: area === "raw" ? UNCHECKED_URLS : undefined };
    return this.withWorkspace(async (workspace) => cleanUp(workspace, await planClean(workspace, area), options));
  }
}
