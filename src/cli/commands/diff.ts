import { Command, Option } from "clipanion";
import { failure, hasCode } from "../../base/errors.ts";
import type { Project } from "../../catalog/project.ts";
import { readDatasetFile } from "../../dataset/file/read.ts";
import { forecast } from "../../engine/forecast.ts";
import { load, oneTarget } from "../../engine/load.ts";
import { type Pin, pinFromEntry, readSoundPin, type SoundPin } from "../../engine/pins.ts";
import { compareMakings } from "../../engine/reasons.ts";
import { scopeOf } from "../../engine/scope.ts";
import type { Workspace } from "../../engine/workspace.ts";
import { pinTextsAtRevision } from "../../store/git.ts";
import { compareDatasets, comparePins } from "../../views/diff/compare.ts";
import { renderDiffMarkdown } from "../../views/diff/markdown.ts";
import { type DiffReport, withoutValues } from "../../views/diff/report.ts";
import { renderDiffText } from "../../views/diff/text.ts";
import { atMostOne, EdataCommand, flags, type Outcome, parseJobs, parsePairs, usageError } from "../command.ts";
import { describeReason } from "../reasons.ts";
import { hasColour, print, printJson } from "../terminal.ts";

/** History cannot be corrected, so an old pin that does not parse counts as edited. */
function oldPin(project: Project, name: string, text: string | undefined): Pin | undefined {
  try {
    return text ? pinFromEntry(name, project.pins.parse(name, text)) : undefined;
  } catch (error) {
    if (hasCode(error, "BAD_CATALOG")) return { edited: true };
    throw error;
  }
}

function pinAt(project: Project, revision: string, name: string): SoundPin | undefined {
  const pin = oldPin(project, name, pinTextsAtRevision(project, revision, name).get(name));
  if (!pin?.edited) return pin;
  throw failure("PIN_EDITED", `The pin of "${name}" at ${revision} was edited by hand, and names no stored version`, {
    hint: "Compare with another revision.",
  });
}

/** What changed in the dataset's recipe, and then in those of its changed inputs, up to where it began. */
function causesOf(project: Project, revision: string, old: SoundPin): string[] {
  const causes = new Set<string>();
  const pending = new Map([[old.metadata.dataset_name, old]]);
  let history: Map<string, string> | undefined;
  for (const [name, { made: before }] of pending) {
    const after = readSoundPin(project, name)?.made;
    if (!before || !after) continue;
    for (const reason of compareMakings(before, after)) {
      causes.add(`step "${after.step}": ${describeReason(reason)}`);
      if (reason.type !== "input") continue;
      history ??= pinTextsAtRevision(project, revision);
      const pin = oldPin(project, reason.dataset, history.get(reason.dataset));
      if (pin?.edited === false) pending.set(reason.dataset, pin);
    }
  }
  return [...causes];
}

async function isPrivate(workspace: Workspace, name: string): Promise<boolean> {
  return (await forecast(workspace, scopeOf(workspace, [name]))).datasets.get(name)?.private ?? true;
}

export default class DiffCommand extends EdataCommand {
  static override paths = [["diff"]];
  static override usage = Command.Usage({
    details: `Builds the dataset if need be, and compares it with the version that was pinned at REV (default: HEAD),
      which comes from the cache or the remote. The exit code is 0 whether or not they differ.`,
    examples: [
      ["What did my edit do?", "$0 diff train"],
      ["Match rows by a column", "$0 diff airports --key iata"],
      ["For a pull request", "$0 diff train origin/main --format markdown"],
    ],
  });

  name = Option.String({ name: "NAME" });
  revision = Option.String({ name: "REV", required: false });
  key = Option.Array("-k,--key", [], { description: "COLUMN: match rows by this column; repeat it for several" });
  format = Option.String("-f,--format", { description: "FORMAT: text (the default) or markdown" });
  params = flags.params();
  jobs = flags.jobs();
  offline = flags.offline();
  json = flags.json();

  async run(): Promise<Outcome> {
    atMostOne({ "--json": this.json, "--format": this.format });
    const { format = "text" } = this;
    if (format !== "text" && format !== "markdown") {
      throw usageError(`There is no format "${format}"`, "The formats are text and markdown. For JSON, use --json.");
    }
    const report = await this.withWorkspace(async (workspace) => {
      const found = await this.#compare(workspace);
      // Markdown is made to be posted, so it holds no rows of private data.
      return format === "markdown" && (await isPrivate(workspace, found.dataset)) ? withoutValues(found) : found;
    }, this);
    if (this.json) printJson(report);
    else if (format === "markdown") print(renderDiffMarkdown(report));
    else print(renderDiffText(report, { colour: hasColour("stdout") }));
    return 0;
  }

  async #compare(workspace: Workspace): Promise<DiffReport> {
    const { revision = "HEAD", key } = this;
    const jobs = parseJobs(this.jobs);
    const dataset = oneTarget(workspace, this.name, parsePairs("--param", this.params));
    const old = pinAt(workspace.project, revision, dataset);
    // This comes before the build, which replaces the copy in data/processed: that may be the last of the old version.
    const oldFile = old && (await workspace.obtain(old.metadata));
    const current = await load(workspace, dataset, { jobs });
    if (!old)
      return {
        dataset,
        revision,
        status: "new",
        causes: [],
        ...comparePins({ dataset_name: dataset }, current.metadata),
      };
    const causes = causesOf(workspace.project, revision, old);
    const pinned = comparePins(old.metadata, current.metadata);
    if (!pinned.attributes.some(({ change }) => change === "changed")) {
      const status = pinned.attributes.length + pinned.metadata.length > 0 ? "changed" : "same";
      return { dataset, revision, status, causes, ...pinned };
    }
    if (!oldFile) return { dataset, revision, status: "unavailable", causes, ...pinned };
    return {
      dataset,
      revision,
      status: "changed",
      causes,
      ...compareDatasets(readDatasetFile(oldFile), current, { key }),
    };
  }
}
