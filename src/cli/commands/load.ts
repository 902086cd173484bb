import { Command, Option } from "clipanion";
import { NotFoundError } from "../../base/errors.ts";
import { didYouMean, quotedList } from "../../base/words.ts";
import type { AnyDataset } from "../../dataset/dataset.ts";
import type { Workspace } from "../../engine/workspace.ts";
import { EdataCommand, type Outcome } from "../command.ts";
import { atMostOne, flags, parseJobs, parsePairs, usageError } from "../options/flags.ts";
import { asksForCopy, chosenFormat, contentFor, copyTo, exportFlags, outputTo } from "../options/output.ts";
import { partAt, type Version, versionToLoad } from "../options/version.ts";
import { shownPath } from "../report/messages.ts";
import { hasColour, widthOf } from "../terminal.ts";

function parseLimit(text: string | undefined): number | undefined {
  if (text === undefined) return undefined;
  if (/^\d+$/.test(text)) return Number(text);
  throw usageError(`--limit takes a number of rows, not "${text}"`, "For example: --limit 100");
}

function attributeOf(dataset: AnyDataset, name: string): unknown {
  const names = [...Object.keys(dataset.hashes), "metadata"];
  if (names.includes(name) && (name === "data" || dataset[name] !== undefined)) return dataset[name];
  const present = names.filter((key) => dataset[key] !== undefined);
  throw new NotFoundError(`"${dataset.name}" has no attribute "${name}"`, {
    hint: didYouMean(name, present) ?? `It has ${quotedList(present)}.`,
  });
}

export default class LoadCommand extends EdataCommand {
  static override paths = [["load"]];
  static override usage = Command.Usage({
    details: `Takes the dataset from the cache, or fetches and builds what it needs, and checks it against its pin. It
      prints a preview, or with --format or -o the whole of one attribute.`,
    examples: [
      ["Have a look", "$0 load train"],
      ["Export it; the format follows the name", "$0 load train -o train.parquet"],
      ["Copy a model that a step wrote", "$0 load model -o forest.pkl"],
      ["Its first rows, as CSV", "$0 load train --limit 100 --format csv"],
      ["Pipe its target to another program", "$0 load train --attr target --format json | jq length"],
      ["As it was at a git revision", "$0 load train --rev v1.0 -o old-train.parquet"],
      ["One member of a family", "$0 load 'cases-{date}' --param date=2020-04-01"],
    ],
  });

  name = Option.String({ name: "NAME" });
  format = exportFlags.format();
  output = exportFlags.output();
  attribute = Option.String("--attr", { description: "NAME: the attribute to print, or metadata (default: data)" });
  limit = Option.String("--limit", { description: "N: only the first N rows" });
  rev = Option.String("--rev", { description: "REV: the version that was pinned at a git revision; builds nothing" });
  forSpreadsheet = exportFlags.forSpreadsheet();
  params = flags.params();
  jobs = flags.jobs();
  frozen = flags.frozen();
  accept = flags.accept();
  exhaustive = flags.exhaustive();
  offline = flags.offline();
  json = Option.Boolean("--json", false, { description: "Print the dataset's id, path, metadata and columns as JSON" });
  /** Set where NAME was given as a path. */
  part: string | undefined = undefined;

  async run(): Promise<Outcome> {
    atMostOne({ "--frozen": this.frozen, "--accept": this.accept });
    atMostOne({ "--rev": this.rev !== undefined, "--accept or --exhaustive": this.accept || this.exhaustive });
    atMostOne({ "--json": this.json, "--format or -o": this.format ?? this.output });
    atMostOne({ "--json": this.json, "--limit": this.limit });
    const limit = parseLimit(this.limit);
    const params = parsePairs("--param", this.params);
    const options = { jobs: parseJobs(this.jobs), accept: this.accept, exhaustive: this.exhaustive };
    const versionIn = async (workspace: Workspace): Promise<Version> => {
      const whole = await versionToLoad(workspace, { name: this.name, params, rev: this.rev }, options);
      return this.part === undefined ? whole : partAt(workspace, whole, this.part);
    };
    if (this.json) {
      chosenFormat(this, this.name);
      const found = await this.withWorkspace(async (workspace) => {
        const version = await versionIn(workspace);
        return { ...(await version.find()), private: await version.isPrivate() };
      }, this);
      const { id, path = "", metadata, outputPath } = found;
      const { readOutlines } = await import("../../dataset/file/reader.ts");
      return {
        json: () => ({
          name: metadata.dataset_name,
          id,
          path: shownPath(path),
          output_path: outputPath && shownPath(outputPath),
          private: found.private,
          metadata,
          attributes: readOutlines(path),
        }),
      };
    }
    const loaded = await this.withWorkspace(async (workspace) => {
      const { output } = this;
      const version = await versionIn(workspace);
      // A file that holds an old version is as private as that was.
      if (output !== undefined) await version.isPrivate();
      const asksForNoMore = (this.format ?? this.attribute ?? this.limit) === undefined && !this.forSpreadsheet;
      if (output !== undefined && asksForNoMore && asksForCopy(version.declaredPath(), output)) {
        await copyTo(workspace, await version.load(), output);
        return undefined;
      }
      const format = chosenFormat(this, this.name);
      const send = outputTo(workspace, output);
      const dataset = await version.load();
      if (this.attribute === "metadata") return { format, send, dataset };
      return { format, send, dataset: await contentFor(format, dataset, workspace) };
    }, this);
    if (!loaded) return {};
    const { format, send, dataset } = loaded;
    const { attribute, forSpreadsheet } = this;
    const value = attributeOf(dataset, attribute ?? "data");
    if (!format && attribute === "metadata") return { text: () => JSON.stringify(value, null, 2) };
    if (!format) {
      const { renderPreview } = await import("../../views/preview.ts");
      return {
        text: () =>
          renderPreview(dataset, { attribute, rows: limit, width: widthOf("stdout"), colour: hasColour("stdout") }),
      };
    }
    const { writeValue } = await import("../../formats/write.ts");
    const rows = limit === undefined ? value : (await import("../../views/preview.ts")).firstRows(value, limit);
    const { emit: warn, signal } = this.invocation.reporter;
    const { note } = (await import("../../formats/logical.ts")).withLogicalNote(dataset, attribute);
    await send((write) => writeValue(rows, format, write, { note, forSpreadsheet, warn, signal }));
    return {};
  }
}
