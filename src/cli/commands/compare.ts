import { extname } from "node:path";
import { Command, Option } from "clipanion";
import { type EasydataError, NotFoundError } from "../../base/errors.ts";
import { didYouMean, quotedList } from "../../base/words.ts";
import { checkName } from "../../catalog/names.ts";
import { placeholdersIn } from "../../catalog/schemas/step.ts";
import {
  anyIsPrivate,
  type DatasetVersion,
  existsToday,
  type Subject,
  versionsAt,
  versionsBuiltHere,
  versionsToday,
} from "../../engine/history/versions.ts";
import type { Workspace } from "../../engine/workspace.ts";
import { type Comparison, compareVersions, comparisonJson, type Ranking } from "../../views/compare/comparison.ts";
import { renderCsv, renderMarkdown, renderText } from "../../views/compare/table.ts";
import { keptValues } from "../../views/compare/values.ts";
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

/** A command that ends in a table of versions. */
export abstract class TableCommand extends EdataCommand {
  name = Option.String({ name: "NAME" });
  max = Option.String("--max", { description: "METRIC: put the rows in order, the highest first" });
  min = Option.String("--min", { description: "METRIC: the lowest first" });
  top = Option.String("--top", { description: "N: with one of those, only the best rows" });
  metrics = Option.Array("--metric", [], { description: "NAME: only this value, and those below it" });
  key = Option.Array("--key", [], { description: "COLUMN: name a table's rows by this column" });
  format = Option.String("-f,--format", { description: `FORMAT: one of ${FORMATS.join(", ")}` });
  html = Option.Boolean("--html", false, { description: "One self-contained page, with a chart for each number" });
  output = Option.String("-o,--output", { description: "FILE: write to this file; the format follows its name" });
  params = flags.params();
  jobs = flags.jobs();
  offline = flags.offline();
  json = flags.json();

  protected abstract versions(
    workspace: Workspace,
    subject: Subject,
  ): Promise<{ versions: DatasetVersion[]; errors?: EasydataError[] }>;

  run(): Promise<Outcome> {
    const [format, ranking] = [this.#format(), this.#ranking()];
    const subject = { name: this.name, params: parsePairs("--param", this.params) };
    checkParamsFit(subject.name, subject.params);
    if (!subject.name.includes("{")) checkName(subject.name);
    return this.withWorkspace(async (workspace) => {
      const { name, key, metrics, output } = this;
      const send = outputTo(workspace, output, { holdsData: format !== "markdown" && format !== "html" });
      const { versions, errors = [] } = await this.versions(workspace, subject);
      if (versions.length === 0) {
        throw new NotFoundError(`"${name}" has no members to compare`, { hint: '"edata list" shows the families.' });
      }
      // These two are made to be passed around, so they hold no values of private data.
      const isPrivate = (format === "markdown" || format === "html") && (await anyIsPrivate(workspace, versions));
      const comparison = await compareVersions(workspace, versions, {
        name,
        key,
        metrics,
        ranking,
        isPrivate,
        forPage: format === "html",
      });
      warnOfGaps(workspace, versions);
      const json = (): object => comparisonJson(comparison);
      if (this.json && isStdout(output)) return { json, errors };
      const text = await this.#render(workspace, comparison, format);
      if (format === "text" && isStdout(output)) return { text: () => text.trimEnd(), errors };
      await send((write) => write(text));
      return { json: () => ({ ...json(), written: [shownPath(output ?? "")] }), errors };
    }, this);
  }

  #ranking(): Ranking | undefined {
    const { max, min, top } = this;
    atMostOne({ "--max": max, "--min": min });
    const metric = max ?? min;
    if (top !== undefined && (metric === undefined || !/^[1-9]\d*$/.test(top)))
      throw usageError("--top takes a number of rows, and needs --max or --min", "For example: --max accuracy --top 5");
    if (metric === undefined) return undefined;
    return { metric, direction: max === undefined ? "min" : "max", top: top === undefined ? undefined : Number(top) };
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

  async #render(workspace: Workspace, comparison: Comparison, format: Format): Promise<string> {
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
        return (await import("../../views/html/compare.ts")).renderComparisonPage(workspace, comparison);
    }
  }
}

export default class CompareCommand extends TableCommand {
  static override paths = [["compare"]];
  static override usage = Command.Usage({
    details: `Sets a small dataset's values, such as metrics, beside the kwargs, params and keys that differ, in its own
      step and upstream. It has a row for each REV (default: HEAD) and for the working tree, which is built if need be.
      A family has a row for each member.`,
    examples: [
      ["What did my edit do to the scores?", "$0 compare metrics"],
      ["The best that was ever built here", "$0 compare metrics --runs --max accuracy --top 5"],
      ["Every experiment on this branch", "$0 compare metrics main main..HEAD"],
      ["The members of a family, drawn", "$0 compare 'scores-{depth}' --html -o scores.html"],
    ],
  });

  revisions = Option.Rest({ name: "REV" });
  runs = Option.Boolean("--runs", false, { description: "Every version that was built here, committed or not" });
  committed = Option.Boolean("--committed", false, { description: "Leave out the working tree, and build nothing" });
  frozen = flags.frozen();

  protected async versions(workspace: Workspace, subject: Subject): Promise<{ versions: DatasetVersion[] }> {
    atMostOne({ "--runs": this.runs, "a revision or --committed": this.revisions.length > 0 || this.committed });
    return {
      versions: await (this.runs ? versionsBuiltHere(workspace, subject) : this.#atRevisions(workspace, subject)),
    };
  }

  async #atRevisions(workspace: Workspace, subject: Subject): Promise<DatasetVersion[]> {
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
}

/** Says why a row lacks its values, or some of its settings. */
function warnOfGaps(workspace: Workspace, versions: readonly DatasetVersion[]): void {
  const { task } = workspace;
  const warnings = versions.flatMap(({ dataset, revision, pin, lineage, path }) => {
    if (!revision || !pin) return [];
    const gaps: { message: string; hint: string }[] = [];
    if (path === undefined && !keptValues(workspace, pin)) {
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
