import { Command, Option } from "clipanion";
import { failure } from "../../base/errors.ts";
import { printable, quotedList } from "../../base/words.ts";
import type { Project } from "../../catalog/project.ts";
import type { AnyDataset } from "../../dataset/dataset.ts";
import { readDatasetFile } from "../../dataset/file/read.ts";
import { isTable } from "../../dataset/table/convert.ts";
import { Revision } from "../../engine/history/revision.ts";
import { anyIsPrivate, pinnedVersion } from "../../engine/history/versions.ts";
import { findOrPull } from "../../engine/lookups.ts";
import { readSoundPin, type SoundPin } from "../../engine/pins.ts";
import { compareProvenance, type Reason } from "../../engine/reasons.ts";
import { build } from "../../engine/run/build.ts";
import { load, oneTarget } from "../../engine/run/load.ts";
import { scopeOfNames } from "../../engine/scope.ts";
import type { Workspace } from "../../engine/workspace.ts";
import { Fileset } from "../../sources/fileset/fileset.ts";
import { resultKindOf } from "../../store/listing.ts";
import { columnHint, columnsOf, isRecords, kindOf } from "../../tables/frame.ts";
import { compareDatasets, comparePins } from "../../views/diff/compare.ts";
import { compareFiles } from "../../views/diff/files.ts";
import { metricsAndFigures } from "../../views/diff/highlights.ts";
import { escaped, renderDiffMarkdown, renderDiffText } from "../../views/diff/render.ts";
import { type DiffReport, withoutValues } from "../../views/diff/report.ts";
import { EdataCommand, type Outcome } from "../command.ts";
import { atMostOne, flags, parseJobs, parsePairs, usageError } from "../options/flags.ts";
import type { Result } from "../report/messages.ts";
import { describeReason, reasonsJson } from "../report/reasons.ts";
import { hasColour } from "../terminal.ts";

/** With no name, any more datasets are only listed. */
const MOST_REPORTS = 30;

type Format = "text" | "markdown";

type Comparison = Omit<DiffReport, "dataset" | "causes"> & { name: string; steps: StepChange[] };

/** Whether today's version is private, or the one at the revision. */
async function isPrivate(workspace: Workspace, name: string, at: string): Promise<boolean> {
  const revision = new Revision(workspace.project, at);
  const old = revision.soundPin(name);
  return workspace.privateDatasets.has(name) || (!!old && anyIsPrivate(workspace, [pinnedVersion(old, revision)]));
}

/** Reads --key. It is checked even where no rows have to be matched, so that a mistake shows before the data changes. */
function keyColumns(typed: readonly string[], data: unknown): string[] {
  const columns = isTable(data) || isRecords(data) ? columnsOf(data) : undefined;
  if (!columns)
    throw usageError(
      `Cannot match rows by key: the data is ${kindOf(data)}, which has no named columns`,
      "Leave out --key.",
    );
  const { names, length } = columns;
  // A column's own name may hold a comma, so the whole text is tried before it is split.
  const columnsIn = (text: string): string[] =>
    names.includes(text) ? [text] : text.split(",").map((name) => name.trim());
  const key = [...new Set(typed.flatMap(columnsIn))];
  // Data with no rows and no columns has nothing to check the key against.
  if (length === 0 && names.length === 0) return key;
  const missing = key.find((name) => !names.includes(name));
  if (missing === undefined) return key;
  throw usageError(
    `Cannot match rows by ${JSON.stringify(missing)}: there is no such column`,
    columnHint(missing, names),
  );
}

export default class DiffCommand extends EdataCommand {
  static override paths = [["diff"]];
  static override usage = Command.Usage({
    details: `Builds the dataset if need be, and compares it with the version that was pinned at REV (default: HEAD),
      which comes from the cache or the remote. With no name, it does so for every dataset that has changed. The exit code is 0 whether or not they differ.`,
    examples: [
      ["What did my edit do?", "$0 diff train"],
      ["Match rows by a column", "$0 diff airports --key iata"],
      ["For a pull request", "$0 diff --rev origin/main --format markdown"],
    ],
  });

  name = Option.String({ name: "NAME", required: false });
  revision = Option.String({ name: "REV", required: false });
  rev = Option.String("--rev", { description: "REV: the revision to compare with (default: HEAD)" });
  key = Option.Array("--key", [], { description: "COLUMN,…: match rows by these columns" });
  format = Option.String("-f,--format", { description: "FORMAT: text (the default) or markdown" });
  params = flags.params();
  jobs = flags.jobs();
  frozen = flags.frozen();
  offline = flags.offline();
  json = flags.json();

  async run(): Promise<Outcome> {
    atMostOne({ "--json": this.json, "--format": this.format });
    const { format = "text" } = this;
    if (format !== "text" && format !== "markdown") {
      throw usageError(`There is no format "${format}"`, "The formats are text and markdown. For JSON, use --json.");
    }
    atMostOne({ "--rev": this.rev, "a revision after the name": this.revision });
    const revision = this.rev ?? this.revision ?? "HEAD";
    return this.withWorkspace(async (workspace) => {
      const at = new Revision(workspace.project, revision);
      if (this.name === undefined) return this.#ofAll(workspace, at, format);
      const name = oneTarget(workspace, this.name, parsePairs("--param", this.params));
      const old = pinAt(at, name);
      // This comes before the build, which replaces the copy in data/processed: that may be the last of the old version.
      const oldFile = old && (await findOrPull(workspace, old));
      const current = await load(workspace, name, { jobs: parseJobs(this.jobs) });
      const found = await this.#compare(workspace, { name, at, old, oldFile, current });
      const text = await reportOf(workspace, found, format);
      return { json: () => jsonOf(found), text: () => text };
    }, this);
  }

  /** Builds everything, and tells of each dataset whose pin is then not the revision's. */
  async #ofAll(workspace: Workspace, at: Revision, format: Format): Promise<Result> {
    const { project } = workspace;
    if (this.key.length + this.params.length > 0)
      throw usageError("--key and --param need the name of a dataset", "Name one, or leave them out.");
    const scope = scopeOfNames(workspace, []);
    const { errors, steps } = await build(workspace, scope, { jobs: parseJobs(this.jobs), publish: "sinks" });
    if (errors.length > 0) return { errors };
    const made = steps.flatMap(({ outputs }) => outputs.map(({ name }) => name));
    const datasets: object[] = [];
    const [reports, untold]: [string[], string[]] = [[], []];
    for (const name of new Set([...made, ...project.pins.names(), ...at.datasets])) {
      const [old, pin] = [at.soundPin(name), readSoundPin(project, name)];
      if (old?.id === pin?.id) continue;
      const path = pin && reports.length < MOST_REPORTS ? await findOrPull(workspace, pin) : undefined;
      if (!pin || path === undefined) {
        const status = pin ? (old ? "changed" : "new") : "removed";
        datasets.push({ name, revision: at.name, status });
        untold.push(`${name} (${status})`);
        continue;
      }
      const oldFile = old && (await findOrPull(workspace, old));
      const found = await this.#compare(workspace, { name, at, old, oldFile, current: readDatasetFile(path) });
      datasets.push(jsonOf(found));
      // What lies upstream has a report of its own.
      const own = { ...found, steps: found.steps.filter(({ step }) => step === pin.made?.step) };
      const isPostable = format === "markdown" && !(await isPrivate(workspace, name, at.name));
      const more =
        isPostable && old && oldFile
          ? await metricsAndFigures(
              workspace,
              [
                { ...old, path: oldFile },
                { ...pin, path },
              ],
              at.name,
            )
          : [];
      reports.push([await reportOf(workspace, own, format), ...more].join("\n"));
    }
    const rest =
      untold.length > 0 ? [`${reports.length > 0 ? "And" : "Only"} ${quotedList(untold, MOST_REPORTS)}.`] : [];
    const text = [...reports, ...rest.map((line) => (format === "markdown" ? escaped(line) : printable(line)))].join(
      "\n",
    );
    return {
      json: () => ({ revision: at.name, datasets }),
      text: () => text || `No dataset has changed since ${printable(at.name)}.`,
    };
  }

  async #compare(workspace: Workspace, { name, at, old, oldFile, current }: Versions): Promise<Comparison> {
    const revision = at.name;
    const isOutput = resultKindOf(current.metadata).type === "output";
    const key = this.key.length > 0 && !isOutput ? keyColumns(this.key, current.data) : [];
    const about = { name, revision, steps: old ? changesSince(workspace.project, at, old) : [] };
    const pinned = comparePins(old?.metadata ?? { dataset_name: name }, current.metadata);
    if (!old) return { ...about, status: "new", ...pinned };
    const hasRowsToCompare = pinned.attributes.some(({ change }) => change === "changed");
    if (!hasRowsToCompare) {
      const pinsDiffer = pinned.attributes.length > 0 || pinned.metadata.length > 0;
      return { ...about, status: pinsDiffer ? "changed" : "same", ...pinned };
    }
    if (!oldFile) return { ...about, status: "unavailable", ...pinned };
    const before = readDatasetFile(oldFile);
    if (!isOutput || old.kind.type !== "output") {
      return { ...about, status: "changed", ...compareDatasets(before, current, { key }) };
    }
    const where = { project: workspace.project.root };
    const versions = { before: new Fileset(before, where), after: new Fileset(current, where) };
    const details = await compareFiles(
      versions,
      this.key.flatMap((names) => names.split(",")),
    );
    const attributes = pinned.attributes.map((each) => (each.name === "data" ? { ...each, details } : each));
    return { ...about, status: "changed", attributes, metadata: pinned.metadata };
  }
}

interface StepChange {
  step: string;
  reasons: Reason[];
}

interface Versions {
  name: string;
  at: Revision;
  old: SoundPin | undefined;
  oldFile: string | undefined;
  current: AnyDataset;
}

function jsonOf({ steps, ...rest }: Comparison): object {
  return { ...rest, steps: steps.map(({ step, reasons }) => ({ step, reasons: reasonsJson(reasons) })) };
}

async function reportOf(
  workspace: Workspace,
  { name, steps, ...differences }: Comparison,
  format: Format,
): Promise<string> {
  const causes = steps.flatMap(({ step, reasons }) =>
    reasons.map((reason) => `step "${step}": ${describeReason(reason)}`),
  );
  const report: DiffReport = { dataset: name, causes: [...new Set(causes)], ...differences };
  if (format === "text") return renderDiffText(report, { colour: hasColour("stdout") });
  // Markdown is made to be posted, so it holds no rows of private data.
  return renderDiffMarkdown((await isPrivate(workspace, name, report.revision)) ? withoutValues(report) : report);
}

function pinAt(at: Revision, name: string): SoundPin | undefined {
  const pin = at.pin(name);
  if (!pin?.edited) return pin;
  throw failure("PIN_EDITED", `The pin of "${name}" at ${at.name} was edited by hand, and names no stored version`, {
    hint: "Compare with another revision.",
  });
}

/** What changed in the dataset's recipe, and then in the recipe of each input that changed, and so on upstream. */
function changesSince(project: Project, at: Revision, old: SoundPin): StepChange[] {
  const changes = new Map<string, StepChange>();
  const pending = new Map([[old.metadata.dataset_name, old]]);
  // The loop also visits the inputs that it adds to `pending`.
  for (const [name, { made: before }] of pending) {
    const after = readSoundPin(project, name)?.made;
    if (!before || !after) continue;
    const reasons = compareProvenance(before, after);
    if (reasons.length > 0) changes.set(after.step, { step: after.step, reasons });
    for (const reason of reasons) {
      if (reason.type !== "input") continue;
      const pin = at.soundPin(reason.dataset);
      if (pin) pending.set(reason.dataset, pin);
    }
  }
  return [...changes.values()];
}
