import { extname } from "node:path";
import { Command, Option } from "clipanion";
import { NotFoundError } from "../../base/errors.ts";
import { didYouMean } from "../../base/suggest.ts";
import { quotedList } from "../../base/words.ts";
import { checkName } from "../../catalog/names.ts";
import { placeholdersIn } from "../../catalog/schemas/step.ts";
import {
  anyIsPrivate,
  type DatasetVersion,
  existsToday,
  type Subject,
  versionsAt,
  versionsToday,
} from "../../engine/history/versions.ts";
import type { Workspace } from "../../engine/workspace.ts";
import { type Comparison, compareVersions, comparisonJson } from "../../views/compare/comparison.ts";
import { renderCsv, renderMarkdown, renderText } from "../../views/compare/table.ts";
import { EdataCommand, type Outcome } from "../command.ts";
import { atMostOne, flags, parseChoice, parseJobs, parsePairs, usageError } from "../options/flags.ts";
import { isStdout, outputTo } from "../options/output.ts";
import { checkParamsFit } from "../options/revision.ts";
import { jsonText, shellWord, shownPath } from "../report/messages.ts";
import { hasColour, widthOf } from "../terminal.ts";

const FORMATS = ["text", "markdown", "csv", "json", "html"] as const;
type Format = (typeof FORMATS)[number];

const FORMAT_BY_EXTENSION = new Map<string, Format>([
  [".txt", "text"],
  [".md", "markdown"],
  [".csv", "csv"],
  [".json", "json"],
  [".html", "html"],
  [".htm", "html"],
]);
const MOST_WARNINGS = 3;

export default class CompareCommand extends EdataCommand {
  static override paths = [["compare"]];
  static override usage = Command.Usage({
    details: `Sets a small dataset's values, such as metrics, beside the kwargs, params and keys that differ, in its own
      step and upstream. It has a row for each REV (default: HEAD) and for the working tree, which is built if need be.
      A family has a row for each member.`,
    examples: [
      ["What did my edit do to the scores?", "$0 compare metrics"],
      ["Every experiment on this branch", "$0 compare metrics main main..HEAD"],
      ["The members of a family, drawn", "$0 compare 'scores-{depth}' --html -o scores.html"],
    ],
  });

  name = Option.String({ name: "NAME" });
  revisions = Option.Rest({ name: "REV" });
  metrics = Option.Array("--metric", [], { description: "NAME: only this value, and those below it" });
  key = Option.Array("--key", [], { description: "COLUMN: name a table's rows by this column" });
  committed = Option.Boolean("--committed", false, { description: "Leave out the working tree, and build nothing" });
  format = Option.String("-f,--format", { description: `FORMAT: one of ${FORMATS.join(", ")}` });
  html = Option.Boolean("--html", false, { description: "One self-contained page, with a chart for each number" });
  output = Option.String("-o,--output", { description: "FILE: write to this file; the format follows its name" });
  params = flags.params();
  jobs = flags.jobs();
  frozen = flags.frozen();
  offline = flags.offline();
  json = flags.json();

  run(): Promise<Outcome> {
    const format = this.#format();
    const subject = { name: this.name, params: parsePairs("--param", this.params) };
    checkParamsFit(subject.name, subject.params);
    if (!subject.name.includes("{")) checkName(subject.name);
    return this.withWorkspace(async (workspace) => {
      const { name, key, metrics, output } = this;
      const send = outputTo(workspace, output, { holdsData: format !== "markdown" && format !== "html" });
      const versions = await this.#versions(workspace, subject);
      if (versions.length === 0) {
        throw new NotFoundError(`"${name}" has no members to compare`, { hint: '"edata list" shows the families.' });
      }
      const comparison = await compareVersions(workspace, versions, { name, key, metrics });
      warnOfGaps(workspace, versions);
      const json = (): object => comparisonJson(comparison);
      if (this.json && isStdout(output)) return { json };
      // These two are made to be passed around, so they hold no values of private data.
      const hidesValues = (format === "markdown" || format === "html") && (await anyIsPrivate(workspace, versions));
      const text = await this.#render(
        hidesValues ? { ...comparison, values: [], isPrivate: true } : comparison,
        format,
      );
      if (format === "text" && isStdout(output)) return { text: () => text.trimEnd() };
      await send((write) => write(text));
      return { json: () => ({ ...json(), written: [shownPath(output ?? "")] }) };
    }, this);
  }

  #format(): Format {
    atMostOne({ "--json": this.json, "--format": this.format, "--html": this.html });
    if (this.format !== undefined) return parseChoice("format", this.format, FORMATS);
    if (this.json) return "json";
    if (this.html) return "html";
    const implied = isStdout(this.output) ? "text" : FORMAT_BY_EXTENSION.get(extname(this.output).toLowerCase());
    if (implied) return implied;
    throw usageError(
      `Cannot tell a format from the name "${this.output}"`,
      `Add --format: one of ${FORMATS.join(", ")}.`,
    );
  }

  async #versions(workspace: Workspace, subject: Subject): Promise<DatasetVersion[]> {
    const jobs = parseJobs(this.jobs);
    const isFamily = placeholdersIn(subject.name).some((key) => subject.params[key] === undefined);
    const byDefault = isFamily && !this.committed ? [] : ["HEAD"];
    const revisions = this.revisions.length > 0 ? [...new Set(this.revisions)] : byDefault;
    // These come before the build, which replaces the copy in data/processed: that may be the last of an old version.
    const old: DatasetVersion[] = [];
    for (const revision of revisions) old.push(...(await versionsAt(workspace, subject, revision)));
    const wasPinned = old.some(({ pin }) => pin);
    if (this.committed && !wasPinned) {
      throw new NotFoundError(`"${subject.name}" has no pin at ${revisions.join(" or ")}`, {
        hint:
          didYouMean(subject.name, old[0]?.revision?.datasets ?? []) ??
          "Name another revision, or leave out --committed.",
      });
    }
    if (this.committed) return old;
    if (!wasPinned || existsToday(workspace, subject))
      return [...old, ...(await versionsToday(workspace, subject, { jobs }))];
    const gone = { revision: undefined, pin: undefined, lineage: undefined, path: undefined };
    return [...old, { dataset: subject.name, params: subject.params, ...gone }];
  }

  async #render(comparison: Comparison, format: Format): Promise<string> {
    switch (format) {
      case "text":
        return renderText(comparison, {
          width: widthOf("stdout"),
          colour: isStdout(this.output) && hasColour("stdout"),
        });
      case "markdown":
        return renderMarkdown(comparison);
      case "csv":
        return renderCsv(comparison);
      case "json":
        return jsonText({ json: () => comparisonJson(comparison) });
      case "html":
        return (await import("../../views/compare/page.ts")).renderComparisonPage(comparison);
    }
  }
}

/** Says why a row lacks its values, or some of its settings. */
function warnOfGaps({ task }: Workspace, versions: readonly DatasetVersion[]): void {
  const warnings = versions.flatMap(({ dataset, revision, pin, lineage, path }) => {
    if (!revision || !pin) return [];
    const gaps: { message: string; hint: string }[] = [];
    if (path === undefined) {
      gaps.push({
        message: `The version of "${dataset}" at ${revision.name} is in no cache, so its values are left out`,
        hint: `"edata load ${shellWord(dataset)} --rev ${shellWord(revision.name)}" says how to rebuild it.`,
      });
    }
    if (lineage && lineage.unknown.length > 0) {
      gaps.push({
        message: `At ${revision.name}, "${dataset}" was made from another version of ${quotedList(lineage.unknown)} than the pinned one, so the settings from there on are unknown`,
        hint: 'Run "edata build" before a commit, and commit all the pins.',
      });
    }
    return gaps;
  });
  for (const warning of warnings.slice(0, MOST_WARNINGS)) task.emit({ type: "warning", ...warning });
  const more = warnings.length - MOST_WARNINGS;
  if (more > 0) task.emit({ type: "warning", message: `There are ${more} more such gaps` });
}
